"""A campaign's runs with their gaps, for a choice of algorithms and budget."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lotbench.analysis.anytime import Effort, anytime_scores
from lotbench.documents import Document
from lotbench.errors import InputError, show, unknown
from lotbench.experiments.store.reader import Contents, Subject
from lotbench.experiments.suites import bundled_value
from lotbench.fields import Evaluations, checked
from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.running.processor_time import CUT_SHORT
from lotbench.running.result import FAILURES
from lotbench.wording import level

COLUMNS = (
    "instance", "algorithm", "seed", "status", "flow_time", "reference", "reference_kind",
    "gap_percent", "evaluations", "seconds", "model", "lower_bound", "bound_gap_percent", "batches",
    "out_of_time", "message", "key", "out_of_budget", "anytime_score", "family",
)  # fmt: skip
"""Of the CSV, before those of the instances' fields."""


def gaps(flow_time: Any, reference: Any) -> Any:
    """In percent, or NaN. Differences within the models' tolerance are rounding, and count as 0."""
    return np.where(
        flow_time <= reference * (1 + TOLERANCE), 0.0, 100 * (flow_time / reference - 1)
    )


def _excess(values: Floats, yardsticks: Floats) -> Floats:
    """Like ``gaps``, but negative for a plan below its yardstick."""
    with np.errstate(divide="ignore", invalid="ignore"):
        below = 100 * (values / yardsticks - 1)
    return np.where(values < yardsticks * (1 - TOLERANCE), below, gaps(values, yardsticks))


class Study:
    """Attributes:
    runs: ``COLUMNS``, and ``budget``, ``failed``, ``observation`` and ``gap``. The last is the gap
        of a run that ended properly with a plan, and NaN for any other. ``timed_elsewhere`` marks
        an archived run whose seconds cannot be set beside those of this machine.
        ``cut_short`` marks one that the wall clock ended before its budget of processor time.
    traces: Every improvement, with its ``gap``; ``run`` is an index of ``runs``. Its ``excess`` is
        the percentage by which it lies above the *yardstick*, from which scores are measured. That
        is the reference, but on a suite it is the bundled plan, which no run can move.
    """

    def __init__(
        self, contents: Contents, algorithms: Sequence[str] = (), evaluations: int | None = None
    ) -> None:
        self.contents = contents
        self.subjects = contents.subjects
        self.algorithms = _selected(contents, algorithms)
        self.ordered = bool(algorithms)
        """Whether the user has put the algorithms in their order."""
        self.read_at = evaluations
        self.cpu_seconds: float | None = contents.campaign.get("cpu_seconds")
        self.effort: Effort = "seconds" if self.cpu_seconds else "evaluations"
        if self.cpu_seconds and evaluations is not None:
            raise InputError(
                f"evaluations = {evaluations}: these runs had a budget of processor time, and "
                "none of evaluations"
            )
        runs = _with_budgets(contents)
        runs = runs[runs.algorithm.isin(self.algorithms)]
        if self.ordered:
            place = runs.algorithm.map(list(self.algorithms).index).to_numpy()
            runs = runs.iloc[np.lexsort([place, runs.instance.factorize()[0]])]
        traces = contents.traces[contents.traces.run.isin(runs.index)]
        if evaluations is not None:
            runs, traces = _read_at(runs, traces, checked("evaluations", evaluations, Evaluations))
        runs = runs.join(_references(self.subjects), on="instance")
        runs["gap_percent"] = gaps(runs.flow_time, runs.reference)
        runs["bound_gap_percent"] = gaps(runs.flow_time, runs.lower_bound)
        runs["archived"] = runs.archive.notna() if "archive" in runs else False
        runs["timed_elsewhere"] = runs.archived & (not contents.campaign.get("calibrated"))
        runs["failed"] = runs.status.isin(FAILURES)
        runs["cut_short"] = runs.message.astype(str).str.startswith(CUT_SHORT)
        runs["gap"] = runs.gap_percent.mask(runs.failed)
        reference = runs.reference.reindex(traces.run).to_numpy()
        bundled = {name: bundled_value(name, s.data) for name, s in self.subjects.items()}
        yardsticks = runs.instance.map(bundled).astype(float).fillna(runs.reference)
        values = traces.flow_time.to_numpy()
        self.traces = traces.assign(
            gap=gaps(values, reference),
            excess=_excess(values, yardsticks.reindex(traces.run).to_numpy()),
        )
        counted = runs.algorithm.isin(self.counted) & runs.reference.notna()
        runs["anytime_score"] = anytime_scores(runs, self.traces, self.effort).where(counted)
        self.runs = runs

    @property
    def counted(self) -> list[str]:
        """Those whose effort is measured. The evaluations of an exact method measure nothing."""
        return [
            label
            for label, about in self.algorithms.items()
            if about["kind"] != "exact" or self.cpu_seconds
        ]

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(subject.model for subject in self.subjects.values()))

    @functools.cached_property
    def compared(self) -> pd.DataFrame:
        """The runs on instances with a reference.

        An instance is its content. One that has several names goes by the first, and has the runs
        of all, each once.
        """
        runs = self.runs[self.runs.reference_kind.notna()]
        if not self.aliases:
            return runs
        runs = runs.assign(instance=runs.instance.map(lambda name: self.aliases.get(name, name)))
        best = runs.sort_values("failed", kind="stable")
        return best.drop_duplicates(["instance", "algorithm", "seed"]).sort_index()

    @functools.cached_property
    def aliases(self) -> dict[str, str]:
        """The other names of instances, each with the first."""
        firsts = {subject.scoring_key: name for name, subject in reversed(self.subjects.items())}
        return {
            name: firsts[s.scoring_key]
            for name, s in self.subjects.items()
            if firsts[s.scoring_key] != name
        }

    @functools.cached_property
    def fields(self) -> pd.DataFrame:
        """By instance, its scalar fields and its factors; None where it has no such field."""
        rows = {}
        taken = [*COLUMNS, *["archive"] * bool(self.runs.archived.any())]
        for name, subject in self.subjects.items():
            own = {k: v for k, v in subject.data.items() if not isinstance(v, list | dict)}
            own |= {k: level(v) if isinstance(v, list) else v for k, v in subject.factors.items()}
            del own["name"], own["model"]
            if subject.objective:
                own = {"objective": subject.objective} | own
            rows[name] = {f"instance_{k}" if k in taken else k: v for k, v in own.items()}
        keys = list(dict.fromkeys(key for row in rows.values() for key in row))
        cells = [[row.get(key) for key in keys] for row in rows.values()]
        return pd.DataFrame(cells, index=list(rows), columns=keys, dtype=object)

    def frame(self) -> pd.DataFrame:
        """What the CSV holds."""
        fields = pd.DataFrame(
            {key: _typed(column) for key, column in self.fields.items()}, self.fields.index
        )
        marks = ["archive"] if self.runs.archived.any() else []
        return self.runs[[*COLUMNS, *marks]].join(fields, on="instance").reset_index(drop=True)

    @property
    def machines(self) -> list[str]:
        """Those on which the times were measured."""
        machines = (worker["machine"] for worker in self.contents.workers if not worker["archive"])
        return sorted({f"{machine['host']} ({machine['processor']})" for machine in machines})


def _typed(column: pd.Series) -> pd.Series:
    """Whole numbers and truth values stay such, also where some instances lack the field."""
    kinds = {"integer": "Int64", "boolean": "boolean", "floating": float}
    return column.astype(kinds.get(pd.api.types.infer_dtype(column), object))


def _selected(contents: Contents, labels: Sequence[str]) -> dict[str, Document]:
    for label in labels:
        if label not in contents.algorithms:
            raise InputError(f"algorithms: {unknown('algorithm', label, contents.algorithms)}")
        if labels.count(label) > 1:
            raise InputError(f"algorithms: {show(label)} is listed twice")
    return {label: contents.algorithms[label] for label in labels or contents.algorithms}


def _with_budgets(contents: Contents) -> pd.DataFrame:
    """``budget`` is NaN for an algorithm that has none in evaluations.

    ``horizon`` is the searchers' budget, in evaluations or in seconds.
    """
    runs = contents.runs
    if seconds := contents.campaign.get("cpu_seconds"):
        return runs.assign(budget=math.nan, horizon=seconds)
    default = contents.campaign["evaluations"]
    budgeted = runs.algorithm.isin(
        [a for a, about in contents.algorithms.items() if about["budgeted"]]
    )
    budget = runs.budget.fillna(default).where(budgeted)
    return runs.assign(
        budget=budget, horizon=budget.groupby(runs.instance).transform("max").fillna(default)
    )


def _read_at(
    runs: pd.DataFrame, traces: pd.DataFrame, evaluations: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs as they stood after so many evaluations. What the traces do not tell is empty."""
    if evaluations > runs.budget.max():
        raise InputError(
            f"evaluations = {evaluations}: the runs had a budget of only {runs.budget.max():,.0f}"
        )
    cut = runs.budget.notna() & (runs.evaluations > evaluations)
    traces = traces[(traces.evaluations <= evaluations) | ~traces.run.isin(runs.index[cut])]
    best = traces.groupby("run").flow_time.last().reindex(runs.index)
    ended = cut & ~runs.status.isin(FAILURES)
    return runs.assign(
        status=runs.status.mask(ended, np.where(best.notna(), "feasible", "no-solution")),
        batches=runs.batches.mask(cut & (best != runs.flow_time)),
        flow_time=runs.flow_time.mask(cut, best),
        evaluations=runs.evaluations.mask(cut, evaluations),
        seconds=runs.seconds.mask(cut),
        out_of_time=runs.out_of_time & ~cut,
        out_of_budget=runs.out_of_budget | (cut & runs.seed.isna()),
        budget=runs.budget.clip(upper=evaluations),
        horizon=runs.horizon.clip(upper=evaluations),
    ), traces


def _observations(subjects: dict[str, Subject]) -> dict[str, str]:
    """By instance. Those of one family are one, and so are families that share an instance."""
    leaders: dict[str, str] = {}

    def leader(group: str) -> str:
        return leader(leaders[group]) if group in leaders else group

    for subject in subjects.values():
        if subject.family and (own := leader(subject.scoring_key)) != (
            family := leader(f"family {subject.family}")
        ):
            leaders[own] = family
    return {name: leader(subject.scoring_key) for name, subject in subjects.items()}


def _references(subjects: dict[str, Subject]) -> pd.DataFrame:
    rows = {}
    observations = _observations(subjects)
    for name, subject in subjects.items():
        known = subject.known
        bound = known.bound if 0 < known.bound < math.inf else math.nan
        reference = {"optimal": bound, "best-known": known.best, None: math.nan}[known.kind]
        rows[name] = reference, known.kind, bound, subject.model, subject.family, observations[name]
    columns = ["reference", "reference_kind", "lower_bound", "model", "family", "observation"]
    table = pd.DataFrame(
        rows.values(), index=pd.Index(rows, dtype=object), columns=columns, dtype=object
    )
    return table.astype({"reference": float, "lower_bound": float})
