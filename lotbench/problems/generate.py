"""Seeded random instances. Each model draws its own; this module holds what they share."""

import inspect
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from lotbench import registry
from lotbench.errors import InputError, unknown
from lotbench.fields import Seed, checked, complaints
from lotbench.problems.instance import Instance
from lotbench.problems.sizing import SizingInstance, SizingProblem

Sized = TypeVar("Sized", bound=SizingInstance)


def generate(model: str, *, seed: int = 0, tight: bool = False, **options: Any) -> Instance:
    """A random, feasible instance of ``model``; the same one for the same arguments.

    Args:
        model: The model's name.
        seed: Picks the instance.
        tight: Set the due date so early that it rules out the best plans of regular shapes.
        options: ``parts``, ``variant``, ``integer_sizes``, ``machines``, ``items`` or
            ``due_dates``, as far as the model has them.
    """
    return generate_from(registry.shared().model(model), seed, tight, options)


def generate_from(
    model: registry.Model, seed: int, tight: bool, options: dict[str, Any]
) -> Instance:
    maker = model.instance_type.problem_type.generate
    known = dict(list(inspect.signature(maker, eval_str=True).parameters.items())[2:])
    for key, value in options.items():
        if key not in known:
            raise InputError(unknown(f"option for {model.name}", key, known))
        if known[key].annotation is not inspect.Parameter.empty:
            checked(key, value, known[key].annotation)
    try:
        instance = maker(np.random.default_rng(checked("seed", seed, Seed)), tight, **options)
    except ValidationError as error:
        raise InputError(*complaints(error, lambda _: f"generate {model.name}")) from None
    words = [
        key.partition("_")[0] if value is True else str(value)
        for key in known
        if (value := options.get(key))
    ]
    return instance.replace(name="-".join([model.name, *words, *["tight"] * tight, f"s{seed}"]))


def draw(rng: np.random.Generator, low: float, high: float) -> float:
    return round(float(rng.uniform(low, high)), 3)


def regular_plans(instance: SizingInstance) -> tuple[float, float]:
    """Among plans of regular shapes, the least span, and the span of the least flow time."""
    problem = instance.problem()
    assert isinstance(problem, SizingProblem)
    plans = problem.space.sketch(np.random.default_rng(0), 400)
    plans[0], plans[0, 0] = 0.0, instance.parts
    flow_time, span, *others = problem.measure(plans)
    for constraint in others:
        flow_time[constraint > 0] = span[constraint > 0] = np.inf
    return float(span.min()), float(span[flow_time.argmin()])


def tighten(instance: Sized, rng: np.random.Generator) -> Sized:
    """Move the due date to between the shortest span found and that of the best plan found."""
    shortest, of_best = regular_plans(instance)
    due_date = shortest + rng.uniform(0.2, 0.7) * (of_best - shortest)
    return instance.replace(due_date=float(np.ceil(1000 * due_date) / 1000))
