"""Bounds and proofs for the batch processor.

The due dates cut time into intervals, which are linked only by the parts that are *carried*: made
in an earlier interval than they are due in. ``carry`` is a dynamic programme over those parts, run
as a beam search that widens until it drops no state; ``carry_kernels`` has its compiled steps.

Where that is too slow, ``lagrangian`` gives a sharper bound by Lagrangian decomposition into items
and intervals. ``subproblems`` solves those two sides, and ``subgradient`` moves the multipliers.
"""
