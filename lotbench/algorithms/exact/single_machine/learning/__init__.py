"""The relaxed graph, specialised for ``learning``.

Here a batch's cost follows from its source's time per part, so an arc is four bytes and a node only
ever splits in two. That rests on the model's form, so the graph for any rule cannot have it. On
three instances of 500 parts, this one took 0.2, 2.9 and 2.9 s; that one took 0.3 s for the first,
and had no proof of the others after 5 s. They share their driver, in ``refinement.py``.
"""
