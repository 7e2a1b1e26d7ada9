"""Code generation: turns the execution paths of a traced rule into one program.

The paths form a tree, since those that share their first forks share all guards up to there. The
program is that tree, written depth first. Each node of the formulas is computed where a path first
needs it, into a register of its own.

The registers are laid out as: the inputs; the values that a proof prepares once for each box; some
constants; and then the working registers, which the two sides of an ``if`` both use.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from lotbench.rules.compiler.tabulating import nodes_of
from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.formulas import (
    CONSTANT,
    FIRST_STATE,
    INPUT,
    ExecutionPath,
    Formulas,
)
from lotbench.rules.instructions.program import MODE, OP, PLAIN, STRICT, TARGET, Program

MOST_PRESET = 32
"""So many constants have a register of their own. The others are loaded where they are needed."""

Cases = Sequence[tuple[tuple[int, ...], list[ExecutionPath]]]
"""For each combination of values of the pinned inputs, those values and its execution paths."""
Registers = dict[int, int]
"""By node, the register that holds its value on the path so far."""


def generate_program(
    formulas: Formulas, pinned: list[int], cases: Cases, states: int, prepared: list[int] | None
) -> Program:
    """The program for these cases.

    Args:
        formulas: The nodes that the paths refer to.
        pinned: The inputs by whose values the cases go.
        cases: The execution paths.
        states: The length of the rule's state.
        prepared: The nodes to work out once for each box. None makes a program for floats only.
    """
    needed = nodes_of(formulas, [path for _, paths in cases for path in paths])
    constants = [node for node in needed if formulas.nodes[node].op == CONSTANT][:MOST_PRESET]
    inputs = {node: formulas.nodes[node].a for node in needed if formulas.nodes[node].op == INPUT}
    fixed = dict(zip([*(prepared or ()), *constants], itertools.count(FIRST_STATE + states)))
    first_free = FIRST_STATE + states + len(fixed)

    writer = _Writer(formulas, first_free, narrows=prepared is not None)
    writer.switch(pinned, sorted(cases, key=lambda case: case[0]), inputs | fixed)
    prepare_at = len(writer.code)
    at_hand = inputs | {node: fixed[node] for node in constants}
    writer.block([ExecutionPath([], prepared or [])], 0, at_hand, first_free)

    presets = np.zeros(first_free)
    presets[first_free - len(constants) :] = [formulas.value(node) for node in constants]
    return Program(
        code=np.array(writer.code, dtype=np.uint32),
        outputs=np.array([*writer.outputs, 0], dtype=np.uint32),
        numbers=np.array([*formulas.numbers, 0.0]),
        presets=presets,
        registers=writer.most_registers,
        states=states,
        prepared=len(prepared or ()),
        prepare_at=prepare_at,
        most_paths=_most_paths(pinned, cases),
        depth=len(writer.code),
    )


def _most_paths(pinned: list[int], cases: Cases) -> int:
    """How many paths one batch from a box can take, with one more for a deferred result.

    The batch has one label, size and number of parts done, but its box may hold many values of a
    pinned state.
    """
    pinned_states = sum(number >= FIRST_STATE for number in pinned)
    state_values = len({values[-pinned_states:] for values, _ in cases}) if pinned_states else 1
    return 1 + state_values * max((len(paths) for _, paths in cases), default=0)


class _Writer:
    """Collects the instructions of one program.

    Attributes:
        code: The instructions so far.
        outputs: The registers that each RETURN hands back, one list after the other.
        most_registers: How many the longest path needs.
    """

    def __init__(self, formulas: Formulas, first_free: int, narrows: bool) -> None:
        self.formulas = formulas
        self.first_free = first_free
        self.narrows = narrows
        self.most_registers = first_free
        self.code: list[list[int]] = []
        self.outputs: list[int] = []

    def switch(self, pinned: list[int], cases: Cases, known: Registers, depth: int = 0) -> None:
        """Write the jump on each pinned input from ``depth`` on, and then each case's paths.

        A SWITCH is followed by its jump table, with an entry for each value from the least to the
        greatest. An entry that has no case leads to itself, and there the path fails.
        """
        if not cases:
            self._emit(ops.RAISE)
            return
        if depth == len(pinned):
            self.block(cases[0][1], 0, dict(known), self.first_free)
            return
        by_value = itertools.groupby(cases, key=lambda case: case[0][depth])
        groups = {value: list(group) for value, group in by_value}
        if groups.keys() == {0} and len(pinned) == 1:  # the one label of a rule with no decision
            self.switch(pinned, cases, known, depth + 1)
            return
        least = min(groups)
        count = max(groups) - least + 1
        place_of_least = self.formulas.nodes[self.formulas.constant(float(least))].a
        self._emit(ops.SWITCH, pinned[depth], place_of_least, count)
        table = [self._emit(ops.RAISE, target=len(self.code)) for _ in range(count)]
        for value, group in groups.items():
            table[value - least][TARGET] = len(self.code)
            self.switch(pinned, group, known, depth + 1)

    def block(self, paths: list[ExecutionPath], start: int, known: Registers, free: int) -> None:
        """Write paths that are alike before their guard ``start``. Registers from ``free`` on are
        unused."""
        guards, outputs = paths[0]
        for turn in range(start, len(guards)):
            node, _, ending = guards[turn]
            length_before = len(self.code)
            free = self._compute(node, known, free)
            if not ending:
                self._fork(paths, turn, known, free)
                return
            # An exit is a mode of the instruction that computes its condition. If there is no such
            # instruction here, one that keeps the truth value is added to carry the mode.
            if len(self.code) == length_before or self.code[-1][OP] == ops.LOAD:
                self._emit(ops.ABSOLUTE, known[node], known[node], free)
                free += 1
            self.code[-1][MODE] = int(ending)
        if isinstance(outputs, list):
            for node in outputs:
                free = self._compute(node, known, free)
            self._emit(ops.RETURN, len(self.outputs))
            self.outputs += [known[node] for node in outputs]
        else:
            self._emit(int(outputs))
        self.most_registers = max(self.most_registers, free)

    def _fork(self, paths: list[ExecutionPath], turn: int, known: Registers, free: int) -> None:
        """Write an IF on the guard ``turn``, its true side, and then its false side."""
        tested = paths[0].guards[turn].node
        jump = self._emit(ops.IF, known[tested])
        for side in (True, False):
            jump[TARGET] = len(self.code)  # in the end, this is where the false side starts
            on_this_side = dict(known)
            free_after = self._narrow(tested, side, on_this_side, free)
            own = [path for path in paths if path.guards[turn].taken is side]
            self.block(own, turn + 1, on_this_side, free_after)

    def _narrow(self, tested: int, side: bool, known: Registers, free: int) -> int:
        """On one side of ``a < b``, a box need only hold the values that lead to that side.

        Both terms get new, narrowed registers. Return the first register that is still free.
        """
        op, a, b = self.formulas.nodes[tested][:3]
        if not (self.narrows and op in (ops.LESS, ops.LESS_EQUAL) and a in known and b in known):
            return free
        smaller, larger = (a, b) if side else (b, a)
        before = dict(known)
        for term, other, narrow in (
            (smaller, larger, ops.NARROW_BELOW),
            (larger, smaller, ops.NARROW_ABOVE),
        ):
            if self.formulas.nodes[term].uses:  # a constant cannot be narrowed
                self._emit(narrow, before[term], before[other], free)
                known[term] = free
                free += 1
        return free

    def _compute(self, wanted: int, known: Registers, free: int) -> int:
        """Write what it takes to know a node. Return the first register that is still free.

        It keeps a stack of its own, since a loop in a rule can nest nodes deeper than Python may
        recurse.
        """
        waiting = [wanted]
        while waiting:
            node = waiting[-1]
            if node in known:
                waiting.pop()
                continue
            op, a, b, _, strict = self.formulas.nodes[node]
            if op == CONSTANT:
                self._emit(ops.LOAD, a, 0, free)
            elif a in known and b in known:
                self._emit(op, known[a], known[b], free)[MODE] = STRICT if strict else PLAIN
            else:
                waiting += (b, a)
                continue
            known[node] = free
            free += 1
        return free

    def _emit(self, op: int, a: int = 0, b: int = 0, target: int = 0) -> list[int]:
        """Append an instruction, and return it so that a jump can be filled in later."""
        self.code.append([op, PLAIN, a, b, target])
        return self.code[-1]
