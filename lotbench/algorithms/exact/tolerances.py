"""Every tolerance of the exact methods, with its reason. All are relative.

A bound must stay valid in floating point. So whatever could be too high by rounding is lowered, and
whatever could be too low is raised. A double carries about 1e-16, and each margin below allows for
more operations than the one before.
"""

CIRCLE = 1e-14
"""For a few additions. A path round a circle of free arcs must not seem to gain by their error."""
SHORT_SUM = 1e-13
"""For one sum taken in two orders, as a span is by an evaluator and by a diagram."""
LONG_SUM = 1e-12
"""For a sum of products over many parts or batches, or a quotient that is then rounded down."""
CANCELLATION = 1e-11
"""For a Lagrangian sum, whose terms have both signs and may be far larger than the result."""
TIE = 1e-10
"""A path must beat the best plan by this much to be kept, so that ties do not keep each other."""
SAME_VALUE = 1e-9
"""Values that two routines have worked out count as equal within this, as for the models."""
REAL_SIZES = 1e-7
"""Lowers a bound on real sizes by more than the tolerance of a plan's total can raise it."""
LIMIT_MARGIN = 1e-6
"""A diagram allows a limit this share more than the evaluator does, so that it loses no plan."""
TINY = 1e-300
"""Keeps a divisor from being 0. This one is absolute."""

# No bound rests on the rest. They say when more work is not worth its time.

NO_PROGRESS = 1e-7
"""A smaller gain does not count as one."""
CLOSE_FOR_REAL_SIZES = 2e-5
"""A bound on real sizes is not raised once it is this near the best plan."""
CLOSE_WITHOUT_PROOF = 1e-4
"""Nor is a bound that cannot end in a proof, and no better plan is sought above it."""
CLOSE_FOR_FLOW_SHOP = 2e-4
"""The same for a flow shop with real sizes, whose grids cost more."""
