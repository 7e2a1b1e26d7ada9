"""Models that are given by what one batch does.

The rule is run once on symbols (``tracing``). From what it did, ``source`` writes an evaluator on
numbers and another on ``intervals``, which is what proofs rest on.
"""
