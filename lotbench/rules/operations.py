"""What a rule may do, by NumPy's names: each operation's code on numbers and on intervals."""

import math
from typing import NamedTuple


class Code(NamedTuple):
    """``{0}`` and ``{1}`` stand for the arguments."""

    on_numbers: str
    on_intervals: str
    slow: bool = False
    """Whether a look-up in a table is quicker."""
    point: bool = False
    """Whether it makes a single number of intervals."""


def _monotone(name: str, low: float = -math.inf, high: float = math.inf) -> Code:
    """A function that only rises or only falls, and has values from ``low`` to ``high`` only."""
    function = f"math.{name}" if name.startswith("erf") else f"np.{name}"
    inside = "{0}" if low == -math.inf else f"iv.within({{0}}, {low}, {high})"
    ends = f"iv.monotone({inside}, {function}({inside}[0]), {function}({inside}[1]))"
    return Code(f"{function}({{0}})", ends, slow=True)


def _rounding(name: str) -> Code:
    return Code(f"np.{name}({{0}})", f"(np.{name}({{0}}[0]), np.{name}({{0}}[1]))")


def _pair(name: str, on_numbers: str, slow: bool = False) -> Code:
    return Code(on_numbers, f"iv.{name}({{0}}, {{1}})", slow)


RISING = ("exp", "exp2", "expm1", "cbrt", "sinh", "tanh", "arctan", "arcsinh", "erf")
DOMAINS = {
    "sqrt": (0.0, math.inf), "log": (0.0, math.inf), "log2": (0.0, math.inf),
    "log10": (0.0, math.inf), "log1p": (-1.0, math.inf), "arccosh": (1.0, math.inf),
    "arcsin": (-1.0, 1.0), "arccos": (-1.0, 1.0), "arctanh": (-1.0, 1.0),
}  # fmt: skip
OPERATIONS = {
    "add": _pair("add", "{0} + {1}"),
    "subtract": _pair("subtract", "{0} - {1}"),
    "multiply": _pair("multiply", "{0} * {1}"),
    "divide": _pair("divide", "{0} / {1}"),
    "floor_divide": _pair("floor_divide", "{0} // {1}"),
    "remainder": _pair("remainder", "{0} % {1}"),
    "power": _pair("power", "iv.raised({0}, {1})", slow=True),
    "minimum": _pair("minimum", "iv.least({0}, {1})"),
    "maximum": _pair("maximum", "iv.greatest({0}, {1})"),
    "less": _pair("less", "iv.truth({0} < {1}, {0}, {1})"),
    "less_equal": _pair("less_equal", "iv.truth({0} <= {1}, {0}, {1})"),
    "equal": _pair("equal", "iv.truth({0} == {1}, {0}, {1})"),
    "jump": Code("0.0", "iv.jump({0})"),
    "centre": Code("{0}", "iv.centre({0}, {1})", point=True),
    "at_least": _pair("at_least", "{0}"),
    "negative": Code("-{0}", "(-{0}[1], -{0}[0])"),
    "absolute": Code("abs({0})", "iv.absolute({0})"),
    "sin": Code("np.sin({0})", "iv.wave({0}, np.sin({0}[0]), np.sin({0}[1]), np.pi / 2)", True),
    "cos": Code("np.cos({0})", "iv.wave({0}, np.cos({0}[0]), np.cos({0}[1]), 0.0)", True),
    "tan": Code("np.tan({0})", "iv.tangent({0})", True),
    **{name: _rounding(name) for name in ("floor", "ceil", "trunc", "rint", "sign")},
    **{name: _monotone(name) for name in (*RISING, "erfc")},
    **{name: _monotone(name, *domain) for name, domain in DOMAINS.items()},
}
