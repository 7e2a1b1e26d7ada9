"""The answer in words: who is best, by how much, and whether that can be claimed."""

from dataclasses import dataclass

from lotbench.analysis import statistics
from lotbench.analysis.comparison import (
    DIGITS,
    PENALTY,
    REFERENCES,
    Block,
    Comparison,
    sound,
)
from lotbench.reports.tables import Cell, Grid
from lotbench.wording import percent, plural


@dataclass(frozen=True)
class Finding:
    block: Block
    tests: statistics.Tests | None
    headline: str
    significance: str
    scope: str


def find(comparison: Comparison, model: str | None = None) -> Finding | None:
    """For one model or all, on the largest block of shared instances. None without any gap."""
    instances = comparison.instances(model)
    if (block := next(comparison.blocks(instances), None)) is None:
        return None
    names, scores = block.algorithms, comparison.scores(block)
    means = [comparison.mean(block.instances, a) for a in names]
    leaders = sum(round(mean, DIGITS) == round(means[0], DIGITS) for mean in means)
    if reason := statistics.obstacle(scores):
        tests, significance = None, f"No significance is claimed: {reason}."
    else:
        tests = statistics.run_tests(scores)
        significance = _significance(tests, names, leaders)
    return Finding(
        block,
        tests,
        _headline(names, means, leaders),
        significance,
        _scope(comparison, block, instances),
    )


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _headline(names: list[str], means: list[float], leaders: int) -> str:
    best = percent(means[0])
    if len(names) == 1:
        return f"{names[0]} has a mean gap of {best}%; there is nothing to compare it with."
    if leaders == len(names):
        return f"No algorithm is best: all {leaders} have a mean gap of {best}%."
    verb = "has" if leaders == 1 else "share"
    return (
        f"{_listed(names[:leaders])} {verb} the lowest mean gap, {best}%, which is "
        f"{percent(means[leaders] - means[0])} points below that of {names[leaders]}."
    )


def _significance(tests: statistics.Tests, names: list[str], leaders: int) -> str:
    friedman = "" if tests.p is None else f"Friedman p {p_value(tests.p, '= ')}; "
    if tests.p is not None and not tests.differ:
        return f"The differences are not significant ({friedman.rstrip('; ')})."
    if leaders == len(names):
        return f"No lead is claimed ({friedman}the mean gaps are equal)."
    rivals = [tests.pairs[0, other] for other in range(leaders, len(names))]
    beaten = [names[p.second] for p in rivals if tests.significant(p) and p.effect > 0]
    closest = rivals[0]
    evidence = f"{friedman}Wilcoxon with Holm's correction, p {p_value(closest.adjusted, '= ')}"
    lead = f"The lead of {names[0]} over {names[leaders]}"
    if names[leaders] in beaten:
        text = f"{lead} is significant at the 5% level ({evidence})."
    elif tests.significant(closest):
        text = f"{lead} is in the mean only: by instance it is significantly worse ({evidence})."
    else:
        text = f"{lead} is not significant at the 5% level ({evidence})."
    if len(beaten) == len(names) - 1 > 1:
        return f"{text} So is its lead over every other."
    others = [name for name in beaten if name != names[leaders]]
    return f"{text} It is significantly better than {_listed(others)}." if others else text


def _scope(comparison: Comparison, block: Block, instances: list[str]) -> str:
    kinds = [comparison.subjects[name].known.kind for name in block.instances]
    against = [
        f"{text} on {kinds.count(kind)}" for kind, text in REFERENCES.items() if kind in kinds
    ]
    text = (
        f"This covers {plural(len(block.algorithms), 'algorithm')} on "
        f"{plural(len(kinds), 'shared instance')}. Gaps are to {_listed(against)}."
    )
    outside = [
        a
        for a in comparison.contents.algorithms
        if a not in block.algorithms and not comparison.coverage[a].isdisjoint(instances)
    ]
    if outside:
        text += f" Left out, for not having run on all of them: {_listed(outside)}."
    runs = (row for a in block.algorithms for row in comparison.runs(block.instances, a))
    if charged := sum(not sound(row) for row in runs):
        text += (
            f" Runs that failed or found no plan ({charged:,}) count as their instance's "
            f"worst gap plus {PENALTY:g} points."
        )
    return text


def p_value(p: float, equals: str = "") -> str:
    return "< 0.001" if p < 0.001 else f"{equals}{p:.3f}"


def pairwise(finding: Finding, scope: str) -> Grid | None:
    if (tests := finding.tests) is None:
        return None
    names, rows = finding.block.algorithms, []
    for pair in tests.pairs.values():
        ties = len(finding.block.instances) - pair.wins - pair.losses
        cells = (
            f"{names[pair.first]} vs {names[pair.second]}",
            f"{pair.wins}/{ties}/{pair.losses}",
            p_value(pair.p),
        )
        adjusted = Cell(p_value(pair.adjusted), tests.significant(pair))
        rows.append([*map(Cell, cells), adjusted, Cell(f"{pair.effect:.2f}")])
    note = (
        "Bold: significant at the 5% level. The effect is the rank-biserial correlation, "
        "from 1 (the first is always better) to -1."
    )
    if tests.p is not None:
        note += (
            f" Friedman's statistic is {tests.statistic:.2f} with {len(names) - 1} degrees of "
            f"freedom, p {p_value(tests.p, '= ')}."
        )
    header = ["pair", "wins/ties/losses", "p", "p (Holm)", "effect"]
    title = f"{scope}: Wilcoxon signed-rank tests over {len(finding.block.instances)} instances"
    return Grid(title, header, rows, 0, [note])
