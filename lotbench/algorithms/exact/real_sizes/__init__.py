"""Lower bounds for step rules with real sizes, by spatial branch and bound on the cuts.

A *cut* is the number of parts done between two batches. The demand is divided into *cells*, and a
plan passes through one cell with each cut. For a pair of cells, ``rules/slopes.py`` gives an affine
function that lies below the batch's cost. A sum of affine functions is least at a vertex, where
every cut lies at an end of its cell. So the shortest path over the cells' ends is a lower bound,
and it falls short only by a term in the square of the cell. Pairs of cells that no good path uses
are then dropped, and the others halved.

Whatever is not a sum over batches enters by Lagrangian relaxation: the due date, the demands, and
the timing of a line. None of this is ever a proof of optimality.

Read ``cells``, then ``lagrangian`` with its ``multipliers``, and ``paths``. ``method`` drives them.
A real state is divided into ``levels``, and gets multipliers of its own in ``potentials``.
With several due dates on one machine, ``fronts`` takes the place of the multipliers.
Stages side by side have theirs in ``flows``. Where routes differ, there is only ``pooling``.
"""
