"""Scores whole plans with a compiled rule.

``additive`` needs one pass over a plan. ``line`` serves stages and deliveries, which need a second
pass from the last batch to the first.
"""
