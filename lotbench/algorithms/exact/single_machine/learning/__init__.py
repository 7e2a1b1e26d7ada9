"""The relaxed graph, specialised for ``learning``.

Here a batch's cost follows from its source's time per part, so an arc is four bytes and a node only
ever splits in two. Where forgetting is strong, that proves five times the parts that the graph for
any rule does. The two share their driver, in ``refinement.py``.
"""
