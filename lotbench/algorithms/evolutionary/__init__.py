"""Searchers: black boxes that spend a budget of evaluations."""
