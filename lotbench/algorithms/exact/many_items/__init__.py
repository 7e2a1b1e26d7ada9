"""Bounds and plans for step rules with so many items that no proof can be expected.

Everything here works on tables of each operation's least times, and not on the rule itself. So the
bounds hold for any rule. The plans are scored by the rule, and are best where the tables are exact.

Time runs backward from the last due date, as in ``rules/derived/reversal.py``. A due date is then a
release date, and a sequence begins with the plan's last batch.

Read in this order:

1. ``shop`` has the tables and the timing of one batch.
2. ``annealer`` improves a sequence by the ``moves``, and scores only what a move changes.
   ``crossover`` joins the better stretches of two sequences.
3. ``time_indexed`` is the bound for a line: a Lagrangian relaxation that puts a price on each
   instant of each stage. ``ascent`` looks for the best prices, and they guide the ``beam``.
4. ``runs`` is the bound for one stage and one due date, where changeovers matter most.
5. ``method`` drives all of these.
"""
