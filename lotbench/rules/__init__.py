"""Models that are given by what one batch does.

The user's code runs on ``symbols``, in a ``sandbox`` that offers only what is known to be
translated faithfully. ``tracing`` collects its ways into ``formulas``, and ``assembly`` turns those
into programs. One interpreter runs a program on floats, and one on intervals, for proofs.
``audit`` compares both with the user's own Python.
"""
