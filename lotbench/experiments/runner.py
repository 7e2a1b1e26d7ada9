"""Runs what a campaign still lacks: first the references, then the runs."""

import dataclasses
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from lotbench.algorithms.external.program import is_unidentified
from lotbench.documents import Document
from lotbench.experiments import backends, references, sources
from lotbench.experiments.campaign import Campaign
from lotbench.experiments.environment import describe_environment, differences
from lotbench.experiments.isolation.job import Job, Outcome, PackedEntry
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.run_list import RunList
from lotbench.experiments.store import database
from lotbench.experiments.store.archives import Archives
from lotbench.experiments.store.writer import Store, find_run
from lotbench.experiments.tuning import Score, Tuner, load_optuna
from lotbench.files.writers import file_stem
from lotbench.jit import announce_if_cold
from lotbench.plugins.watching import PROGRAMS
from lotbench.running.result import FAILURES
from lotbench.wording import plural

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
    fresh: bool = False,
) -> None:
    """Do whatever the folder ``out`` lacks of a campaign. With ``fresh``, no archive stands in for
    a run.
    """
    run_list = RunList(_without_tuning(campaign))
    archives = Archives(run_list, out, fresh)
    if any(variant.ranges for variant in campaign.variants):
        load_optuna()
    with ExitStack() as stack:
        backend, workers = stack.enter_context(backends.chosen(jobs, scheduler))
        connection = stack.enter_context(database.writing(out))
        store = Store(connection, run_list, workers)

        def describe(run_list: RunList) -> None:
            archives.lend_runs(connection, run_list, store.session)
            store.describe(run_list, retry_failed)
            archives.lend_algorithms(connection, run_list, store.session)

        describe(run_list)
        session = _Execution(
            store, backend, progress or (lambda *_: None), retry_failed, out / "logs"
        )
        if not scheduler:
            announce_if_cold()
        if len(run_list.campaign.variants) < len(campaign.variants):
            variants = [session.tuned(campaign, v) if v.ranges else v for v in campaign.variants]
            run_list = RunList(dataclasses.replace(campaign, variants=variants))
            describe(run_list)
        session.begin(run_list, None if scheduler else describe_environment())
        session.find_references()
        session.run()


def _without_tuning(campaign: Campaign) -> Campaign:
    """Until it has a winner, a variant that is being tuned has no runs to show."""
    return dataclasses.replace(campaign, variants=[v for v in campaign.variants if not v.ranges])


def count_finished(run_list: RunList, out: Path, retry_failed: bool, fresh: bool = False) -> int:
    """How many of the listed runs the folder or an archive holds. Nothing is written."""
    finished = {slot for slot, *_ in Archives(run_list, out, fresh).offers(run_list)}
    if (out / database.FILE).is_file():
        unwanted = FAILURES if retry_failed else ()
        current_sources = sources.CurrentSources()
        with database.trying(out) as connection:
            for slot in run_list.slots():
                row = find_run(connection, run_list, slot, current_sources)
                if row and row["status"] not in unwanted and not (fresh and row["archive"]):
                    finished.add(slot)
    return len(finished)


@dataclasses.dataclass
class _Execution:
    """One execution of a campaign: its tuning, its references and its runs, with their progress."""

    store: Store
    backend: backends.Backend
    progress: Progress
    retry_failed: bool
    logs: Path

    def tuned(self, campaign: Campaign, variant: Variant) -> Variant:
        """The variant with the parameters that win on the training instances."""
        stage = f"tuning {variant.label}"
        trials = campaign.options.trials
        return Tuner(campaign, variant, self._perform).tune(
            lambda n: self.progress(stage, n, trials)
        )

    def _perform(self, run_list: RunList) -> list[Score]:
        """Do or find the runs of some trials of tuning. They are stored, but belong to no slot of
        the campaign.
        """
        seed_keys = {run_list.seed_key(slot): slot for slot in run_list.slots()}
        scores = {
            seed_key: Score(*row[:4])
            for seed_key, slot in seed_keys.items()
            if (row := self.store.find(run_list, slot, self.retry_failed))
        }
        if lacking := [slot for seed_key, slot in seed_keys.items() if seed_key not in scores]:
            with closing(self.backend((slot, run_list.job(slot)) for slot in lacking)) as outcomes:
                for slot, outcome in outcomes:
                    key = self.store.save_run(run_list, slot, outcome)
                    r = outcome.result
                    scores[run_list.seed_key(slot)] = Score(
                        key, r.status, r.flow_time, r.evaluations
                    )
        return [scores[run_list.seed_key(slot)] for slot in run_list.slots()]

    def begin(self, run_list: RunList, environment: Document | None) -> None:
        """Prepare for the campaign's own runs, and forget references that are out of date.
        ``environment`` is the workers', if that is known before they start.
        """
        self.run_list = run_list
        self._exact = PackedEntry.of(run_list.campaign.known.algorithm("exact"))
        self._said = set[str]()
        kept = self.store.references()
        for task in run_list.tasks:
            if (row := kept.get(task.scoring_key)) and not task.model.built_in:
                # An earlier exact may have misread a user's model, so even its proof is made again.
                edited = self.store.current_sources.changed(
                    Job(task.model, task.data, None), row["sources"]
                )
                if edited or (
                    row["method"] != self._exact.fingerprint and run_list.options.reference_seconds
                ):
                    self.store.forget_reference(task.scoring_key)
        self.known = self.store.optima()
        self._versions = self.store.versions_used()
        if environment:
            self.compare_versions(environment)

    def compare_versions(self, environment: Document) -> None:
        """Warn once if stored runs were made with other versions of the libraries."""
        changed = [d for old in self._versions for d in differences(old, environment["versions"])]
        if changed:
            self._versions = []  # once is enough
            _log.warning(
                "Warning: the stored runs were made with %s. They are kept, but the same seed may "
                "now give another result; for one set of versions, run into a new folder.",
                ", ".join(dict.fromkeys(changed)),
            )

    def find_references(self) -> None:
        """For each instance that needs it, check the bundled best plan, or have ``exact`` run."""
        seconds = self.run_list.options.reference_seconds
        kept = self.store.references()
        exact = self._exact
        work = []
        for task in {task.scoring_key: task for task in self.run_list.tasks}.values():
            if row := kept.get(task.scoring_key):
                more_time = row["cut_at"] is not None and row["cut_at"] < seconds
                proved = row["status"] in ("optimal", "infeasible")
                outdated = not proved and row["method"] != exact.fingerprint
                if not (more_time or outdated or (self.retry_failed and row["status"] in FAILURES)):
                    continue
            if job := references.reference_job(task, exact, seconds):
                work.append((task, job))
        with self._stage("references", enumerate(job for _, job in work), len(work)) as outcomes:
            for index, outcome in outcomes:
                (task, job) = work[index]
                result = outcome.result
                if job.algorithm is None:
                    result = references.with_bundled_bound(task, result)
                self.known[task.scoring_key].admit(result, True, f"exact on {task.instance.name}")
                if result.status in FAILURES:
                    cause = result.message.partition("\n")[0]
                    _log.warning("exact gave no bound for %s: %s", task.instance.name, cause)
                proved = result.status in ("optimal", "infeasible")
                cut = job.algorithm is not None and not proved and result.status != "skipped"
                self.store.save_reference(
                    task.scoring_key,
                    result,
                    seconds if cut else None,
                    exact.fingerprint,
                    sources.to_store(job, outcome.loaded),
                )

    def run(self) -> None:
        """Do the runs that the store lacks, and save each as it ends."""
        pending = self.store.pending(self.retry_failed)
        self._announce_reuse(set(pending))
        jobs = ((slot, self.run_list.job(slot)) for slot in pending)
        with self._stage("runs", jobs, len(pending)) as outcomes:
            for slot, outcome in outcomes:
                pairing, seed = self.run_list.at(slot)
                name = pairing.task.instance.name
                label = pairing.variant.label
                result = self.known[pairing.task.scoring_key].admit(
                    outcome.result, pairing.algorithm.built_in, f"{label} on {name}, seed {seed}"
                )
                seed_key = self.run_list.seed_key(slot)
                self.compare_versions(outcome.environment)
                if outcome.log:
                    stem = file_stem(f"{name[:50]}--{label[:50]}--{seed or 0}")
                    with suppress(OSError):  # the run matters more than its log
                        self.logs.mkdir(exist_ok=True)
                        (self.logs / f"{stem}--{seed_key[:8]}.log").write_text(
                            outcome.log, encoding="utf-8", newline=""
                        )
                self.store.save_run(
                    self.run_list, slot, dataclasses.replace(outcome, result=result)
                )
                if outcome.loaded:
                    self._say_what_is_unknown(label, self.run_list.job(slot), outcome)

    def _announce_reuse(self, pending: set[int]) -> None:
        """Say which stored runs are reused although their program's code may have changed."""
        run_list = self.run_list
        if not any(is_unidentified(variant.algorithm) for variant in run_list.campaign.variants):
            return
        reused = Counter(
            run_list.at(slot)[0].variant.label
            for slot in run_list.slots()
            if slot not in pending and run_list.is_unidentified(slot)
        )
        for label, count in reused.items():
            _log.warning(
                "%s: reusing %s from this folder. lotbench cannot tell whether the code behind its "
                "command has changed since. If it has, repeat them: give --out a new folder, or "
                "change a parameter of the program.",
                label,
                plural(count, "earlier run"),
            )

    def _say_what_is_unknown(self, label: str, job: Job, outcome: Outcome) -> None:
        """Warn of code that a run used and that lotbench cannot keep track of."""
        notes = [
            f"{label} loaded {name}, which differs here, so the next command repeats its runs."
            for name in self.store.current_sources.changed(
                job, sources.to_store(job, outcome.loaded)
            )
        ]
        if PROGRAMS in outcome.loaded:
            notes.append(
                f"{label} starts other programs, and lotbench cannot tell when those change. After "
                "such a change, raise version in the plug-in's decorator to repeat its runs."
            )
        for note in notes:
            if note not in self._said:
                self._said.add(note)
                _log.warning("%s", note)

    @contextmanager
    def _stage(self, name: str, jobs: backends.Tagged, total: int) -> Iterator[backends.Outcomes]:
        """The outcomes of some jobs as they end, with progress reported under this name."""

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
