"""Turns the ways of a traced rule into one program for the machine."""

import itertools
from collections.abc import Sequence

import numpy as np

from lotbench.rules import operations as ops
from lotbench.rules.formulas import CONSTANT, FIRST_STATE, INPUT, ExecutionPath, Formulas
from lotbench.rules.program import PLAIN, STRICT, Program
from lotbench.rules.tabulating import nodes_of

MOST_PRESET = 32
"""Constants that have a register of their own. The others are loaded where they are needed."""
Cases = Sequence[tuple[tuple[int, ...], list[ExecutionPath]]]
Registers = dict[int, int]
"""By node, where its value is on the way so far."""


def assemble(
    formulas: Formulas, pinned: list[int], cases: Cases, states: int, early: list[int] | None
) -> Program:
    """``early`` are the nodes that a proof prepares; None makes a program for numbers only."""
    dependencies = nodes_of(formulas, [path for _, paths in cases for path in paths])
    constants = [node for node in dependencies if formulas.nodes[node].op == CONSTANT][:MOST_PRESET]
    first = FIRST_STATE + states
    fixed = dict(zip([*(early or ()), *constants], itertools.count(first)))
    writer = _Writer(formulas, first + len(fixed), narrows=early is not None)
    inputs = {
        node: formulas.nodes[node].a for node in dependencies if formulas.nodes[node].op == INPUT
    }
    writer.switch(pinned, sorted(cases, key=lambda case: case[0]), inputs | fixed)
    prepare_at = len(writer.code)
    writer.block(
        [ExecutionPath([], early or [])], 0, inputs | {n: fixed[n] for n in constants}, writer.free
    )
    presets = np.zeros(writer.free)
    presets[writer.free - len(constants) :] = [formulas.value(node) for node in constants]
    # A box may hold many values of a pinned state, but its batch has one label.
    by_state = {values[pinned.index(n)] for values, _ in cases for n in pinned if n >= FIRST_STATE}
    spread = len({values[-sum(n >= FIRST_STATE for n in pinned) :] for values, _ in cases})
    return Program(
        np.array(writer.code, dtype=np.uint32),
        np.array([*writer.outputs, 0], dtype=np.uint32),
        np.array([*formulas.numbers, 0.0]),
        presets,
        writer.most,
        states,
        len(early or ()),
        prepare_at,
        1 + max((len(paths) for _, paths in cases), default=0) * (spread if by_state else 1),
        len(writer.code),
    )


class _Writer:
    def __init__(self, formulas: Formulas, free: int, narrows: bool) -> None:
        self.formulas, self.free, self.most, self.narrows = formulas, free, free, narrows
        self.code: list[list[int]] = []
        self.outputs: list[int] = []

    def switch(self, pinned: list[int], cases: Cases, known: Registers, depth: int = 0) -> None:
        """A row for each value from the least to the greatest follows, with where it leads."""
        if not cases:
            self._row(ops.RAISE)
        elif depth == len(pinned):
            self.block(cases[0][1], 0, dict(known), self.free)
        elif (groups := _grouped(cases, depth)).keys() == {0} and len(pinned) == 1:
            self.switch(pinned, cases, known, depth + 1)  # the one label of a rule with no decision
        else:
            low, count = min(groups), max(groups) - min(groups) + 1
            least = self.formulas.nodes[self.formulas.constant(float(low))].a
            self._row(ops.SWITCH, pinned[depth], least, count)
            table = [self._row(ops.RAISE, target=len(self.code)) for _ in range(count)]
            for value, own in groups.items():
                table[value - low][-1] = len(self.code)
                self.switch(pinned, own, known, depth + 1)

    def block(self, paths: list[ExecutionPath], start: int, known: Registers, free: int) -> None:
        """What these ways share from the test ``start`` on. Registers from ``free`` are unused."""
        guards, outputs = paths[0]
        for turn in range(start, len(guards)):
            node, _, ending = guards[turn]
            written, free = len(self.code), self._compute(node, known, free)
            if not ending:
                return self._fork(paths, turn, known, free)
            if len(self.code) == written or self.code[-1][0] == ops.LOAD:
                self._row(ops.ABSOLUTE, known[node], known[node], free)
                free += 1
            self.code[-1][1] = int(ending)
        if isinstance(outputs, list):
            for node in outputs:
                free = self._compute(node, known, free)
            self._row(ops.RETURN, len(self.outputs))
            self.outputs += [known[node] for node in outputs]
        else:
            self._row(int(outputs))
        self.most = max(self.most, free)
        return None

    def _fork(self, paths: list[ExecutionPath], turn: int, known: Registers, free: int) -> None:
        tested = paths[0].guards[turn].node
        op, *terms = self.formulas.nodes[tested][:3]
        fork = self._row(ops.IF, known[tested])
        for side in (True, False):
            fork[-1], inner, own_free = len(self.code), dict(known), free
            if self.narrows and op in (ops.LESS, ops.LESS_EQUAL) and set(terms) <= known.keys():
                smaller, larger = terms if side else terms[::-1]
                for term, other, narrow in (
                    (smaller, larger, ops.NARROW_BELOW),
                    (larger, smaller, ops.NARROW_ABOVE),
                ):
                    if self.formulas.nodes[term].uses:
                        self._row(narrow, known[term], known[other], own_free)
                        inner[term], own_free = own_free, own_free + 1
            own = [path for path in paths if path.guards[turn].taken is side]
            self.block(own, turn + 1, inner, own_free)

    def _compute(self, wanted: int, known: Registers, free: int) -> int:
        """Write what it takes to know the node; return the first register that is still free."""
        nodes, waiting = self.formulas.nodes, [wanted]
        while waiting:
            if (node := waiting[-1]) in known:
                waiting.pop()
                continue
            op, a, b, _, strict = nodes[node]
            if op == CONSTANT:
                self.code.append([ops.LOAD, PLAIN, a, 0, free])
            elif a in known and b in known:
                self.code.append([op, STRICT if strict else PLAIN, known[a], known[b], free])
            else:
                waiting += (b, a)
                continue
            known[node], free = free, free + 1
        return free

    def _row(self, op: int, a: int = 0, b: int = 0, target: int = 0) -> list[int]:
        self.code.append([op, PLAIN, a, b, target])
        return self.code[-1]


def _grouped(cases: Cases, depth: int) -> dict[int, Cases]:
    groups = itertools.groupby(cases, key=lambda case: case[0][depth])
    return {value: list(own) for value, own in groups}
