"""Turns a rule's Python into programs. ``translation`` drives the steps.

``tracing`` finds the rule's execution paths. ``tabulating``, ``hoisting``, the ``mean_value``
form and ``differences`` improve their formulas, and
``code_generation`` writes those as instructions.
"""
