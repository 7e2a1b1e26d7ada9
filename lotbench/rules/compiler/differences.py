"""A sharp low end for a difference of two powers, such as the expected failures of a Weibull law.

On a wide box of ages a, plain intervals take (a + d)^b - a^b far below 0. The mean-value form does
little better, since its slope is such a difference too. But for a given d above 0, the difference
rises with a if b is above 1, and falls if b is between 0 and 1. So it is least at one end of a.
"""

from lotbench.rules.compiler.mean_value import ROUNDING, MeanValueForm, Term
from lotbench.rules.instructions import operations as ops

POWERS = (ops.POWER, ops.POWER + ops.BY_CALLBACK)


def with_sharp_differences(form: MeanValueForm, output: int) -> int | None:
    """The output's formula with each such difference sharpened, or None if it has none."""
    formulas = form.formulas
    rewritten: dict[int, int] = {}
    for node in formulas.dependencies([output]):
        op, a, b, _, strict = formulas.nodes[node]
        if op >= 0 and (a in rewritten or b in rewritten):
            rewritten[node] = formulas.apply(op, rewritten.get(a, a), rewritten.get(b, b), strict)
        elif op == ops.SUBTRACT and (least := _least_difference(form, a, b)):
            rewritten[node] = Term(formulas, node).then(ops.AT_LEAST, least).node
    return rewritten.get(output)


def _least_difference(form: MeanValueForm, first: int, second: int) -> Term | None:
    """A formula for the least of one node less another, if they are like powers of states.

    It is NaN, and so void, wherever the smaller base or the step between the two may be negative.
    """
    formulas = form.formulas
    one = formulas.nodes[first]
    other = formulas.nodes[second]
    are_alike = one.op in POWERS and other.op in POWERS and one.b == other.b
    if not (are_alike and one.uses & other.uses & form.variables):
        return None
    exponent = formulas.value(one.b)
    if exponent is None or not exponent > 0:
        return None
    larger = Term(formulas, one.a)
    smaller = Term(formulas, other.a)
    step = Term(formulas, form.sharpen((larger - smaller).node, both_ends=False)).then(ops.LOW_END)
    base = smaller.then(ops.LOW_END if exponent >= 1 else ops.HIGH_END)
    void_if_negative = 0 * (step.then(ops.SQRT) + smaller.then(ops.LOW_END).then(ops.SQRT))
    # A power multiplies the relative error of its base by its exponent.
    rounding = 2 * (exponent + 2) * ROUNDING * (larger.then(ops.HIGH_END) + base) ** exponent
    return (base + step) ** exponent - base**exponent - rounding + void_if_negative
