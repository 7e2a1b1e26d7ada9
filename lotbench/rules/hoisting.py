"""Finds what a proof can work out once for a box, since many sizes follow it."""

from lotbench.rules.formulas import END, SIZE, Formulas, Way
from lotbench.rules.tabulating import cone_of, outermost, slow_ones

MOST = 12
"""Each takes memory in every node of a proof's graph."""


def hoisted(formulas: Formulas, ways: list[Way], state_bits: int) -> list[int]:
    """Slow formulas without the size, but for those that an ``if`` would narrow."""
    forks = {test.node for way in ways for test in way.tests if not test.ending}
    terms = (term for node in forks for term in formulas.arguments(node))
    late = {term for term in terms if formulas.nodes[term].uses & state_bits}
    cone, early = cone_of(formulas, ways), []
    for node in cone:
        by_size = formulas.nodes[node].uses & (1 << SIZE | 1 << END)
        if by_size or node in late or late.intersection(formulas.arguments(node)):
            late.add(node)
        else:
            early.append(node)
    found = outermost(formulas, ways, cone, set(early)) & slow_ones(formulas, early)
    return sorted(found) if len(found) <= MOST else []
