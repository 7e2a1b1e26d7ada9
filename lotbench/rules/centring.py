"""Sharper intervals for a formula in which a state appears twice, pulling both ways.

Plain intervals let the two appearances differ: (a + Q)^r - a^r looks as if it could be 0. So the
slopes are bounded too, and the mean value theorem is applied from the best point of the box. Where
the slopes keep their signs, that point is a corner and the bound is exact.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lotbench.modelling.arrays import Floats
from lotbench.rules.symbols import Recording, Symbol, apply

SLACK = 1.02
"""Intervals that overstate a slope by less than this factor are left as they are."""


def _jump(value: Any) -> Any:
    return apply("jump", value) if isinstance(value, Symbol) else 0.0


Partial = Callable[..., Any]
STEPPED = ("floor", "ceil", "trunc", "rint", "sign", "floor_divide", "less", "less_equal", "equal")
SLOPES: dict[str, tuple[Partial | None, ...]] = {
    "add": (lambda *_: 1.0,) * 2,
    "subtract": (lambda *_: 1.0, lambda *_: -1.0),
    "negative": (lambda *_: -1.0,),
    "multiply": (lambda y, a, b: b, lambda y, a, b: a),
    "divide": (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    "power": (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * np.log(a) + 0 / a),
    "minimum": (lambda y, a, b: 1.0 * (a < b), lambda y, a, b: 1.0 - (a < b)),
    "maximum": (lambda y, a, b: 1.0 - (a < b), lambda y, a, b: 1.0 * (a < b)),
    "absolute": (lambda y, a: 1.0 - 2.0 * (a < 0),),
    "remainder": (lambda y, a, b: 1.0 + _jump(a // b), None),
    "exp": (lambda y, a: y,),
    "exp2": (lambda y, a: y * math.log(2),),
    "expm1": (lambda y, a: np.exp(a),),
    "log": (lambda y, a: 1 / a,),
    "log2": (lambda y, a: 1 / math.log(2) / a,),
    "log10": (lambda y, a: 1 / math.log(10) / a,),
    "log1p": (lambda y, a: 1 / (1 + a),),
    "sqrt": (lambda y, a: 0.5 / y,),
    "sin": (lambda y, a: np.cos(a),),
    "cos": (lambda y, a: -np.sin(a),),
    "tanh": (lambda y, a: 1 - y * y,),
    "arctan": (lambda y, a: 1 / (1 + a * a),),
    **{name: (lambda y, *_: _jump(y),) * 2 for name in STEPPED},
}
"""By operation, its slope in each argument, from its result and its arguments."""


class Centring:
    def __init__(
        self, size: Symbol, done: Symbol, state: Sequence[Symbol], samples: Floats
    ) -> None:
        """Each row of ``samples`` is a size, the parts done, and a state that can arise."""
        self._recording: Recording = size.recording
        self._state = state
        self._sampled = dict(zip((s.place for s in (size, done, *state)), samples.T))

    def sharpen(self, output: Any, both_ends: bool) -> Any:
        if not isinstance(output, Symbol) or not self._overstates(cone := self._cone(output)):
            return output
        # An if narrows its terms, but slopes must hold on the whole box. So start afresh.
        box = {x.place: self._recording.add(self._recording.events[x.place]) for x in self._state}
        slopes = self._slopes(cone, self._replay(cone, box), lambda slope: slope)
        output = apply("at_least", output, self._from_centre(cone, box, slopes, 1.0))
        if both_ends:
            output = -apply("at_least", -output, -self._from_centre(cone, box, slopes, -1.0))
        return output

    def _cone(self, output: Symbol) -> list[int]:
        """The events that the output depends on, in order."""
        needed = {output.place}
        for place in range(output.place, -1, -1):
            if place in needed:
                needed.update(self._recording.events[place].arguments)
        return sorted(needed)

    def _overstates(self, cone: list[int]) -> bool:
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            try:
                for place in cone:
                    kind, arguments, value = self._recording.events[place]
                    if kind in ("input", "constant"):
                        values[place] = (
                            self._sampled[place] if kind == "input" else np.float64(value)
                        )
                    else:
                        values[place] = 1.0 * getattr(np, kind)(*map(values.get, arguments))
                true, seen = (self._slopes(cone, values, way) for way in (lambda s: s, np.abs))
            except (KeyError, AttributeError):  # a function whose slope is not known here
                return False
            return any(np.any(seen[x] > SLACK * np.abs(true[x])) for x in true)

    def _slopes(self, cone: list[int], values: dict[int, Any], way: Partial) -> dict[int, Any]:
        """The last event's slope in each state, by the chain rule from the end."""
        events, states = self._recording.events, {x.place for x in self._state}
        moving = set(states)
        for place in cone:
            if moving.intersection(events[place].arguments):
                moving.add(place)
        slopes: dict[int, Any] = {cone[-1]: 1.0} if cone[-1] in moving else {}
        for place in reversed([p for p in cone if p in moving - states]):
            kind, arguments, _ = events[place]
            for argument, partial in zip(arguments, SLOPES[kind]):
                if argument in moving:
                    if partial is None:
                        raise KeyError(kind)
                    local = way(partial(values[place], *map(values.get, arguments)))
                    slope = _times(slopes[place], local)
                    slopes[argument] = slopes[argument] + slope if argument in slopes else slope
        return {place: slope for place, slope in slopes.items() if place in states}

    def _replay(self, cone: list[int], state: dict[int, Symbol]) -> dict[int, Any]:
        """The events again, for another state."""
        values, changed = dict(state), set(state)
        for place in cone:
            kind, arguments, _ = self._recording.events[place]
            if changed.intersection(arguments):
                values[place] = apply(kind, *map(values.get, arguments))
                changed.add(place)
            values.setdefault(place, Symbol(self._recording, place))
        return values

    def _from_centre(
        self, cone: list[int], box: dict[int, Symbol], slopes: dict[int, Any], sign: float
    ) -> Any:
        centres = {x: apply("centre", box[x], _times(slope, sign)) for x, slope in slopes.items()}
        value = self._replay(cone, centres)[cone[-1]]
        for x, slope in slopes.items():
            value = value + slope * (box[x] - centres[x])
        return value


def _times(a: Any, b: Any) -> Any:
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b
