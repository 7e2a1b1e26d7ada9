"""Replaces what is slow to work out, and depends on one whole number alone, by a table."""

import numpy as np

from lotbench.rules import operations as ops
from lotbench.rules.formulas import CONSTANT, DONE, END, INPUT, SIZE, Formulas, Test, Way

MOST_ENTRIES = 3_000_000
ALONE = {1 << SIZE: SIZE, 1 << DONE: DONE, 1 << END: END}


def tabulate(formulas: Formulas, ways: list[Way], parts: int) -> list[Way]:
    """Tests that could end a way, but do so for no such number, are dropped too."""
    ways = _replaced(formulas, ways, _by_end(formulas, cone_of(formulas, ways)))
    nodes, cone = formulas.nodes, cone_of(formulas, ways)
    alone = [node for node in cone if nodes[node].uses in ALONE or not nodes[node].uses]
    if len(alone) * parts > MOST_ENTRIES:
        return ways
    counts = np.arange(parts + 1.0)
    inputs = {SIZE: counts.clip(1), DONE: counts, END: counts.clip(1)}
    columns = formulas.columns(alone, inputs, parts + 1)
    slow = slow_ones(formulas, alone)
    tables = {
        node: formulas.apply(
            ops.LOOK_UP, formulas.input(ALONE[nodes[node].uses]), formulas.table(columns[node])
        )
        for node in outermost(formulas, ways, cone, set(alone)) & slow
        if nodes[node].uses
    }

    def can_matter(test: Test) -> bool:
        return not test.ending or test.node not in columns or bool(columns[test.node].any())

    ways = [way._replace(tests=list(filter(can_matter, way.tests))) for way in ways]
    return _replaced(formulas, ways, tables)


def roots_of(ways: list[Way]) -> set[int]:
    tested = {test.node for way in ways for test in way.tests}
    return tested.union(*(way.outputs for way in ways if isinstance(way.outputs, list)))


def cone_of(formulas: Formulas, ways: list[Way]) -> list[int]:
    return formulas.cone(roots_of(ways))


def outermost(formulas: Formulas, ways: list[Way], cone: list[int], among: set[int]) -> set[int]:
    """Those of these nodes that are used by something other than each other."""
    used = (each for node in cone if node not in among for each in formulas.arguments(node))
    return among & roots_of(ways).union(used)


def slow_ones(formulas: Formulas, nodes: list[int]) -> set[int]:
    slow: set[int] = set()
    for node in nodes:
        if formulas.nodes[node].op >= ops.FIRST_SLOW or slow.intersection(formulas.arguments(node)):
            slow.add(node)
    return slow


def _by_end(formulas: Formulas, cone: list[int]) -> dict[int, int]:
    """Whole numbers add up alike in any order, so 1 + done + size is a function of the end."""
    sums: dict[int, tuple[float, ...]] = {}  # so many sizes, so many parts done, and a constant
    found = {}
    for node in cone:
        op, a, b, *_ = formulas.nodes[node]
        if op == INPUT and a in (SIZE, DONE):
            sums[node] = (a == SIZE, a == DONE, 0.0)
        elif op == CONSTANT and formulas.numbers[a].is_integer() and abs(formulas.numbers[a]) < 1e9:
            sums[node] = (0, 0, formulas.numbers[a])
        elif op in (ops.ADD, ops.SUBTRACT) and a in sums and b in sums:
            sums[node] = tuple(ops.quick(op, x, y) for x, y in zip(sums[a], sums[b]))
            if sums[node][:2] == (1, 1):
                end, offset = formulas.input(END), formulas.constant(sums[node][2])
                found[node] = formulas.apply(ops.ADD, end, offset) if sums[node][2] else end
    return found


def _replaced(formulas: Formulas, ways: list[Way], by: dict[int, int]) -> list[Way]:
    if not by:
        return ways
    new = dict(by)
    for node in cone_of(formulas, ways):
        op, a, b, _, strict = formulas.nodes[node]
        if node not in new:
            new[node] = node if op < 0 else formulas.apply(op, new[a], new[b], strict)
    return [
        Way(
            [test._replace(node=new[test.node]) for test in way.tests],
            [new[node] for node in way.outputs] if isinstance(way.outputs, list) else way.outputs,
        )
        for way in ways
    ]
