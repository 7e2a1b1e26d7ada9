"""Replaces slow formulas by look-ups in tables.

With whole sizes, a formula that depends only on the size, on the parts done, or on their sum can
take few values. Those are worked out once for the instance.
"""

import numpy as np

from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.formulas import (
    CONSTANT,
    DONE,
    END,
    INPUT,
    SIZE,
    ExecutionPath,
    Formulas,
    Guard,
)

MOST_ENTRIES = 3_000_000
ALONE = {1 << SIZE: SIZE, 1 << DONE: DONE, 1 << END: END}
"""For each of those three inputs, its bit in a node's ``uses``."""


def tabulate(formulas: Formulas, paths: list[ExecutionPath], parts: int) -> list[ExecutionPath]:
    """The same paths with tables in place of slow formulas. An exit that no such number can trigger
    is dropped too.
    """
    paths = _replaced(formulas, paths, _by_end(formulas, nodes_of(formulas, paths)))
    nodes = formulas.nodes
    dependencies = nodes_of(formulas, paths)
    enclosed: set[int] = set()  # a table would hold one value where only two ends are known
    for node in dependencies:
        if nodes[node].op == ops.BETWEEN or enclosed.intersection(formulas.arguments(node)):
            enclosed.add(node)
    alone = [
        node
        for node in dependencies
        if (nodes[node].uses in ALONE or not nodes[node].uses) and node not in enclosed
    ]
    if len(alone) * parts > MOST_ENTRIES:
        return paths
    counts = np.arange(parts + 1.0)
    inputs = {SIZE: counts.clip(1), DONE: counts, END: counts.clip(1)}
    columns = formulas.columns(alone, inputs, parts + 1)
    slow = slow_ones(formulas, alone)
    tables = {
        node: formulas.apply(
            ops.LOOK_UP, formulas.input(ALONE[nodes[node].uses]), formulas.table(columns[node])
        )
        for node in outermost(formulas, paths, dependencies, set(alone)) & slow
        if nodes[node].uses
    }

    def can_matter(guard: Guard) -> bool:
        return not guard.ending or guard.node not in columns or bool(columns[guard.node].any())

    paths = [path._replace(guards=list(filter(can_matter, path.guards))) for path in paths]
    return _replaced(formulas, paths, tables)


def roots_of(paths: list[ExecutionPath]) -> set[int]:
    """The nodes that the paths test or return."""
    tested = {guard.node for path in paths for guard in path.guards}
    return tested.union(*(path.outputs for path in paths if isinstance(path.outputs, list)))


def nodes_of(formulas: Formulas, paths: list[ExecutionPath]) -> list[int]:
    """All nodes that the paths need, each after its arguments."""
    return formulas.dependencies(roots_of(paths))


def outermost(
    formulas: Formulas, paths: list[ExecutionPath], dependencies: list[int], among: set[int]
) -> set[int]:
    """Those of the nodes ``among`` whose value is used outside that set. Only these are worth
    storing.
    """
    used = (each for node in dependencies if node not in among for each in formulas.arguments(node))
    return among & roots_of(paths).union(used)


def slow_ones(formulas: Formulas, nodes: list[int]) -> set[int]:
    """Those of the nodes that hold a slow operation, themselves or in an argument."""
    slow: set[int] = set()
    for node in nodes:
        if formulas.nodes[node].op >= ops.FIRST_SLOW or slow.intersection(formulas.arguments(node)):
            slow.add(node)
    return slow


def _by_end(formulas: Formulas, dependencies: list[int]) -> dict[int, int]:
    """For each sum of the size, the parts done and whole constants, the same in terms of their sum,
    the input END.

    Whole numbers add up alike in any order, so (1 + done + size) ** a can then be one table.
    """
    sums: dict[int, tuple[float, ...]] = {}  # so many sizes, so many parts done, and a constant
    found = {}
    for node in dependencies:
        op, a, b, *_ = formulas.nodes[node]
        if op == INPUT and a in (SIZE, DONE):
            sums[node] = (a == SIZE, a == DONE, 0.0)
        elif op == CONSTANT and formulas.numbers[a].is_integer() and abs(formulas.numbers[a]) < 1e9:
            sums[node] = (0, 0, formulas.numbers[a])
        elif op in (ops.ADD, ops.SUBTRACT) and a in sums and b in sums:
            sums[node] = tuple(ops.quick(op, x, y) for x, y in zip(sums[a], sums[b]))
            if sums[node][:2] == (1, 1):
                end = formulas.input(END)
                offset = formulas.constant(sums[node][2])
                found[node] = formulas.apply(ops.ADD, end, offset) if sums[node][2] else end
    return found


def _replaced(
    formulas: Formulas, paths: list[ExecutionPath], by: dict[int, int]
) -> list[ExecutionPath]:
    """The paths with some nodes replaced by others, wherever they are used."""
    if not by:
        return paths
    new = dict(by)
    for node in nodes_of(formulas, paths):
        op, a, b, _, strict = formulas.nodes[node]
        if node not in new:
            new[node] = node if op < 0 else formulas.apply(op, new[a], new[b], strict)
    return [
        ExecutionPath(
            [guard._replace(node=new[guard.node]) for guard in path.guards],
            [new[node] for node in path.outputs]
            if isinstance(path.outputs, list)
            else path.outputs,
        )
        for path in paths
    ]
