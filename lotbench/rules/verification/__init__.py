"""Whether a rule's programs can be trusted.

``audit`` compares them with the user's Python, and ``checked`` falls back to that Python if
anything differs.
"""
