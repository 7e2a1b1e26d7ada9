"""Finds what a proof can work out once for a box, since many sizes follow it."""

from lotbench.rules.formulas import END, SIZE, ExecutionPath, Formulas
from lotbench.rules.tabulating import nodes_of, outermost, slow_ones

MOST = 12
"""Each takes memory in every node of a proof's graph."""


def hoisted(formulas: Formulas, paths: list[ExecutionPath], state_bits: int) -> list[int]:
    """Slow formulas without the size, but for those that an ``if`` would narrow."""
    forks = {guard.node for path in paths for guard in path.guards if not guard.ending}
    terms = (term for node in forks for term in formulas.arguments(node))
    late = {term for term in terms if formulas.nodes[term].uses & state_bits}
    dependencies, early = nodes_of(formulas, paths), []
    for node in dependencies:
        by_size = formulas.nodes[node].uses & (1 << SIZE | 1 << END)
        if by_size or node in late or late.intersection(formulas.arguments(node)):
            late.add(node)
        else:
            early.append(node)
    found = outermost(formulas, paths, dependencies, set(early)) & slow_ones(formulas, early)
    return sorted(found) if len(found) <= MOST else []
