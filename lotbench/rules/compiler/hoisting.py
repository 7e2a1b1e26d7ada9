"""Finds what a proof can work out once for a box of states, since batches of many sizes start from
it. Compilers call this hoisting of loop invariants.
"""

from lotbench.rules.compiler.tabulating import nodes_of, outermost, slow_ones
from lotbench.rules.instructions.formulas import END, SIZE, ExecutionPath, Formulas

MOST = 12
"""The most formulas to hoist. Each takes memory in every node of a proof's diagram."""


def hoisted(formulas: Formulas, paths: list[ExecutionPath], state_bits: int) -> list[int]:
    """The slow formulas that do not depend on the size.

    One that depends on a term of an ``if`` stays where it is, since narrowing that term gives it a
    sharper interval there.
    """
    forks = {guard.node for path in paths for guard in path.guards if not guard.ending}
    terms = (term for node in forks for term in formulas.arguments(node))
    late = {term for term in terms if formulas.nodes[term].uses & state_bits}
    dependencies = nodes_of(formulas, paths)
    early = []
    for node in dependencies:
        by_size = formulas.nodes[node].uses & (1 << SIZE | 1 << END)
        if by_size or node in late or late.intersection(formulas.arguments(node)):
            late.add(node)
        else:
            early.append(node)
    found = outermost(formulas, paths, dependencies, set(early)) & slow_ones(formulas, early)
    return sorted(found) if len(found) <= MOST else []
