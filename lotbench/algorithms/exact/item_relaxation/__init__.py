"""Several items on one decision diagram: Lagrangian relaxation of their demands, and beam search.

``bounds`` drives it. ``paths`` has the relaxed problem and its multipliers, and ``beam`` extends
true ``partial_plans`` under the bounds that those give.
"""
