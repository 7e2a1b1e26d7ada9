"""The relaxed decision diagram, specialised for ``learning``.

Here a batch's cost follows from its source's time per part, so an arc is four bytes, and a node
only ever splits in two. That rests on the model's form, so the diagram for any rule cannot have it.
On three instances of 500 parts, this one took 0.2, 2.9 and 2.9 s; that one took 0.3 s for the
first, and had no proof of the others after 5 s. They share their driver, in ``refinement.py``.

``bounds`` repeats the passes over a ``diagram``, whose compiled steps are in ``diagram_kernels``
and ``dynamics``. ``forward_pass`` gives bounds where no diagram fits.
"""
