"""The memory in which diagrams are built. ``layers`` explains its links, arrivals and passages."""

from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.decision_diagrams.layout import Arcs, Dynamics, Indices, Labels
from lotbench.algorithms.exact.decision_diagrams.splitting import ENDS, Pieces
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.interpreters import interval_interpreter
from lotbench.rules.interpreters.interval_interpreter import Workspace

MOST_NODES = 1_500_000
MOST_BATCHES = 30_000_000
"""The most nodes times labels."""
MOST_LINKS = 12_000_000
MOST_IN_LAYER = 50_000
MOST_ARRIVALS = 1_500_000

NO_LINK = 0
NODES, LINKS = range(2)
LAYER, FIRST, STOP = range(3)


class Nodes(NamedTuple):
    """The nodes of the new diagram."""

    layers: Indices
    boxes: Floats
    tried: Indices
    """By node and label: the last LAYER to which that batch was tried, and the FIRST and the STOP
    of its arrivals there. Many links share a batch, and it is run only once.
    """
    last_link: Indices
    """By node, the link that was made last for it."""


class Links(NamedTuple):
    """The links, chained by old node. ``reach`` holds the least sums of their partial plans."""

    reach: Floats
    nodes: Indices
    parents: Indices
    """The new node, and the old."""
    following: Indices
    """The old node's next link."""
    heads: Indices
    """By old node, its first."""


class Arrivals(NamedTuple):
    """The batches that end in the layer being built."""

    rows: Floats
    """Their sums and next boxes, in the form that ``splitting`` takes."""
    sources: Indices
    labels: Labels
    costs: Floats
    spans: Floats
    homes: Indices
    """The new node that each leads into."""
    order: Indices
    """For each of ``rows``, which arrival it is, since splitting reorders them."""


class Candidates(NamedTuple):
    """Pairs of a link and an old arc that pass the filter, in the order of the old node that they
    lead into.
    """

    links: Indices
    arcs: Indices
    labels: Labels
    parents: Indices
    batches: Indices
    """The batches that they need, each once, as label x the room for nodes + node."""


class Passages(NamedTuple):
    """For each passage: the sums with which it arrives, its arrival, and its old node."""

    reach: Floats
    arrivals: Indices
    parents: Indices


class Buffers(NamedTuple):
    """All memory for building diagrams. It is allocated once, and reused in every pass."""

    nodes: Nodes
    links: Links
    counts: Ints
    """Of the NODES and of the LINKS."""
    candidates: Candidates
    arrivals: Arrivals
    passages: Passages
    pieces: Pieces
    made: Arcs
    workspace: Workspace


def buffers_for(dynamics: Dynamics) -> Buffers:
    """Buffers for the largest diagram that is allowed. Pages that are never touched take no
    memory.
    """
    nodes = min(MOST_NODES, MOST_BATCHES // len(dynamics.labels))
    most = MOST_ARRIVALS
    many = 4 * MOST_ARRIVALS
    columns = ENDS + 2 * dynamics.program.states
    pieces = MOST_IN_LAYER

    def indices(*shape: int) -> Indices:
        return np.empty(shape, np.int32)

    def batches() -> tuple[Indices, Labels, Floats, Floats]:
        return indices(most), np.empty(most, np.int16), np.empty(most), np.empty(most)

    boxes = np.empty((nodes, interval_interpreter.box_width(dynamics.program)))
    return Buffers(
        Nodes(indices(nodes), boxes, indices(nodes * len(dynamics.labels), 3), indices(nodes)),
        Links(
            np.empty((MOST_LINKS, 3)),
            indices(MOST_LINKS),
            indices(MOST_LINKS),
            indices(MOST_LINKS),
            indices(0),
        ),
        np.zeros(2, np.int64),
        Candidates(
            indices(many), indices(many), np.empty(many, np.int16), indices(many), indices(many)
        ),
        Arrivals(np.empty((most, columns)), *batches(), indices(most), indices(most)),
        Passages(np.empty((most, 3)), indices(most), indices(most)),
        Pieces(
            indices(pieces),
            indices(pieces),
            indices(pieces),
            np.empty(pieces),
            np.empty(pieces),
            np.empty((pieces, columns)),
        ),
        Arcs(np.empty(most, np.int64), *batches()),
        interval_interpreter.workspace_for(dynamics.program),
    )
