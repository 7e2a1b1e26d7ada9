"""Tries a plug-in file on small instances, and says what to mend."""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from lotbench import plugins, registry
from lotbench.documents import Document
from lotbench.errors import InputError, InternalError, unknown
from lotbench.experiments.isolation.job import Job, PackedEntry
from lotbench.experiments.isolation.pool import Pool
from lotbench.experiments.references import OptimumBounds, gap, proved_bound
from lotbench.experiments.solve import Settings, settings_for
from lotbench.files.instances import read_instances
from lotbench.files.text import read_bytes
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem
from lotbench.registry.generation import generate_from, generator_options
from lotbench.rules.verification.checked import CheckedRule
from lotbench.running.result import FAILURES, Result
from lotbench.wording import percent

EVALUATIONS = 2_000
SECONDS = 5.0
SHAPES: list[Document] = [
    {"parts": 14, "integer_sizes": True},
    {"parts": 14},
    {"items": 3, "due_dates": 4},
    {"items": 3, "due_dates": 1},
]
"""Each model gets an instance of every shape that its generator takes."""


class Line(NamedTuple):
    """One line of the verdict."""

    passed: bool
    subject: str
    text: str


def check_file(path: Path, sources: Sequence[str], options: Document) -> Iterator[Line]:
    """Try each model and algorithm that a plug-in file registers. ``sources`` are further
    instances, and ``options`` go to its generators.
    """
    read_bytes(path)  # a file that is not there is bad input, not a failed check
    try:
        known = plugins.with_plugins([path])
    except InputError as error:
        yield Line(False, path.name, str(error))
        return
    entries = [entry for entry in known.entries() if entry.file]
    if not entries:
        yield Line(
            False, path.name, 'it registers nothing; put @lotbench.algorithm("name") on a function'
        )
    given = [instance for source in sources for instance in read_instances(source, known)]
    taken = [key for m in known.models.values() if m.file for key in generator_options(m)]
    for key in options.keys() - taken:
        raise InputError(unknown("option for the generators in this file", key, taken))
    with Pool() as pool:
        trial = _Trial(pool, known, given, options)
        for entry in entries:
            if isinstance(entry, registry.Algorithm):
                yield from trial.of_algorithm(entry, entry.name, list(known.models.values()))
            elif isinstance(entry, registry.Model):
                yield from trial.of_model(entry)


def check_program(algorithm: registry.Algorithm, sources: Sequence[str]) -> Iterator[Line]:
    """Try a solver in another language."""
    known = registry.shared()
    given = [instance for source in sources for instance in read_instances(source, known)]
    with Pool() as pool:
        trial = _Trial(pool, known, given, {})
        yield from trial.of_algorithm(algorithm, algorithm.name, list(known.models.values()))


class _Trial:
    """Runs the checks in workers, and remembers the instances' optima."""

    def __init__(
        self, pool: Pool, known: registry.Registry, given: list[Instance], options: Document
    ) -> None:
        self.pool = pool
        self.known = known
        self.given = given
        self.options = options
        self._optima: dict[str, OptimumBounds] = {}

    def instances(self, model: registry.Model) -> list[Instance]:
        """Those given, and one of each small shape that the generator takes, or of its own."""
        taken = generator_options(model).keys()
        own = {key: value for key, value in self.options.items() if key in taken and model.file}
        shapes = [shape | own for shape in SHAPES if shape.keys() <= taken] or [own]
        made = []
        if model.instance_type.problem_type.generate.__func__ is not Problem.generate.__func__:  # type: ignore[attr-defined]
            made = [generate_from(model, 1, False, shape) for shape in shapes]
        made += [instance for instance in self.given if instance.model == model.name]
        return list({instance.content_key: instance for instance in made}.values())

    def of_model(self, model: registry.Model) -> Iterator[Line]:
        """Check a model by searching it, which makes the checker compare itself with the
        evaluator.
        """
        try:
            instances = self.instances(model)
            rules = [getattr(instance.problem(), "checked_rule", None) for instance in instances]
            for rule in filter(None, rules):
                rule.verify(boxes=True)
        except Exception as error:
            yield Line(False, model.name, f"no instance can be made to try it on: {error}")
            return
        if not instances:
            yield Line(False, model.name, "it has no generate method; name a file with --instance")
            return
        if rules[0]:
            yield _verdict_on(
                model.name,
                max(filter(None, rules), key=lambda r: (bool(r.impurity), bool(r.obstacle))),
            )
        yield from self.of_algorithm(self.known.algorithm("annealing"), model.name, [model])

    def of_algorithm(
        self, algorithm: registry.Algorithm, subject: str, models: list[registry.Model]
    ) -> Iterator[Line]:
        """Check that an algorithm runs, stops and repeats on small instances of these models."""
        try:
            settings = settings_for(algorithm, 0, EVALUATIONS, SECONDS, {})
            for name in algorithm.models or ():
                self.known.model(name)
        except InputError as error:
            yield Line(False, subject, str(error))
            return
        tried = 0
        for model in models:
            instances: list[Instance] = []
            with suppress(Exception):  # reported with the model
                instances = [] if algorithm.wrong_model(model.name) else self.instances(model)
            for instance in instances:
                job = Job(
                    PackedEntry.of(model),
                    instance.model_dump(mode="json"),
                    PackedEntry.of(algorithm),
                    settings,
                )
                if (first := self.pool.perform(job).result).status == "skipped":
                    continue
                tried += 1
                fault = self._fault(job, algorithm, first)
                try:
                    text = fault or self._distance(job, instance, first)
                except InternalError as error:
                    fault = text = str(error)
                yield Line(not fault, subject, f"{instance.name}: {text}")
                if fault:
                    return
        if not tried:
            yield Line(
                False, subject, "it takes none of the small instances; widen its models or supports"
            )

    def _fault(self, job: Job, algorithm: registry.Algorithm, first: Result) -> str | None:
        """What is wrong with a first run, or with its repetition; None if nothing is."""
        if algorithm.digest and first.status in FAILURES:
            return first.message
        if first.status == "timeout":
            return (
                "it does not stop on its budget. Loop on `while not run.done`, and do not catch "
                f"BaseException around run.evaluate. It was {first.message}"
            )
        if first.status in FAILURES:
            hint = (
                "" if algorithm.models else ", or list the models it is meant for in models=[...]"
            )
            return f"it does not run ({first.status}). Mend this{hint}: {first.message}"
        if not first.evaluations:
            return (
                "it evaluates no plan. Pass every candidate to run.evaluate or run.evaluate_sizes"
            )
        again = dataclasses.replace(job.settings, seed=int(algorithm.deterministic))
        if not _same(first, self.pool.perform(dataclasses.replace(job, settings=again)).result):
            if algorithm.deterministic:
                return "it is declared deterministic, but two runs differ. Drop deterministic=True"
            if algorithm.digest:
                return "it does not repeat for a seed. Seed its generator from the first line"
            return (
                "it does not repeat for a seed. Draw all random numbers from run.rng, and score "
                "plans in one fixed order, which several threads do not"
            )
        return None

    def _distance(self, job: Job, instance: Instance, result: Result) -> str:
        """The verdict on a sound run, with its gap."""
        if instance.content_key not in self._optima:
            exact = PackedEntry.of(self.known.algorithm("exact"))
            proof = self.pool.perform(
                Job(job.model, job.instance, exact, Settings(seconds=2.0), grace=30)
            ).result
            self._optima[instance.content_key] = OptimumBounds()
            self._optima[instance.content_key].add(
                proof.flow_time, proved_bound(proof.status, proof.lower_bound)
            )
        known = dataclasses.replace(self._optima[instance.content_key])
        if (admitted := known.admit(result, False, "this run")).status == "error":
            raise InternalError(admitted.message)
        target = "the optimum" if known.kind == "optimal" else "the best known value"
        found = "no feasible plan"
        if result.flow_time is not None:
            found = f"{percent(gap(result.flow_time, known.best))}% above {target}"
        cut = ""
        if result.out_of_time:
            cut = f" (stopped by the limit of {SECONDS:g} s)"
        elif result.out_of_budget:
            cut = " (cut off by the budget; if it ends by itself, register it with budgeted=False)"
        return f"runs, stops, repeats; {found} after {result.evaluations:,} evaluations{cut}"


def _verdict_on(name: str, rule: CheckedRule) -> Line:
    if rule.impurity:
        text = f"it does not depend on its arguments alone, and so gets no proof: {rule.impurity}"
        return Line(False, name, f"{text}. Keep all that it must remember in its state")
    if rule.obstacle:
        return Line(True, name, f"it runs in plain Python only: {rule.obstacle}")
    return Line(True, name, "it compiles, and agrees with its Python on every step that was tried")


def _same(first: Result, second: Result) -> bool:
    """Whether two runs went alike. If the clock cut one short, they need agree only as far as both
    got.
    """
    reach = min(first.evaluations, second.evaluations)
    traces = [
        [(p.evaluations, p.flow_time) for p in r.trace if p.evaluations <= reach]
        for r in (first, second)
    ]
    if first.out_of_time or second.out_of_time:
        common = max(min(map(len, traces)) - 1, 1)
        return traces[0][:common] == traces[1][:common]
    return traces[0] == traces[1] and (first.plan, first.evaluations) == (
        second.plan,
        second.evaluations,
    )
