"""What the models' generators of random instances share."""

import numpy as np

from lotbench.modelling.sizing import Sized, due_between

TIGHT = (0.2, 0.7)
"""How far a tight due date lies from the shortest regular plan's span towards the best one's."""


def draw(rng: np.random.Generator, low: float, high: float) -> float:
    """A uniform draw, rounded to three decimals so that files hold it exactly."""
    return round(float(rng.uniform(low, high)), 3)


def tighten(instance: Sized, rng: np.random.Generator) -> Sized:
    """Move an instance's due date so early that it binds. For use in a model's generator.

    Args:
        instance: Of a model with one ``due_date``.
        rng: Picks the new date. It lies between the shortest span of a plan of regular
            shape and the span of the best such plan.

    Returns:
        A copy with that due date. It has a feasible plan.
    """
    return due_between(instance, rng.uniform(*TIGHT))
