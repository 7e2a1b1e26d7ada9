"""How each algorithm is drawn. Any twelve differ in colour, in marker, and mostly in their line."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from lotbench.documents import Document, Keywords
from lotbench.reports.style import short

COLOURS = (
    "#000000", "#BB2200", "#4499DD", "#DD7700", "#336655", "#7766EE", "#BB2299", "#998855",
    "#440088", "#CC7799", "#661100", "#552255",
)  # fmt: skip
"""Each has a contrast of at least 3 to 1 on white. They were chosen to lie furthest apart under
the three kinds of colour blindness, as Machado, Oliveira and Fernandes (2009) simulate them."""
MARKERS = "osD^vPX<>p*h"
DASHES: tuple[object, ...] = ("solid", (0, (5, 1.5)), (0, (6, 1.5, 1.5, 1.5)))
USUAL = (
    "memetic", "ga", "annealing", "de", "pso", "cmaes", "es", "brkga", "deap-ga",
    "deap-mu-plus-lambda", "random",
)  # fmt: skip
"""These have the places from 1 on in every campaign, where it has no more than twelve."""


class Look(NamedTuple):
    colour: str
    marker: str
    dashes: object
    own: bool
    """A user's own algorithm is drawn bold, and on top."""
    label: str

    def line(self, **changes: object) -> Document:
        """Matplotlib's keywords."""
        weight = (
            {"lw": 2.4, "ms": 6, "zorder": 3}
            if self.own
            else {"lw": 1.1, "ms": 4.5, "mfc": "white"}
        )
        return {"color": self.colour, "marker": self.marker, "ls": self.dashes, **weight, **changes}


Looks = dict[str, Look]


def looks_for(labels: list[str], algorithms: Mapping[str, Keywords]) -> Looks:
    """In the order of the labels, which does not affect them."""
    own = {label for label in labels if algorithms[label].get("plugin")}
    places = {label: USUAL.index(label) + 1 for label in labels if label in USUAL}
    # Black is given out only once, so that the user's first algorithm stands out in any crowd.
    later = (place for place in itertools.count(1) if place % len(COLOURS))
    free = (place for place in itertools.chain([0], later) if place not in places.values())
    for label in sorted(set(labels) - places.keys(), key=lambda label: (label not in own, label)):
        places[label] = next(free)

    def look(label: str) -> Look:
        lap, place = divmod(places[label], len(COLOURS))
        dashes = DASHES[0 if label in own else (place - 1 + lap) % len(DASHES)]
        return Look(
            COLOURS[place],
            MARKERS[(place + 5 * lap) % len(MARKERS)],
            dashes,
            label in own,
            short(label),
        )

    return {label: look(label) for label in labels}
