"""Where one algorithm stands among all that ran on the same instances of a suite."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotbench.analysis import statistics
from lotbench.analysis.anytime import primal_integrals, shares_before_first_plan
from lotbench.analysis.comparison import Block
from lotbench.analysis.study import Study
from lotbench.experiments.suites import class_of, suite_of
from lotbench.running.calibration import is_possible

DIGITS = 9
RESAMPLES = 1000
STEADY = 1.25
"""A calibration is unsteady if its ninth decile is more than this multiple of its first."""


@dataclass(frozen=True)
class Ranking:
    study: Study
    label: str
    suite: str
    instances: int
    table: pd.DataFrame
    """By algorithm, best first:

    - ``place`` and ``score``, with ``best_place`` and ``worst_place`` of 95% of the resamples;
    - ``primal_integral``, which is averaged as the score is;
    - ``first_plan``, the mean share of the budget that a run had spent before its first feasible
      plan, and the number of runs ``without_plan`` that did not fail;
    - ``gap_place``, by the mean rank of the final gaps;
    - the mean ``evaluations`` and ``seconds`` of a run, and the runs that ``failed``;
    - ``reads_instance``, which is NaN if the release that made the runs did not watch;
    - ``archived``, ``timed_elsewhere`` and ``budgeted``;
    - against ``label``: ``lead`` (an effect from -1 to 1), the corrected ``p``, ``significant``.
    """
    gaps: pd.DataFrame
    """By algorithm and class, the mean over the instances of their runs with a plan."""
    partial: pd.DataFrame
    """Likewise, whether some run has no plan."""
    scores: pd.DataFrame
    """Likewise, the mean score."""
    models: dict[str, str]
    """By class, its model."""
    left_out: list[str]
    """The algorithms that lack a run on some of the instances, or with some of the seeds."""
    paces: tuple[float, float, float] | None
    """The first decile, median and ninth decile of the calibrations of the runs made here."""

    @property
    def is_unsteady(self) -> bool:
        return self.paces is not None and self.paces[2] > STEADY * self.paces[0]

    @property
    def seeds(self) -> tuple[int, int]:
        """How many seeds the ranked algorithm has, and how many the suite gives the others."""
        runs = self.study.runs
        own = runs.seed[runs.algorithm == self.label].nunique()
        return own, len(self.study.contents.campaign["seeds"])

    @property
    def impossible_pace(self) -> float | None:
        """A stored run's pace that cannot be true. Releases up to 0.4.0 did not stop for one."""
        return next((pace for pace in self.study.runs.pace.dropna() if not is_possible(pace)), None)

    @property
    def needed(self) -> int:
        """The fewest instances on which a lead over only some of the rivals can be significant."""
        return statistics.least_observations(len(self.table) - 1)


def rankings(study: Study) -> list[Ranking]:
    """For each algorithm that ``rank`` was asked about, and that has a run. Otherwise none."""
    labels = study.contents.campaign.get("ranked", ())
    return [found for label in dict.fromkeys(labels) if (found := ranking(study, label))]


def ranking(study: Study, label: str) -> Ranking | None:
    """None if the algorithm has no run. An instance is one observation, and its seeds are not."""
    runs = study.compared
    runs = runs[runs.instance.isin(runs.instance[runs.algorithm == label])]
    if runs.empty:
        return None
    present = runs.algorithm.unique()
    members = [name for name in present if name == label or _is_complete(study, runs, name)]
    runs = runs[runs.algorithm.isin(members)]
    cells = runs.groupby(["algorithm", "instance"])
    scores = cells.anytime_score.mean().unstack().round(DIGITS)
    table = _standings(study, runs, scores).join(_against(label, scores))
    table["significant"] = table.p < statistics.ALPHA
    classes = list(dict.fromkeys(map(class_of, runs.instance)))

    def by_class(values: pd.Series) -> pd.DataFrame:
        return values.unstack().T.groupby(class_of).mean().T.loc[table.index, classes]

    paces = runs.pace[~runs.archived].dropna()
    is_calibrated = study.contents.campaign.get("calibrated") and len(paces)
    return Ranking(
        study=study,
        label=label,
        suite=" and ".join(sorted({suite_of(name) or "other" for name in scores.columns})),
        instances=scores.shape[1],
        table=table,
        gaps=by_class(cells.gap.mean()),
        partial=by_class(cells.gap.count() < cells.gap.size()) > 0,
        scores=by_class(cells.anytime_score.mean()).round(DIGITS),
        models=dict(zip(runs.instance.map(class_of), runs.model)),
        left_out=[name for name in present if name not in members],
        paces=tuple(paces.quantile([0.1, 0.5, 0.9])) if is_calibrated else None,
    )


def _is_complete(study: Study, runs: pd.DataFrame, name: str) -> bool:
    """Whether an algorithm has a score on each of these instances, and with each seed."""
    own = runs[(runs.algorithm == name) & runs.anytime_score.notna()]
    seeds = 1 if own.seed.isna().all() else len(study.contents.campaign["seeds"])
    usual = own[own.seed.isna() | own.seed.isin(study.contents.campaign["seeds"])]
    return len(usual) == seeds * runs.instance.nunique()


def _standings(study: Study, runs: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    means = scores.mean(axis=1).round(DIGITS).sort_values(ascending=False, kind="stable")
    by_algorithm = runs.groupby("algorithm")
    by_gap = Block(study, list(scores.columns), list(scores.index)).mean_ranks
    reads = by_algorithm.reads_instance.max()
    is_watched = runs.reads_instance.notna() | runs.failed
    integrals = primal_integrals(study.runs, study.traces, study.effort).loc[runs.index]
    by_instance = integrals.groupby([runs.algorithm, runs.instance]).mean()
    first_plans = shares_before_first_plan(study.runs, study.traces, study.effort).loc[runs.index]
    table = means.to_frame("score").assign(
        primal_integral=by_instance.groupby("algorithm").mean(),
        first_plan=first_plans.groupby(runs.algorithm).mean(),
        without_plan=(first_plans.isna() & ~runs.failed).groupby(runs.algorithm).sum(),
        place=means.rank(ascending=False, method="min").astype(int),
        gap_place=by_gap.rank(method="min").astype(int),
        evaluations=by_algorithm.evaluations.mean(),
        seconds=by_algorithm.seconds.mean().where(
            by_algorithm.seconds.count() == by_algorithm.size()
        ),
        failed=by_algorithm.failed.sum(),
        reads_instance=reads.where((reads > 0) | is_watched.groupby(runs.algorithm).all()),
        archived=by_algorithm.archived.any(),
        timed_elsewhere=by_algorithm.timed_elsewhere.any(),
        budgeted=(by_algorithm.budget.count() > 0) | bool(study.cpu_seconds),
    )
    return table.join(place_ranges(runs))


def _against(label: str, scores: pd.DataFrame) -> pd.DataFrame:
    """Each rival's ``lead`` over ``label``, and its ``p``.

    That is Holm's, or the p-value of the one claim that ``label`` is first, if that is lower.
    """
    leads = (scores.drop(label) - scores.loc[label]).round(DIGITS)
    rows = list(leads.to_numpy())
    corrected = statistics.holm([statistics.wilcoxon(lead) for lead in rows])
    first_of_all = statistics.against_all([-lead for lead in rows])
    tests = {
        "lead": [statistics.rank_biserial(lead) for lead in rows],
        "p": np.minimum(corrected, first_of_all),
    }
    return pd.DataFrame(tests, index=leads.index, dtype=float)


def place_ranges(runs: pd.DataFrame) -> pd.DataFrame:
    """By algorithm, the ``best_place`` and ``worst_place`` of the middle 95% of a bootstrap.

    Each resample draws instances with replacement, and then seeds for each instance drawn. All
    algorithms get the same ones, as they do in the campaign. One with more seeds than the others
    draws from all of its own.
    """
    turn = runs.groupby(["algorithm", "instance"]).cumcount()
    table = runs.set_index(["algorithm", "instance", turn]).anytime_score.unstack()
    names = table.index.unique("algorithm")
    counts = (turn.groupby(runs.algorithm).max() + 1)[names].tolist()
    scores = table.ffill(axis=1).to_numpy().reshape(len(names), -1, table.shape[1])
    instances = scores.shape[1]
    rng = np.random.default_rng(0)
    drawn_instances = rng.integers(instances, size=(RESAMPLES, instances, 1))
    drawn_seeds = {
        count: rng.integers(count, size=(RESAMPLES, instances, count))
        for count in sorted(set(counts) - {1})
    } | {1: 0}
    means = [
        own[drawn_instances, drawn_seeds[count]].mean(axis=(1, 2))
        for own, count in zip(scores, counts)
    ]
    places = pd.DataFrame(means, names).round(DIGITS).rank(ascending=False, method="min")
    ends = {
        "best_place": places.quantile(0.025, axis=1, interpolation="lower"),
        "worst_place": places.quantile(0.975, axis=1, interpolation="higher"),
    }
    return pd.DataFrame(ends).astype(int)
