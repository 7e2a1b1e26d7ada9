"""What is derived from a user's rule so that a proof or a bound applies to it.

A rule with stages or deliveries becomes an additive rule, on the common ``base``. Its ``reversal``
is exact, and needs the rule's ``modes``. Otherwise ``chains`` gives a relaxation. ``slopes`` gives
affine functions below a rule's times, for real sizes. ``least_times`` tabulates the least that each
operation can take, on a box of all ``reachable`` states.
"""
