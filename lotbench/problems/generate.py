"""Seeded random instances. Each model draws its own; this module holds what they share."""

import inspect
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from lotbench import registry
from lotbench.errors import InputError, show, unknown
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
    maker, known = model.instance_type.problem_type.generate, generator_options(model)
    options = dict(options)
    for key, value in options.items():
        if key not in known:
            raise InputError(unknown(f"option for {model.name}", key, known))
        if known[key].annotation is not inspect.Parameter.empty:
            options[key] = checked(key, value, known[key].annotation)
    for key, option in known.items():
        if option.default is option.empty and key not in options:
            raise InputError(
                f"generate {model.name}: the option {key} has no default and is not set"
            )
    try:
        instance = maker(np.random.default_rng(checked("seed", seed, Seed)), tight, **options)
    except ValidationError as error:
        raise InputError(*complaints(error, lambda _: f"generate {model.name}")) from None
    if not isinstance(instance, model.instance_type):
        expected = model.instance_type.__name__
        raise InputError(f"{model.name}: generate must return a {expected}, not {show(instance)}")
    words = [
        key.partition("_")[0] if value is True else str(getattr(value, "value", value))
        for key in known
        if (value := options.get(key))
    ]
    if tight:
        words.append("tight")
    return instance.replace(name="-".join([model.name, *words, f"s{seed}"]))


def generator_options(model: registry.Model) -> dict[str, inspect.Parameter]:
    maker = model.instance_type.problem_type.generate
    listed = list(inspect.signature(maker, eval_str=True).parameters.values())[2:]
    return {option.name: option for option in listed if option.kind is not option.VAR_KEYWORD}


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
