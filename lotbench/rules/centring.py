"""Sharper intervals for a formula in which a state appears twice, pulling both ways.

Plain intervals let the two appearances differ: (a + Q)^r - a^r looks as if it could be 0. So the
slopes are bounded too, and the mean value theorem is applied from the best point of the box. Where
the slopes keep their signs, that point is a corner and the bound is exact.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.rules import operations as ops
from lotbench.rules.formulas import FIRST_STATE, INPUT, Formulas

SLACK = 1.02
"""Intervals that overstate a slope by less than this factor are left as they are."""


def _operator(op: int, swapped: bool = False) -> Any:
    def method(self: "Term", other: Any) -> "Term":
        if not isinstance(other, Term):
            other = Term(self.formulas, self.formulas.constant(float(other)))
        if op == ops.MULTIPLY and 1 in (self.constant, other.constant):
            return other if self.constant == 1 else self
        return other.then(op, self) if swapped else self.then(op, other)

    return method


class Term:
    """A node, with arithmetic that has none of Python's errors."""

    def __init__(self, formulas: Formulas, node: int) -> None:
        self.formulas, self.node, self.constant = formulas, node, formulas.value(node)

    def then(self, op: int, other: "Term | None" = None) -> "Term":
        return Term(self.formulas, self.formulas.apply(op, self.node, (other or self).node))

    def __neg__(self) -> "Term":
        return self.then(ops.NEGATIVE)

    __add__, __radd__ = _operator(ops.ADD), _operator(ops.ADD, True)
    __sub__, __rsub__ = _operator(ops.SUBTRACT), _operator(ops.SUBTRACT, True)
    __mul__, __rmul__ = _operator(ops.MULTIPLY), _operator(ops.MULTIPLY, True)
    __truediv__, __rtruediv__ = _operator(ops.DIVIDE), _operator(ops.DIVIDE, True)
    __pow__, __lt__ = _operator(ops.POWER), _operator(ops.LESS)


Partial = Callable[[Any, Any, Any], Any]
STEPPED = (
    ops.FLOOR, ops.CEIL, ops.TRUNC, ops.RINT, ops.SIGN, ops.FLOOR_DIVIDE, ops.LESS, ops.LESS_EQUAL,
    ops.EQUAL, ops.ROUND, ops.LOOK_UP,
)  # fmt: skip
LESSER: tuple[Partial, ...] = (lambda y, a, b: a < b, lambda y, a, b: 1 - (a < b))
SLOPES: dict[int, tuple[Partial, ...]] = {
    ops.ADD: (lambda *_: 1.0,) * 2,
    ops.SUBTRACT: (lambda *_: 1.0, lambda *_: -1.0),
    ops.NEGATIVE: (lambda *_: -1.0,),
    ops.MULTIPLY: (lambda y, a, b: b, lambda y, a, b: a),
    ops.DIVIDE: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    ops.POWER: (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * a.then(ops.LOG) + 0 / a),
    **dict.fromkeys([ops.MIN, ops.MINIMUM], LESSER),
    **dict.fromkeys([ops.MAX, ops.MAXIMUM], LESSER[::-1]),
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
    ops.TANH: (lambda y, *_: 1 - y * y,),
    ops.ARCTAN: (lambda y, a, _: 1 / (1 + a * a),),
    **dict.fromkeys(STEPPED, (lambda y, *_: y.then(ops.JUMP),) * 2),
}
"""By operation, its slope in each argument, from its result and its arguments."""


class Centring(NamedTuple):
    formulas: Formulas
    samples: dict[int, Floats]
    """By input, values that can arise together."""

    def sharpen(self, output: int, both_ends: bool) -> int:
        formulas, cone = self.formulas, self.formulas.cone([output])
        moving = [node for node in cone if formulas.nodes[node].uses >> FIRST_STATE]
        kinds = {formulas.nodes[node].op for node in moving} - {INPUT}
        if not kinds or not kinds <= SLOPES.keys():
            return output
        # An if narrows its terms, but slopes must hold on the whole box. So start afresh.
        states = [node for node in moving if formulas.nodes[node].op == INPUT]
        box = {x: Term(formulas, formulas.input(formulas.nodes[x].a, copy=1)) for x in states}
        values = self._replay(cone, box)
        slopes = self._slopes(moving, values, absolute=False)
        if not self._overstates(slopes, self._slopes(moving, values, absolute=True)):
            return output
        sharp = Term(formulas, output).then(ops.AT_LEAST, self._from_centre(cone, box, slopes, 1))
        if both_ends:
            sharp = -(-sharp).then(ops.AT_LEAST, -self._from_centre(cone, box, slopes, -1))
        return sharp.node

    def _overstates(self, true: dict[int, Term], seen: dict[int, Term]) -> bool:
        cone = self.formulas.cone(slope.node for slope in [*true.values(), *seen.values()])
        found = self.formulas.columns(cone, self.samples, len(self.samples[0]))
        return any(np.any(found[seen[x].node] > SLACK * np.abs(found[true[x].node])) for x in true)

    def _slopes(
        self, moving: list[int], values: dict[int, Term], absolute: bool
    ) -> dict[int, Term]:
        """The last node's slope in each state, by the chain rule from the end."""
        nodes = self.formulas.nodes
        slopes = {moving[-1]: Term(self.formulas, self.formulas.constant(1.0))}
        for node in reversed([node for node in moving if nodes[node].op != INPUT]):
            op, a, b, *_ = nodes[node]
            for argument, partial in zip((a, b), SLOPES[op]):
                if nodes[argument].uses >> FIRST_STATE:
                    local = partial(values[node], values[a], values[b])
                    if absolute:
                        local = local.then(ops.ABSOLUTE) if isinstance(local, Term) else abs(local)
                    slope = slopes[node] * local
                    slopes[argument] = slopes[argument] + slope if argument in slopes else slope
        return {node: slope for node, slope in slopes.items() if nodes[node].op == INPUT}

    def _replay(self, cone: list[int], state: dict[int, Term]) -> dict[int, Term]:
        """The nodes again, for another state."""
        values = dict(state)
        for node in cone:
            op, a, b, uses, _ = self.formulas.nodes[node]
            if node not in values:
                moves = uses >> FIRST_STATE
                values[node] = values[a].then(op, values[b]) if moves else Term(self.formulas, node)
        return values

    def _from_centre(
        self, cone: list[int], box: dict[int, Term], slopes: dict[int, Term], sign: float
    ) -> Term:
        centres = {x: box[x].then(ops.CENTRE, slope * sign) for x, slope in slopes.items()}
        value = self._replay(cone, centres)[cone[-1]]
        for x, slope in slopes.items():
            value = value + slope * (box[x] - centres[x])
        return value
