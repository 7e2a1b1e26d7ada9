"""What a traced rule computes: a directed acyclic graph of operations, and the paths through its
``if``s.

Equal formulas are one node (hash consing), so each is computed once. A node is its index in the
list of nodes, and always comes after its arguments.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.rules.instructions import callbacks
from lotbench.rules.instructions import operations as ops

INPUT, CONSTANT = -1, -2
SIZE, DONE, END, LABEL, FIRST_STATE = range(5)
"""The inputs. END is size + done, and LABEL stands for the batch's decisions."""
LIMIT, SETUP, DURATION, COST, STATE = range(5)
"""The outputs: the largest limit, the two times, the cost, and the state after the batch."""


class Node(NamedTuple):
    """One operation of the graph, or an input or a constant."""

    op: int
    a: int
    b: int
    """The nodes of its arguments; ``b`` equals ``a`` if it takes only one. For an input, ``a`` is
    the input's number instead, and for a constant its place among the numbers.
    """
    uses: int
    """A bit for each input that it depends on."""
    strict: bool = False
    """Whether Python raises an error where this operation would make a NaN. A path that goes on
    then has no NaN from here.
    """


class Guard(NamedTuple):
    """A condition on an execution path.

    Without an ``ending`` it is a fork, an ``if`` of which the path took the side ``taken``. With
    one it is an exit: where the node is true, the path ends in that way.
    """

    node: int
    taken: bool = False
    ending: ops.Outcome | None = None


class ExecutionPath(NamedTuple):
    """One way through a rule's ``if``s: its guards in order, and then the nodes of its outputs, or
    how it ends without any.
    """

    guards: list[Guard]
    outputs: list[int] | ops.Outcome


class Formulas:
    """The graph of all operations that tracing has seen for one rule and instance."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.numbers: list[float] = [callbacks.ADDRESS]
        """The callback's address, and then the constants and the tables."""
        self._known: dict[object, int] = {}

    def input(self, number: int, copy: int = 0) -> int:
        """The node of an input. A ``copy`` is a second node for the same input, which no ``if``
        narrows.
        """
        return self._node((INPUT, number, copy), Node(INPUT, number, copy, 1 << number))

    def constant(self, value: float) -> int:
        key = value.hex()
        if key not in self._known:
            self._node(key, Node(CONSTANT, len(self.numbers), 0, 0))
            self.numbers.append(value)
        return self._known[key]

    def table(self, entries: Sequence[float] | Floats) -> int:
        """Store the entries among the numbers, after their count. Before that stands a 1 if they
        are monotone. Return the constant that says where the count lies.
        """
        key = np.asarray(entries, dtype=float).tobytes()
        if key not in self._known:
            values = np.frombuffer(key)
            is_monotone = (values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all()
            self.numbers.append(float(is_monotone))
            place = len(self.numbers)
            self.numbers += [float(len(entries)), *values.tolist()]
            self._known[key] = self.constant(float(place))
        return self._known[key]

    def apply(self, op: int, a: int, b: int | None = None, strict: bool = False) -> int:
        """The node for an operation on one or two nodes."""
        b = a if b is None else b
        if (key := (op, a, b, strict)) in self._known:
            return self._known[key]
        return self._node(key, Node(op, a, b, self.nodes[a].uses | self.nodes[b].uses, strict))

    def value(self, node: int) -> float | None:
        """The node's value if it is a constant, and else None."""
        return self.numbers[self.nodes[node].a] if self.nodes[node].op == CONSTANT else None

    def arguments(self, node: int) -> tuple[int, ...]:
        return self.nodes[node][1:3] if self.nodes[node].op >= 0 else ()

    def dependencies(self, outputs: Iterable[int]) -> list[int]:
        """These nodes and all that they depend on, each after its arguments."""
        found = set()
        waiting = list(outputs)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += self.arguments(node)
        return sorted(found)

    def columns(
        self, nodes: Iterable[int], inputs: dict[int, Floats], count: int
    ) -> dict[int, Floats]:
        """Work out nodes for many inputs at once, each input being a column of ``count`` values.
        The nodes must come after their arguments.
        """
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
