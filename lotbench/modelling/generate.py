"""What the models' generators of random instances share."""

import numpy as np

from lotbench.modelling.sizing import Sized, due_between

TIGHT = (0.2, 0.7)
"""How far a tight due date lies from the shortest regular plan's span towards the best one's."""


def draw(rng: np.random.Generator, low: float, high: float) -> float:
    return round(float(rng.uniform(low, high)), 3)


def tighten(instance: Sized, rng: np.random.Generator) -> Sized:
    """Move the due date to between the shortest span found and that of the best plan found."""
    return due_between(instance, rng.uniform(*TIGHT))
