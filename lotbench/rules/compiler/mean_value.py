"""The mean-value form: a sharper enclosure of a formula in which a state appears more than once.

Plain interval arithmetic lets the appearances of a state differ, so (a + Q)^r - a^r looks as if it
could be 0. This is the dependency problem. The mean value theorem gives another enclosure of f over
a box X, from any point c in it:

    f(X)  is within  f(c) + sum over the states i of  (df/dx_i)(X) (X_i - c_i)

The slopes come from reverse-mode differentiation of the formula, and are run on intervals too. The
point c is the one that gives the highest lower bound (Baumann, 1988). Where each slope keeps its
sign, that is a corner of the box, and the bound is exact.

The theorem needs f to be defined and continuous on the whole box. A step function therefore has an
infinite slope wherever it is not constant, and the form is dropped wherever a NaN may arise.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.formulas import FIRST_STATE, INPUT, Formulas

SLACK = 1.02
"""Where plain intervals overstate the slopes by less than this factor, they are left alone."""
ROUNDING = 4 * 2.0**-52
"""Relatively, the most that one operation loses, at the centre and at any other point together."""


def _operator(op: int, reflected: bool = False) -> Callable[..., "Term"]:
    def method(self: "Term", other: "Term | float") -> "Term":
        if not isinstance(other, Term):
            other = Term(self.formulas, self.formulas.constant(float(other)))
        if op == ops.MULTIPLY and self.constant == 1:
            return other
        if op == ops.MULTIPLY and other.constant == 1:
            return self
        return other.then(op, self) if reflected else self.then(op, other)

    return method


class Term:
    """A node with operators, for writing slopes. Unlike a symbol, it adds no guards."""

    def __init__(self, formulas: Formulas, node: int) -> None:
        self.formulas = formulas
        self.node = node
        self.constant = formulas.value(node)

    def then(self, op: int, other: "Term | None" = None) -> "Term":
        return Term(self.formulas, self.formulas.apply(op, self.node, (other or self).node))

    def __neg__(self) -> "Term":
        return self.then(ops.NEGATIVE)

    def __abs__(self) -> "Term":
        return self.then(ops.ABSOLUTE)

    __add__, __radd__ = _operator(ops.ADD), _operator(ops.ADD, True)
    __sub__, __rsub__ = _operator(ops.SUBTRACT), _operator(ops.SUBTRACT, True)
    __mul__, __rmul__ = _operator(ops.MULTIPLY), _operator(ops.MULTIPLY, True)
    __truediv__, __rtruediv__ = _operator(ops.DIVIDE), _operator(ops.DIVIDE, True)
    __pow__ = _operator(ops.POWER)
    __lt__ = _operator(ops.LESS)


Partial = Callable[[Any, Any, Any], Any]
"""From an operation's result y and its arguments a and b, its slope in one of them."""

STEP_FUNCTIONS = (
    ops.FLOOR, ops.CEIL, ops.TRUNC, ops.RINT, ops.SIGN, ops.FLOOR_DIVIDE, ops.LESS, ops.LESS_EQUAL,
    ops.EQUAL, ops.ROUND, ops.LOOK_UP,
)  # fmt: skip
OF_THE_LESSER: tuple[Partial, ...] = (lambda y, a, b: a < b, lambda y, a, b: 1 - (a < b))
SLOPES: dict[int, tuple[Partial, ...]] = {
    ops.ADD: (lambda *_: 1.0,) * 2,
    ops.SUBTRACT: (lambda *_: 1.0, lambda *_: -1.0),
    ops.NEGATIVE: (lambda *_: -1.0,),
    ops.MULTIPLY: (lambda y, a, b: b, lambda y, a, b: a),
    ops.DIVIDE: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    # 0 / a is NaN where the base can be 0, at which the power jumps in its exponent.
    ops.POWER: (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * a.then(ops.LOG) + 0 / a),
    **dict.fromkeys([ops.MIN, ops.MINIMUM], OF_THE_LESSER),
    **dict.fromkeys([ops.MAX, ops.MAXIMUM], OF_THE_LESSER[::-1]),
    ops.ABSOLUTE: (lambda y, a, _: 1 - 2 * (a < 0),),
    ops.EXP: (lambda y, *_: y,),
    ops.EXP2: (lambda y, *_: y * math.log(2),),
    ops.EXPM1: (lambda y, a, _: a.then(ops.EXP),),
    ops.LOG: (lambda y, a, _: 1 / a,),
    ops.LOG2: (lambda y, a, _: 1 / math.log(2) / a,),
    ops.LOG10: (lambda y, a, _: 1 / math.log(10) / a,),
    ops.LOG1P: (lambda y, a, _: 1 / (1 + a),),
    ops.SQRT: (lambda y, *_: 0.5 / y,),
    ops.SIN: (lambda y, a, _: a.then(ops.COS),),
    ops.COS: (lambda y, a, _: -a.then(ops.SIN),),
    ops.COSH: (lambda y, a, _: a.then(ops.SINH),),
    ops.TANH: (lambda y, a, _: 1 / abs(a).then(ops.COSH) ** 2,),
    ops.ARCTAN: (lambda y, a, _: 1 / (1 + a * a),),
    ops.HYPOT: (lambda y, a, b: a / y, lambda y, a, b: b / y),
    ops.SUM_ERROR: (lambda *_: 0.0,) * 2,  # it only undoes rounding, which is allowed for
    **dict.fromkeys(STEP_FUNCTIONS, (lambda y, *_: y.then(ops.JUMP),) * 2),
}
SLOPES |= {op + by: own for op, own in SLOPES.items() for by in (ops.BY_CALLBACK, ops.BY_MATH)}
EXACT = (ops.NEGATIVE, ops.ABSOLUTE, ops.MIN, ops.MAX, ops.MINIMUM, ops.MAXIMUM, *STEP_FUNCTIONS)
"""These add no rounding error that varies over a box on which they are continuous."""
HIDE_NAN = (
    ops.MIN,
    ops.MAX,
    ops.POWER,
    ops.POWER + ops.BY_CALLBACK,
    ops.HYPOT + ops.BY_CALLBACK,
    ops.HYPOT + ops.BY_MATH,
    ops.HYPOT,
)
"""These can give a number that varies although an argument is NaN."""


class MeanValueForm(NamedTuple):
    """Adds the mean-value form to the formulas of those outputs that gain by it."""

    formulas: Formulas
    samples: dict[int, Floats]
    """By input, values that arise together in real plans. They only decide what is worth adding."""
    variables: int = -1 << FIRST_STATE
    """A bit for each input in which slopes are taken. By default those are the states."""

    def sharpen(self, output: int, both_ends: bool) -> int:
        """A node with the value of ``output``, and a higher low end on boxes. With ``both_ends``,
        its high end is lower too."""
        formulas = self.formulas
        needed = formulas.dependencies([output])
        varying = [node for node in needed if formulas.nodes[node].uses & self.variables]
        operations = {formulas.nodes[node].op for node in varying} - {INPUT}
        if not operations or not operations <= SLOPES.keys():
            return output

        # An ``if`` narrows its terms, but the slopes must hold on the whole box. So the formula is
        # written again, on copies of the states that nothing narrows.
        states = [node for node in varying if formulas.nodes[node].op == INPUT]
        box = {x: Term(formulas, formulas.input(formulas.nodes[x].a, copy=1)) for x in states}
        values = self._rewritten(needed, box)
        adjoints = self._adjoints(varying, values, absolute=False)
        as_intervals_see = self._adjoints(varying, values, absolute=True)
        pairs = [(as_intervals_see[x], adjoints[x]) for x in states]
        if not self._ever_exceeds(pairs, SLACK):
            return output

        slopes = {x: adjoints[x] for x in states}
        allowance = self._allowance(varying, values, adjoints)

        def enclosure(sign: float) -> Term:
            """The form about the best point for the low end (sign 1) or the high end (sign -1)."""
            centre = {x: box[x].then(ops.CENTRE, slope * sign) for x, slope in slopes.items()}
            value = self._rewritten(needed, centre)[output]
            for x, slope in slopes.items():
                value = value + slope * (box[x] - centre[x])
            return value - allowance if sign > 0 else value + allowance

        sharp = Term(formulas, output).then(ops.AT_LEAST, enclosure(1))
        if both_ends:
            sharp = -(-sharp).then(ops.AT_LEAST, -enclosure(-1))
        return sharp.node

    def expansion(self, output: int, centres: dict[int, int]) -> list[int]:
        """The parts of the form, for a caller that puts them together itself.

        ``centres`` has, by the number of each variable input, the node of its value at the centre.
        The result is the node of an interval around the value at the centre, then that of each
        slope, and last that of the value on the whole box, which no ``if`` narrows. They are NaN
        where the theorem may not hold.
        """
        formulas = self.formulas
        needed = formulas.dependencies([output])
        varying = [node for node in needed if formulas.nodes[node].uses & self.variables]
        zero = formulas.constant(0.0)
        if not varying:
            return [output, *(zero for _ in centres), output]
        if not {formulas.nodes[node].op for node in varying} - {INPUT} <= SLOPES.keys():
            return [formulas.constant(math.nan)] * (2 + len(centres))
        inputs = {formulas.nodes[x].a: x for x in varying if formulas.nodes[x].op == INPUT}
        box = {x: Term(formulas, formulas.input(number, copy=1)) for number, x in inputs.items()}
        values = self._rewritten(needed, box)
        adjoints = self._adjoints(varying, values, absolute=False)
        centre = {x: Term(formulas, centres[number]) for number, x in inputs.items()}
        rounded = self._rewritten(needed, centre)[output]
        allowance = self._allowance(varying, values, adjoints)
        value = (rounded - allowance).then(ops.BETWEEN, rounded + allowance)
        slopes = (adjoints[inputs[number]].node if number in inputs else zero for number in centres)
        # The arc tangent keeps a NaN, and is finite where its argument is not.
        hidden = (0 * values[node].then(ops.ARCTAN) for node in self._may_hide_nan(varying))
        return [value.node, *slopes, sum(hidden, values[output]).node]

    def _allowance(
        self, varying: list[int], values: dict[int, Term], adjoints: dict[int, Term]
    ) -> Term:
        """What to widen the form by, since the theorem is for exact arithmetic.

        To first order, the result's rounding error is the sum of each node's, times its adjoint.
        The allowance is NaN, which voids the form, where the formula may hold a hidden NaN.
        """
        nodes = self.formulas.nodes
        results = [node for node in varying if nodes[node].op != INPUT]
        terms = [abs(adjoints[n] * values[n]) for n in results if nodes[n].op not in EXACT]
        terms += [0 * values[node] for node in self._may_hide_nan(varying)]
        return ROUNDING * sum(terms, abs(values[varying[-1]]))

    def _may_hide_nan(self, varying: list[int]) -> list[int]:
        """The results that go into an operation which may give a number for their NaN."""
        nodes = self.formulas.nodes
        results = [node for node in varying if nodes[node].op != INPUT]
        hiding = [nodes[node] for node in results if nodes[node].op in HIDE_NAN]
        return [each for node in hiding for each in (node.a, node.b) if each in results]

    def _ever_exceeds(self, pairs: list[tuple[Term, Term]], factor: float) -> bool:
        """Whether, in some sample, the first of a pair is above ``factor`` times |the second|."""
        needed = self.formulas.dependencies(term.node for pair in pairs for term in pair)
        columns = self.formulas.columns(needed, self.samples, len(self.samples[0]))
        return any(
            np.any(columns[first.node] > factor * np.abs(columns[second.node]))
            for first, second in pairs
        )

    def _adjoints(
        self, varying: list[int], values: dict[int, Term], absolute: bool
    ) -> dict[int, Term]:
        """The slope of the last node in each of the others, by the chain rule from the end.

        With ``absolute``, no two slopes cancel. That is the slope which plain intervals act on.
        """
        nodes = self.formulas.nodes
        adjoints = {varying[-1]: Term(self.formulas, self.formulas.constant(1.0))}
        for node in reversed(varying):
            op, a, b, *_ = nodes[node]
            if op == INPUT:
                continue
            for argument, partial in zip((a, b), SLOPES[op]):
                if not nodes[argument].uses & self.variables:
                    continue
                local = partial(values[node], values[a], values[b])
                share = adjoints[node] * (abs(local) if absolute else local)
                adjoints[argument] = adjoints[argument] + share if argument in adjoints else share
        return adjoints

    def _rewritten(self, needed: list[int], states: dict[int, Term]) -> dict[int, Term]:
        """Each of these nodes again, with other terms in place of the states."""
        values = dict(states)
        for node in needed:
            op, a, b, uses, _ = self.formulas.nodes[node]
            if node in values:
                continue
            if uses & self.variables:
                values[node] = values[a].then(op, values[b])
            else:
                values[node] = Term(self.formulas, node)
        return values
