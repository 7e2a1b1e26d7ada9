"""Sums of traced numbers that round exactly as ``sum``, ``math.fsum`` and ``np.dot`` do.

All three rest on error-free transformations (Ogita, Rump and Oishi, 2005): the rounding error of
one addition or multiplication is itself a float, which ``SUM_ERROR`` and ``PRODUCT_ERROR`` give.
"""

import functools
import math
import operator
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from lotbench.rules.instructions import operations as ops
from lotbench.rules.instructions.operations import Outcome
from lotbench.rules.symbolic.recording import KINDS, NUMPY, PYTHON, REAL, Kind, Traced, lift

SUM_IS_COMPENSATED = sys.version_info >= (3, 12)
COMPENSATES_INTS = sys.version_info >= (3, 14)
SMALLEST_PRODUCT = 1e-280
"""Below this, the rounding error of a product may be too small for a float."""


def python_sum(values: Iterable[Any], /, start: Any = 0) -> Any:
    """``sum``. From Python 3.12, it adds floats by Neumaier's compensated summation.

    Python adds the leading ints exactly. From the first float on, it keeps the rounding errors
    apart, and adds them at the end. A number of any other type, as NumPy's are, ends that.
    """
    terms = [start, *values]
    are_numbers = all(isinstance(term, Traced) or type(term) in KINDS for term in terms)
    if not (SUM_IS_COMPENSATED and are_numbers and any(isinstance(t, Traced) for t in terms)):
        return sum(terms[1:], start)
    total, *rest = lift(*terms)
    if len(rest) + (total.known_value != 0) <= 2:  # one addition's error changes nothing
        return functools.reduce(operator.add, rest, total)
    for term in (total, *rest):
        if term.kind.mixed or term.kind.owner not in (PYTHON, NUMPY):
            term.concretise(
                "it sums numbers that are floats only for some arguments, which Python rounds in "
                "two ways; write float() around them"
            )
    while rest and total.kind.whole:
        total = total + rest.pop(0)
    errors = []
    while rest and total.kind.owner == PYTHON and rest[0].kind.owner == PYTHON:
        term = rest.pop(0)
        if COMPENSATES_INTS or not term.kind.whole:
            errors.append(_error_of_sum(total, term))
        total = total + term
    if errors:
        total = total + functools.reduce(operator.add, errors)
    return functools.reduce(operator.add, rest, total)


def exact_sum(terms: Sequence[Any]) -> Any:
    """``math.fsum`` of traced floats: their true sum, rounded once.

    The true sum is the plain sum plus its rounding errors. Those errors mostly add up exactly, and
    then one more addition gives the result. Otherwise the result is only known to lie between two
    values. In the rare case that those differ, the user's Python decides.
    """
    total, errors = _sum_and_errors(terms)
    recording = total.recording
    is_finite = abs(total) < math.inf  # with infinities, fsum raises or has rules of its own
    recording.end_if((is_finite == 0).node, Outcome.UNKNOWN)
    if len(errors) < 2:
        return total + 0.0
    correction, residues = _sum_and_errors(errors)
    doubt = functools.reduce(operator.add, map(abs, residues))
    # The second term makes sure that the margin survives being added to the correction.
    margin = 2 * doubt + (doubt > 0) * abs(correction) * 2.0**-51
    low = total + (correction - margin)
    high = total + (correction + margin)
    recording.end_if(low.then(ops.UNSURE, REAL, high.node).node, Outcome.UNKNOWN)
    return low.then(ops.BETWEEN, REAL, high.node)


def dot_product(first: Sequence[Any], second: Sequence[Any]) -> Any | None:
    """``np.dot`` of two rows of traced floats; None if the BLAS here rounds in another way."""
    fused = _blas_fuses(len(first))
    if fused is None:
        return None
    total = 0.0 + first[0] * second[0]
    for x, y in zip(first[1:], second[1:]):
        product = x * y
        if not fused:
            total = total + product
            continue
        is_tiny = (abs(product) < SMALLEST_PRODUCT) & (x != 0) & (y != 0)
        zero = x.beside(x.recording.constant(0), REAL)
        x.recording.end_if(zero.then(ops.UNSURE, REAL, is_tiny.node).node, Outcome.UNKNOWN)
        total = exact_sum([total, product, x.then(ops.PRODUCT_ERROR, REAL, y.node)])
    return total.beside(total.node, Kind(owner=NUMPY))


@functools.cache
def _blas_fuses(length: int) -> bool | None:
    """Whether ``np.dot`` of this length adds each product unrounded (True) or rounded (False), in
    order. None if it does neither, as when it splits a long row into strands."""
    candidates = {True, False}
    for first, second in np.random.default_rng(0).uniform(-1, 1, (60, 2, length)):
        totals = {True: 0.0, False: 0.0}
        for x, y in zip(first.tolist(), second.tolist()):
            totals[True] = float(Fraction(totals[True]) + Fraction(x) * Fraction(y))
            totals[False] += x * y
        candidates = {fused for fused in candidates if totals[fused] == np.dot(first, second)}
    return min(candidates, default=None)


def _error_of_sum(a: Traced, b: Traced) -> Any:
    a.real_node(Outcome.UNKNOWN)
    return a.then(ops.SUM_ERROR, REAL, b.real_node(Outcome.UNKNOWN))


def _sum_and_errors(terms: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The plain sum from left to right, and the rounding error of each of its additions."""
    total = terms[0]
    errors = []
    for term in terms[1:]:
        errors.append(_error_of_sum(total, term))
        total = total + term
    return total, errors
