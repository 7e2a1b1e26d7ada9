"""What a rule computes: a graph of operations in which equal formulas are one node."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.rules import callbacks
from lotbench.rules import operations as ops

INPUT, CONSTANT = -1, -2
SIZE, DONE, END, LABEL, FIRST_STATE = range(5)
"""The inputs. END is size + done, and LABEL stands for the batch's decisions."""
LIMIT, SETUP, DURATION, COST, STATE = range(5)
"""The outputs: the largest limit, the two times, the cost, and the state after the batch."""


class Node(NamedTuple):
    op: int
    a: int
    b: int
    """Nodes; ``a`` again if it takes one. An input's ``a`` is its number instead, and a constant's
    its place among the numbers."""
    uses: int
    """A bit for each input that it depends on."""
    strict: bool = False
    """Python raises where this would make a NaN, so no way that goes on has one from here."""


class Guard(NamedTuple):
    """A place where a way forks, or where it ends if the node is true."""

    node: int
    taken: bool = False
    ending: ops.Outcome | None = None


class ExecutionPath(NamedTuple):
    guards: list[Guard]
    outputs: list[int] | ops.Outcome


class Formulas:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.numbers: list[float] = [callbacks.ADDRESS]
        """The callback's address, and then the constants and the tables."""
        self._known: dict[object, int] = {}

    def input(self, number: int, copy: int = 0) -> int:
        """A ``copy`` is another node for the same input, which no ``if`` has narrowed."""
        return self._node((INPUT, number, copy), Node(INPUT, number, copy, 1 << number))

    def constant(self, value: float) -> int:
        key = value.hex()
        if key not in self._known:
            self._node(key, Node(CONSTANT, len(self.numbers), 0, 0))
            self.numbers.append(value)
        return self._known[key]

    def table(self, entries: Sequence[float] | Floats) -> int:
        """A constant that says where the entries lie."""
        key = np.asarray(entries, dtype=float).tobytes()
        if key not in self._known:
            place = len(self.numbers)
            self.numbers += [float(len(entries)), *np.frombuffer(key).tolist()]
            self._known[key] = self.constant(float(place))
        return self._known[key]

    def apply(self, op: int, a: int, b: int | None = None, strict: bool = False) -> int:
        b = a if b is None else b
        if (key := (op, a, b, strict)) in self._known:
            return self._known[key]
        return self._node(key, Node(op, a, b, self.nodes[a].uses | self.nodes[b].uses, strict))

    def value(self, node: int) -> float | None:
        """Of a constant."""
        return self.numbers[self.nodes[node].a] if self.nodes[node].op == CONSTANT else None

    def arguments(self, node: int) -> tuple[int, ...]:
        return self.nodes[node][1:3] if self.nodes[node].op >= 0 else ()

    def dependencies(self, outputs: Iterable[int]) -> list[int]:
        """All that they depend on. A node comes after its arguments."""
        found, waiting = set(), list(outputs)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += self.arguments(node)
        return sorted(found)

    def columns(
        self, nodes: Iterable[int], inputs: dict[int, Floats], count: int
    ) -> dict[int, Floats]:
        """The values of nodes that come after their arguments, for columns of inputs."""
        found: dict[int, Floats] = {}
        numbers = np.array([*self.numbers, 0.0])
        for node in nodes:
            op, a, b, *_ = self.nodes[node]
            found[node] = np.empty(count)
            if op < 0:
                found[node][:] = inputs[a] if op == INPUT else numbers[a]
            else:
                ops.operate_on_columns(op, found[a], found[b], numbers, found[node])
        return found

    def _node(self, key: object, node: Node) -> int:
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append(node)
        return self._known[key]
