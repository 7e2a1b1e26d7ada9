"""For a rule that only plain Python can run: follow every history that differs from the others.

It assumes nothing of the rule. It reaches far only where few states can arise.
"""

import math
from typing import Any, NamedTuple

from lotbench.algorithms.exact.conclusions import certify_searched
from lotbench.modelling.arrays import TOLERANCE
from lotbench.running.run import Run

MOST_HISTORIES = 2_000_000


class History(NamedTuple):
    cost: float
    span: float
    size: int = 0
    before: Any = None


def prove(run: Run) -> None:
    rule, parts = run.problem.rule, run.problem.instance.parts
    layers: list[dict[Any, list[History]]] = [{} for _ in range(parts + 1)]
    layers[0][rule.start], count = [History(0.0, 0.0)], 0
    for done in range(parts):
        for state, histories in layers[done].items():
            if run.done or count > MOST_HISTORIES:
                return
            for end in range(done + 1, parts + 1):
                step = rule.run(state, end - done, done, end == parts)
                if step is None or step.limit > TOLERANCE:
                    continue
                span = step.duration + (step.setup if done else 0.0)
                cost = step.duration * end + step.setup * done
                for old in histories:
                    if old.cost + cost <= run.best_flow_time * (1 + TOLERANCE):
                        kept = layers[end].setdefault(step.state if end < parts else (), [])
                        count += _keep(
                            kept, History(old.cost + cost, old.span + span, end - done, old)
                        )
        layers[done] = {}
    ends = layers[parts].get((), [])
    for history in ends:
        run.submit(_sizes(history))
    certify_searched(run, min((history.span for history in ends), default=math.inf))


def _keep(kept: list[History], new: History) -> int:
    """Of histories with the same state, one that is no dearer and no longer serves as well."""
    before = len(kept)
    if not any(old.cost <= new.cost and old.span <= new.span for old in kept):
        kept[:] = [old for old in kept if old.cost < new.cost or old.span < new.span] + [new]
    return len(kept) - before


def _sizes(history: History) -> list[int]:
    sizes = []
    while history.before:
        sizes.append(history.size)
        history = history.before
    return sizes[::-1]
