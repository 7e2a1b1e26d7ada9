"""A rule's two programs: one for floats, and one for boxes of states, on which proofs rest."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lotbench.modelling.arrays import TOLERANCE, Floats
from lotbench.rules.compiler.code_generation import Cases, generate_program
from lotbench.rules.compiler.differences import with_sharp_differences
from lotbench.rules.compiler.hoisting import hoisted
from lotbench.rules.compiler.mean_value import MeanValueForm
from lotbench.rules.compiler.tabulating import tabulate
from lotbench.rules.compiler.tracing import Obstacle, Trace, trace
from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.formulas import (
    DONE,
    END,
    FIRST_STATE,
    INPUT,
    SIZE,
    STATE,
    ExecutionPath,
    Node,
)
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.instructions.program import Program
from lotbench.rules.shop.rule import Rule
from lotbench.rules.symbolic.bytecode import untested_python
from lotbench.rules.symbolic.recording import REAL
from lotbench.rules.symbolic.sandbox import Sandbox
from lotbench.rules.symbolic.symbols import Number, Symbol

MOST_FOR_MEAN_VALUE = 600
"""The most nodes for which the mean-value form is added. Beyond, it would cost more time than it
saves.
"""


class Translation:
    """A traced rule, and the programs made from it. Raises ``Obstacle`` if it cannot be compiled.

    Attributes:
        float_program: For the interpreter on floats.
        starts: By machine, the first state.
        ranges: By label, the least and the greatest size, widened by the tolerance.
        machine_of: By label, its machine.
    """

    def __init__(self, rule: Rule) -> None:
        if reason := untested_python():
            raise Obstacle(reason)
        self.rule = rule
        self._states = len(rule.starts[0])
        self.trace = trace(self._outputs, rule.form, rule.starts)
        self.starts = np.array(rule.starts, dtype=float).reshape(len(rule.starts), self._states)
        self.ranges = np.array(rule.form.ranges, dtype=float) * [1 - TOLERANCE, 1 + TOLERANCE]
        self.machine_of = np.array([label.get("machine", 0) for label in rule.form.labels])
        self.float_program = self._assembled(self.trace, list(self.trace.cases.items()), False)

    @property
    def outdated(self) -> bool:
        """Whether something that the rule reads, such as a global, has changed since."""
        return self.trace.sandbox.changed()

    def interval_program(self, samples: Floats) -> Program:
        """The program for boxes. Each row of ``samples`` is a size, the parts done and a state that
        can arise; those show where the mean-value form pays.
        """
        formulas = self.trace.formulas
        cases = list(self.trace.cases.items())
        if len(samples) and len(formulas.nodes) < MOST_FOR_MEAN_VALUE + 2 * self._states:
            sizes, dones, *states = np.ascontiguousarray(samples.T)
            inputs = {SIZE: sizes, DONE: dones, END: sizes + dones} | dict(
                enumerate(states, FIRST_STATE)
            )
            form = MeanValueForm(formulas, inputs)

            @functools.cache
            def sharpen(output: int, both_ends: bool) -> int:
                sharp = form.sharpen(output, both_ends)
                if (other := with_sharp_differences(form, output)) is not None:
                    return formulas.apply(ops.AT_LEAST, sharp, other)
                return sharp

            def sharper(path: ExecutionPath) -> ExecutionPath:
                if not isinstance(path.outputs, list):
                    return path
                outputs = [sharpen(node, place >= STATE) for place, node in enumerate(path.outputs)]
                return path._replace(outputs=outputs)

            cases = [(values, list(map(sharper, paths))) for values, paths in cases]
        return self._assembled(self.trace, cases, True)

    def program_of_own_boxes(self) -> Program:
        """The program for boxes, from the model's own method ``boxes`` in place of interval
        arithmetic.
        """
        starts = [tuple(map(float, start)) for start in self.rule.starts]
        traced = trace(self._by_boxes, self.rule.form, starts)
        return self._assembled(traced, list(traced.cases.items()), True)

    def depends_on_earlier_batches(self) -> bool:
        """Whether the rule has a state, or uses the parts done."""
        return bool(self._states) or self.uses_parts_done()

    def uses_parts_done(self) -> bool:
        if DONE in self.trace.pinned:
            return True
        parts_done = 1 << DONE | 1 << END
        return any(node.uses & parts_done for node in self._nodes_in_use())

    def _nodes_in_use(self) -> Iterator[Node]:
        """The guards and the outputs of all execution paths."""
        nodes = self.trace.formulas.nodes
        for path in itertools.chain(*self.trace.cases.values()):
            yield from (nodes[guard.node] for guard in path.guards)
            if isinstance(path.outputs, list):
                yield from (nodes[output] for output in path.outputs)

    def discrete_states(self) -> list[int]:
        """The states that take a few values only, since each step sets them to a constant or keeps
        them. The last item is one.
        """
        formulas = self.trace.formulas
        cases = self.trace.cases.values()
        rows = [
            path.outputs[STATE:]
            for paths in cases
            for path in paths
            if isinstance(path.outputs, list)
        ]
        return [
            state
            for state, nodes in enumerate(map(set, zip(*rows)))
            if len(nodes) <= 64
            and all(
                formulas.value(node) is not None
                or formulas.nodes[node][:2] == (INPUT, FIRST_STATE + state)
                for node in nodes
            )
        ]

    def _assembled(self, traced: Trace, cases: Cases, for_boxes: bool) -> Program:
        formulas = traced.formulas
        paths = [path for _, own in cases for path in own]
        if self.rule.form.whole and SIZE not in traced.pinned:
            paths = tabulate(formulas, paths, self.rule.form.parts)
            rest = iter(paths)
            cases = [(values, list(itertools.islice(rest, len(own)))) for values, own in cases]
        early = hoisted(formulas, paths, -1 << FIRST_STATE) if for_boxes else None
        return generate_program(formulas, traced.pinned, cases, self._states, early)

    def _outputs(
        self, sandbox: Sandbox, state: Sequence[Number], size: Number, done: Number, label: int
    ) -> list[Number]:
        """What is traced: the user's ``limits``, ``step`` and ``cost`` for one batch."""
        rule = self.rule
        recording = sandbox.recording
        model = sandbox.convert(rule.model)
        instance = sandbox.convert(rule.instance)
        limit, setup, duration, following = rule.outputs_of(
            model, instance, state, size, done, label
        )
        for value in (setup, duration, *following):
            if type(value) is Symbol:
                value.real_node()
        cost: Number = 0.0
        if rule.form.objective:
            if not _sound(duration):
                raise ArithmeticError
            # An undefined cost is an error, which Python then reports; but not beyond a limit.
            recording.on_error = Outcome.UNKNOWN
            cost = rule.cost_of(model, instance, state, setup, duration, size, done, label)
            if type(cost) is Symbol:
                cost.real_node()
        return [limit, setup, duration, cost, *following]

    def _by_boxes(
        self, sandbox: Sandbox, state: Sequence[Number], size: Number, done: Number, _: int
    ) -> list[Number]:
        """What is traced for a model's own ``boxes``. It gets each state's two ends, and its
        results are joined into intervals again.
        """
        rule = self.rule
        recording = sandbox.recording
        model = sandbox.convert(rule.model)
        instance = sandbox.convert(rule.instance)
        symbols = [Symbol.of(recording, x) for x in state]
        low, high = (tuple(x.then(op, REAL) for x in symbols) for op in (ops.LOW_END, ops.HIGH_END))
        setup, duration, *ends = rule.box_of(model, instance, low, high, size, done)
        lows, highs = ([Symbol.of(recording, x) for x in end] for end in ends)
        following = [a.then(ops.BETWEEN, REAL, b.node) for a, b in zip(lows, highs)]
        longest = Symbol.of(recording, duration).then(
            ops.BETWEEN, REAL, recording.constant(math.inf)
        )
        return [rule.largest_limit(model, instance, state, 0), setup, longest, 0.0, *following]


def _sound(duration: Number) -> bool:
    """Whether a duration can be feasible. For a symbol, the path gets an exit where it is infinite,
    since ``cost`` is not called then.
    """
    if type(duration) is not Symbol:
        return bool(0 <= duration < math.inf)
    recording = duration.recording
    recording.end_if_compared(ops.EQUAL, duration.node, recording.constant(math.inf))
    return True
