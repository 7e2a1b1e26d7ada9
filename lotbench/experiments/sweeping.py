"""Solves an instance for every level of one or two of its fields."""

from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from lotbench.documents import Document, Keywords
from lotbench.errors import Faults, InputError, Unsupported, show
from lotbench.experiments import backends
from lotbench.experiments.designs import cells
from lotbench.experiments.isolation.job import Job, PackedEntry
from lotbench.experiments.runner import Progress
from lotbench.experiments.solve import DEFAULT_EVALUATIONS, best_for, constrained, settings_for
from lotbench.jit import announce_if_cold
from lotbench.modelling.batch_count import with_batches
from lotbench.modelling.instance import Instance
from lotbench.registry import Registry
from lotbench.registry.generation import varied
from lotbench.running.result import Result

ALGORITHM, BATCHES = "algorithm", "batches"
"""The levels that are no fields: the one of several algorithms, and a fixed number of batches."""


def fixes_batches(point: "Point") -> bool:
    """A model's own field of that name comes first."""
    return BATCHES in point.levels and BATCHES not in type(point.instance).model_fields


class Point(NamedTuple):
    levels: Document
    instance: Instance
    result: Result


class Method(NamedTuple):
    algorithms: Sequence[str] = ()
    """With none, each point gets the best one for it."""
    seed: int = 0
    evaluations: int = DEFAULT_EVALUATIONS
    seconds: float | None = None
    jobs: int | None = None


def solve_points(
    base: Instance,
    vary: Keywords,
    known: Registry,
    method: Method,
    progress: Progress | None,
) -> list[Point]:
    if not 1 <= len(vary) <= 2:
        raise InputError(f"a sweep varies one field or two, not {len(vary)}")
    faults = Faults()
    instances = []
    jobs = []
    grid = cells(type(base), dict(vary))
    if len(set(method.algorithms)) < len(method.algorithms):
        raise InputError(f"algorithm = {show(method.algorithms)}: must name each one once")
    if len(method.algorithms) > 1:
        grid = [cell | {ALGORITHM: name} for cell in grid for name in method.algorithms]
    model = PackedEntry.of(known.model(base.model))
    for cell in grid:
        with faults.collect(f"{base.name}: "):
            fields = dict(cell)
            name = fields.pop(ALGORITHM) if len(method.algorithms) > 1 else None
            name = name or next(iter(method.algorithms), None)
            batches = None if BATCHES in type(base).model_fields else fields.pop(BATCHES, None)
            instances.append(instance := varied(base, fields, np.random.default_rng(0)))
            problem = instance.problem()
            chosen = known.algorithm(name or best_for(problem, known, batches))
            if reason := chosen.refusal(with_batches(problem, batches) if batches else problem):
                raise Unsupported(f"{chosen.name} does not take this instance: {reason}")
            settings = settings_for(chosen, method.seed, method.evaluations, method.seconds, {})
            settings = constrained(settings, problem, chosen, batches, None)
            jobs.append(
                Job(
                    model,
                    instance.model_dump(mode="json"),
                    PackedEntry.of(chosen),
                    settings,
                    grace=60,
                )
            )
    faults.raise_any()
    results: dict[int, Result] = {}
    report = progress or (lambda *_: None)
    with (
        backends.chosen(method.jobs, None) as (backend, _),
        closing(backend(enumerate(jobs))) as done,
    ):
        announce_if_cold()
        report("points", 0, len(jobs))
        for number, outcome in done:
            if outcome.result.status == "skipped":
                raise Unsupported(outcome.result.message)
            results[number] = outcome.result
            report("points", len(results), len(jobs))
    return [Point(cell, instances[number], results[number]) for number, cell in enumerate(grid)]
