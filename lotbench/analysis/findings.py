"""All that is worked out about a model, once, for whichever way it is then laid out."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotbench.analysis import factors
from lotbench.analysis.comparison import NEAR, Block, blocks, standings
from lotbench.analysis.significance import Tests, run_tests
from lotbench.analysis.study import Study


@dataclass
class Finding:
    study: Study
    model: str
    block: Block
    """The largest one, on which claims are made."""
    breakdowns: list[factors.Breakdown]

    @functools.cached_property
    def standings(self) -> pd.DataFrame:
        return standings(self.block)

    @functools.cached_property
    def tests(self) -> Tests | None:
        return run_tests(self.block)

    @property
    def observations(self) -> int:
        return len(self.block.ranks)

    @functools.cached_property
    def tables(self) -> list[tuple[str, Block, pd.DataFrame]]:
        """Proved optima and best known values are kept apart."""
        return [
            (kind, block, self.standings if block == self.block else standings(block))
            for kind in NEAR
            for block in blocks(self.study, self.model, kind)
        ]

    def equal_budgets(self, first: str, second: str) -> bool:
        """On every instance. Two that have none are equal."""
        return bool(
            np.allclose(self._budgets[first], self._budgets[second], rtol=0.01, equal_nan=True)
        )

    @functools.cached_property
    def _budgets(self) -> pd.DataFrame:
        return self.block.runs.groupby(["instance", "algorithm"]).budget.max().unstack()


def findings(study: Study, by: Sequence[str] = ()) -> list[Finding]:
    """For each model on which some run has a reference."""
    found = []
    for model in study.models:
        breakdowns = factors.breakdowns(study, model, by)
        if block := next(blocks(study, model), None):
            found.append(Finding(study, model, block, breakdowns))
    return found


@dataclass
class Tally:
    runs: int
    failed: int
    without_plan: int
    out_of_time: int
    cut_off: int
    on_infeasible: dict[str, int]
    """By instance that is proved infeasible, how many of the runs without a plan are on it."""


def tally(study: Study) -> Tally:
    runs = study.runs
    empty = runs[runs.status.isin(["no-solution", "infeasible"])]
    hopeless = [name for name, s in study.subjects.items() if math.isinf(s.known.bound)]
    return Tally(
        len(runs),
        int(runs.failed.sum()),
        len(empty),
        int((runs.out_of_time & ~runs.failed).sum()),
        int(runs.out_of_budget.sum()),
        empty.instance[empty.instance.isin(hopeless)].value_counts(sort=False).to_dict(),
    )


def failures(study: Study) -> pd.DataFrame:
    """An example of each algorithm's failures of one cause, with ``count``, the commonest first."""
    failed = study.runs[study.runs.failed]
    failed = failed.assign(cause=failed.message.map(lambda text: text.partition("\n")[0]))
    kind = failed.cause.astype(str).str.replace(r"\d+", "", regex=True)
    groups = failed.groupby([failed.algorithm, failed.status, kind])
    counted = failed.assign(count=groups.key.transform("size"))[groups.cumcount() == 0]
    return counted.sort_values("count", ascending=False, kind="stable")
