"""Where one algorithm stands among all that ran on the same instances of the standard suite."""

from dataclasses import dataclass

import pandas as pd

from lotbench.analysis import statistics
from lotbench.analysis.study import Study
from lotbench.experiments.standard import class_of

DIGITS = 9


@dataclass(frozen=True)
class Ranking:
    label: str
    instances: int
    table: pd.DataFrame
    """By algorithm, best first: ``place``, ``score``, ``failed``, ``archived`` and ``budgeted``.
    Against ``label``: ``lead`` (an effect from -1 to 1), ``p`` by Holm, and ``significant``."""
    gaps: pd.DataFrame
    """By algorithm and class, the mean over the instances of their runs with a plan."""
    partial: pd.DataFrame
    """Likewise, whether some run has no plan."""
    left_out: list[str]
    """The algorithms that lack a run on some of the instances."""


def ranking(study: Study, label: str) -> Ranking | None:
    """None if the algorithm has no run. An instance is one observation, and its seeds are not."""
    runs = study.compared
    runs = runs[runs.instance.isin(runs.instance[runs.algorithm == label])]
    if runs.empty:
        return None
    cells = runs.groupby(["algorithm", "instance"])
    scores = cells.anytime_score.mean().unstack().round(DIGITS)
    left_out = list(scores.index[scores.isna().any(axis=1)])
    scores = scores.dropna()
    by_algorithm = runs.groupby("algorithm")
    table = pd.DataFrame({"score": scores.mean(axis=1).round(DIGITS)})
    table = table.sort_values("score", ascending=False, kind="stable").assign(
        place=lambda t: t.score.rank(ascending=False, method="min").astype(int),
        failed=by_algorithm.failed.sum(),
        archived=by_algorithm.archived.any(),
        budgeted=by_algorithm.budget.count() > 0,
    )
    leads = (scores.drop(label) - scores.loc[label]).round(DIGITS)
    raw = [statistics.wilcoxon(lead) for lead in leads.to_numpy()]
    table["p"] = pd.Series(statistics.holm(raw), leads.index, dtype=float)
    table["lead"] = pd.Series(map(statistics.rank_biserial, leads.to_numpy()), leads.index)
    table["significant"] = table.p < statistics.ALPHA
    classes = list(dict.fromkeys(map(class_of, runs.instance)))

    def by_class(values: pd.Series) -> pd.DataFrame:
        return values.unstack().T.groupby(class_of).mean().T.loc[table.index, classes]

    lost = by_class(cells.gap.count() < cells.gap.size()) > 0
    return Ranking(label, scores.shape[1], table, by_class(cells.gap.mean()), lost, left_out)
