"""One run of a user's code for ``solve``. It goes in a worker, so that a crash gets a message."""

from contextlib import suppress
from typing import Self

from lotbench.algorithms.exact.decision_diagrams import warm_up
from lotbench.cli.output import say
from lotbench.errors import Unsupported, warned
from lotbench.experiments.isolation.job import Job, PackedEntry
from lotbench.experiments.isolation.pool import Pool
from lotbench.experiments.solve import Settings
from lotbench.jit import announce_if_cold, has_compiled
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem
from lotbench.registry import Algorithm, Model
from lotbench.running.result import Result


class IsolatedRun:
    """Its worker starts at once, and gets ready while the command builds the problem."""

    def __init__(self, instance: Instance, may_prove: bool) -> None:
        self._pool = Pool()
        self._warms_up = may_prove and warm_up.needs_diagram(instance)

    def __enter__(self) -> Self:
        self._pool.hire_ahead(warm_up.compile_diagram if self._warms_up else None)
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.__exit__(*error)

    def solve(
        self, problem: Problem, model: Model, algorithm: Algorithm, settings: Settings
    ) -> Result:
        announce_if_cold()
        if self._warms_up and algorithm.kind == "exact" and has_compiled():
            with suppress(Exception):  # the run meets any fault of the model again, and reports it
                warm_up.compile_the_rest(problem)
        data = problem.instance.model_dump(mode="json")
        job = Job(PackedEntry.of(model), data, PackedEntry.of(algorithm), settings)
        outcome = self._pool.perform(job)
        # The worker has loaded the model too, and so repeats what was said of it here.
        if news := [line for line in outcome.log.rstrip().splitlines() if line not in warned]:
            say("\n".join(news))
        if outcome.result.status == "skipped":
            raise Unsupported(outcome.result.message)
        return outcome.result
