"""Runs a rule's programs. Numba compiles each interpreter once, for all rules.

``float_interpreter`` works on numbers. ``interval_interpreter`` works on boxes of states, with the
``enclosures`` of the operations, which rest on the arithmetic of ``intervals``.
"""
