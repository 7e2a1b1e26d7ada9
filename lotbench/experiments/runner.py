"""Runs what a campaign still lacks: first the references, then the runs."""

import dataclasses
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from lotbench.experiments import backends, references
from lotbench.experiments.campaign import Campaign
from lotbench.experiments.environment import describe_environment, differences
from lotbench.experiments.isolation.job import Parcel
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.plan import Plan
from lotbench.experiments.store import database
from lotbench.experiments.store.writer import Store, find_run
from lotbench.experiments.tuning import Score, Tuner, load_optuna
from lotbench.files.writers import file_stem
from lotbench.jit import announce_if_cold
from lotbench.running.result import FAILURES

_log = logging.getLogger("lotbench")

Progress = Callable[[str, int, int], None]
"""Told the stage, how much of it is done, and how much there is."""


def run(
    campaign: Campaign,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    retry_failed: bool,
    progress: Progress | None,
) -> None:
    plan = Plan(_without_tuning(campaign))
    if any(variant.ranges for variant in campaign.variants):
        load_optuna()
    with ExitStack() as stack:
        backend, workers = stack.enter_context(backends.chosen(jobs, scheduler))
        store = Store(stack.enter_context(database.writing(out)), plan, workers)
        store.describe(plan, retry_failed)
        session = _Session(
            store, backend, progress or (lambda *_: None), retry_failed, out / "logs"
        )
        if not scheduler:
            announce_if_cold()
        if len(plan.campaign.variants) < len(campaign.variants):
            variants = [session.tuned(campaign, v) if v.ranges else v for v in campaign.variants]
            plan = Plan(dataclasses.replace(campaign, variants=variants))
            store.describe(plan, retry_failed)
        session.begin(plan, None if scheduler else describe_environment())
        session.find_references()
        session.run()


def _without_tuning(campaign: Campaign) -> Campaign:
    """Until it has a winner, a variant that is being tuned has no runs to show."""
    return dataclasses.replace(campaign, variants=[v for v in campaign.variants if not v.ranges])


def count_finished(plan: Plan, out: Path, retry_failed: bool) -> int:
    """How many of the plan's runs the folder holds already. Nothing is written."""
    if not (out / database.FILE).is_file():
        return 0
    unwanted = FAILURES if retry_failed else ()
    with database.trying(out) as connection:
        rows = (find_run(connection, plan.lineage(s), plan.options.seconds) for s in plan.slots())
        return sum(row is not None and row["status"] not in unwanted for row in rows)


@dataclasses.dataclass
class _Session:
    store: Store
    backend: backends.Backend
    progress: Progress
    retry_failed: bool
    logs: Path

    def tuned(self, campaign: Campaign, variant: Variant) -> Variant:
        stage, trials = f"tuning {variant.label}", campaign.options.trials
        return Tuner(campaign, variant, self._perform).tune(
            lambda n: self.progress(stage, n, trials)
        )

    def _perform(self, plan: Plan) -> list[Score]:
        """For tuning: runs that belong to no slot of the store's campaign."""
        seconds, lineages = (
            plan.options.seconds,
            {plan.lineage(slot): slot for slot in plan.slots()},
        )
        lacking = [
            s for own, s in lineages.items() if not self.store.find(own, seconds, self.retry_failed)
        ]
        if lacking:
            with closing(self.backend((slot, plan.job(slot)) for slot in lacking)) as outcomes:
                for slot, outcome in outcomes:
                    self.store.save_run(plan.lineage(slot), seconds, outcome)
        return [
            Score(*self.store.find(plan.lineage(slot), seconds, False) or ())
            for slot in plan.slots()
        ]

    def begin(self, plan: Plan, environment: dict[str, Any] | None) -> None:
        """``environment`` is the workers', if that is known before they start."""
        self.plan, self.known = plan, self.store.knowledge()
        self._versions = self.store.versions_used()
        if environment:
            self.compare_versions(environment)

    def compare_versions(self, environment: dict[str, Any]) -> None:
        changed = [d for old in self._versions for d in differences(old, environment["versions"])]
        if changed:
            self._versions = []  # once is enough
            _log.warning(
                "Warning: the stored runs were made with %s. They are kept, but the same seed may "
                "now give another result; for one set of versions, run into a new folder.",
                ", ".join(dict.fromkeys(changed)),
            )

    def find_references(self) -> None:
        seconds, kept = self.plan.options.reference_seconds, self.store.references()
        exact = Parcel.of(self.plan.campaign.known.algorithm("exact"))
        work = []
        for subject in {subject.basis: subject for subject in self.plan.subjects}.values():
            if row := kept.get(subject.basis):
                more_time = row["cut_at"] is not None and row["cut_at"] < seconds
                proved = row["status"] in ("optimal", "infeasible")
                outdated = not proved and row["method"] != exact.fingerprint
                if not (more_time or outdated or (self.retry_failed and row["status"] in FAILURES)):
                    continue
            if job := references.reference_job(subject, exact, seconds):
                work.append((subject, job))
        with self._stage("references", enumerate(job for _, job in work), len(work)) as outcomes:
            for index, outcome in outcomes:
                (subject, job), result = work[index], outcome.result
                if job.algorithm is None:
                    result = references.with_bundled_bound(subject, result)
                self.known[subject.basis].admit(result, True, f"exact on {subject.instance.name}")
                if result.status in FAILURES:
                    cause = result.message.partition("\n")[0]
                    _log.warning("exact gave no bound for %s: %s", subject.instance.name, cause)
                proved = result.status in ("optimal", "infeasible")
                cut = job.algorithm is not None and not proved and result.status != "skipped"
                self.store.save_reference(
                    subject.basis, result, seconds if cut else None, exact.fingerprint
                )

    def run(self) -> None:
        pending = self.store.pending(self.retry_failed)
        jobs = ((slot, self.plan.job(slot)) for slot in pending)
        with self._stage("runs", jobs, len(pending)) as outcomes:
            for slot, outcome in outcomes:
                pairing, seed = self.plan.at(slot)
                name, label = pairing.subject.instance.name, pairing.variant.label
                result = self.known[pairing.subject.basis].admit(
                    outcome.result, pairing.algorithm.built_in, f"{label} on {name}, seed {seed}"
                )
                lineage = self.plan.lineage(slot)
                self.compare_versions(outcome.environment)
                if outcome.log:
                    stem = file_stem(f"{name[:50]}--{label[:50]}--{seed or 0}")
                    with suppress(OSError):  # the run matters more than its log
                        self.logs.mkdir(exist_ok=True)
                        (self.logs / f"{stem}--{lineage[:8]}.log").write_text(
                            outcome.log, encoding="utf-8"
                        )
                self.store.save_run(
                    lineage, self.plan.options.seconds, dataclasses.replace(outcome, result=result)
                )

    @contextmanager
    def _stage(self, name: str, jobs: backends.Tagged, total: int) -> Iterator[backends.Outcomes]:
        def counted() -> backends.Outcomes:
            if not total:
                return
            self.progress(name, 0, total)
            with closing(self.backend(jobs)) as outcomes:
                for done, outcome in enumerate(outcomes, 1):
                    yield outcome
                    self.progress(name, done, total)

        with closing(counted()) as outcomes:
            yield outcomes
