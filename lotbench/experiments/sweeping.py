"""Solves an instance for every level of one or two of its fields."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from lotbench.documents import Document, Keywords
from lotbench.errors import Faults, InputError, Unsupported
from lotbench.experiments import backends
from lotbench.experiments.designs import cells
from lotbench.experiments.isolation.job import Job, PackedEntry
from lotbench.experiments.runner import Progress
from lotbench.experiments.solve import DEFAULT_EVALUATIONS, best_for, settings_for
from lotbench.jit import announce_if_cold
from lotbench.modelling.instance import Instance
from lotbench.registry import Registry
from lotbench.registry.generation import varied
from lotbench.running.result import Result


class Point(NamedTuple):
    levels: Document
    instance: Instance
    result: Result


class Method(NamedTuple):
    algorithm: str | None = None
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
    model = PackedEntry.of(known.model(base.model))
    for cell in grid:
        with faults.collect(f"{base.name}: "):
            instances.append(instance := varied(base, cell, np.random.default_rng(0)))
            chosen = known.algorithm(method.algorithm or best_for(instance.problem(), known))
            if reason := chosen.refusal(instance.problem()):
                raise Unsupported(f"{chosen.name} does not take this instance: {reason}")
            settings = settings_for(chosen, method.seed, method.evaluations, method.seconds, {})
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
