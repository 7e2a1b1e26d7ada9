"""The partial plans of one layer of the beam: their storage, dominance, and thinning to a width."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.decision_diagrams.layout import Indices
from lotbench.algorithms.exact.tolerances import TINY
from lotbench.jit import helper, inlined
from lotbench.modelling.arrays import Floats, Ints

COST, SPAN, LAGRANGIAN, BOUND, STATE = range(5)
"""The columns of ``numbers``. BOUND is for all completions; the states follow from STATE on."""
NODE, PARENT, ARC = range(3)
"""The columns of ``places``: where a partial plan is, and from which one by which arc."""
CUTOFF, DROPPED = range(2)
BINS = 512
EMPTY = -1


class PartialPlans(NamedTuple):
    """A row for each partial plan."""

    numbers: Floats
    places: Indices
    left: Indices
    """By item, the parts still to be made."""
    keys: Ints
    """A hash of ``left``."""


class Layer(NamedTuple):
    """The layer that is being made."""

    plans: PartialPlans
    table: Indices
    """A hash table with linear probing, which finds the plans that may dominate each other."""
    limits: Floats
    """The CUTOFF that a bound must be below to enter, and the least bound ever DROPPED."""
    bins: Ints
    """Working space for a histogram of the bounds."""


def partial_plans(count: int, states: int, items: int) -> PartialPlans:
    return PartialPlans(
        np.zeros((count, STATE + states)),
        np.zeros((count, 3), np.int32),
        np.zeros((count, items), np.int32),
        np.zeros(count, np.int64),
    )


@helper
@inlined
def admit(layer: Layer, count: int, width: int, spans_matter: bool) -> int:
    """Keep the plan in row ``count`` unless it is dominated, and return the new count.

    A layer that is full is thinned to the beam's width.
    """
    slot = _free_slot(layer, count, spans_matter)
    if slot == EMPTY:
        return count
    layer.table[slot] = count
    if count + 1 < len(layer.plans.keys):
        return count + 1
    count = thin(layer, count + 1, width)
    for row in range(count):
        slot = _free_slot(layer, row, spans_matter)
        if slot != EMPTY:
            layer.table[slot] = row
    return count


@helper
@inlined
def _free_slot(layer: Layer, row: int, spans_matter: bool) -> int:
    """Where a new plan goes in the hash table; EMPTY if one that is there dominates it.

    Those that it dominates get an infinite bound, and so go when the layer is thinned.
    """
    plans = layer.plans
    mask = len(layer.table) - 1
    key = plans.keys[row] + np.int64(plans.places[row, NODE]) * 0x2545F4914F6CDD1D
    for state in range(STATE, plans.numbers.shape[1]):
        key = key * 31 + int(plans.numbers[row, state] % 1e6 * 1e9)
    key = (key ^ key >> 31) * 0x1E3779B97F4A7C15
    slot = (key ^ key >> 29) & mask
    while layer.table[slot] != EMPTY:
        old = layer.table[slot]
        slot = (slot + 1) & mask
        if not _have_one_future(plans, old, row):
            continue
        extra_cost = plans.numbers[row, COST] - plans.numbers[old, COST]
        extra_span = plans.numbers[row, SPAN] - plans.numbers[old, SPAN] if spans_matter else 0.0
        if extra_cost >= 0 and extra_span >= 0:
            return EMPTY
        if extra_cost <= 0 and extra_span <= 0:
            plans.numbers[old, BOUND] = math.inf
    return slot


@helper
@inlined
def _have_one_future(plans: PartialPlans, first: int, second: int) -> bool:
    """Whether two plans have the same node, parts left and state, and so the same completions."""
    if (
        plans.keys[first] != plans.keys[second]
        or plans.places[first, NODE] != plans.places[second, NODE]
    ):
        return False
    alike = True
    for item in range(plans.left.shape[1]):
        alike &= plans.left[first, item] == plans.left[second, item]
    for state in range(STATE, plans.numbers.shape[1]):
        alike &= plans.numbers[first, state] == plans.numbers[second, state]
    return alike


@helper
def thin(layer: Layer, count: int, width: int) -> int:
    """Keep at most ``width`` plans, those with the least bounds, and empty the hash table."""
    plans = layer.plans
    level = _level_for(layer, count, width)
    layer.limits[CUTOFF] = min(layer.limits[CUTOFF], level)
    kept = 0
    for row in range(count):
        bound = plans.numbers[row, BOUND]
        if bound <= level and bound < math.inf and kept < width:
            _copy_row(plans, row, kept)
            kept += 1
        else:
            layer.limits[DROPPED] = min(layer.limits[DROPPED], bound)
    # Plans that reach the lowered cutoff are turned away unseen, so that counts as dropped too.
    layer.limits[DROPPED] = min(layer.limits[DROPPED], layer.limits[CUTOFF])
    if count:
        layer.table[:] = EMPTY
    return kept


@helper
def _level_for(layer: Layer, count: int, width: int) -> float:
    """A bound that about ``width`` plans lie below, from a histogram; infinity if all fit."""
    numbers = layer.plans.numbers
    least = math.inf
    most = -math.inf
    alive = 0
    for row in range(count):
        if numbers[row, BOUND] < math.inf:
            least = min(least, numbers[row, BOUND])
            most = max(most, numbers[row, BOUND])
            alive += 1
    if alive <= width:
        return math.inf
    step = (most - least) / (BINS - 1) + TINY
    layer.bins[:] = 0
    for row in range(count):
        if numbers[row, BOUND] < math.inf:
            layer.bins[min(int((numbers[row, BOUND] - least) / step), BINS - 1)] += 1
    total = 0
    full_bins = 0
    while total + layer.bins[full_bins] <= width:
        total += layer.bins[full_bins]
        full_bins += 1
    return least + max(full_bins, 1) * step


@helper
@inlined
def _copy_row(plans: PartialPlans, source: int, target: int) -> None:
    for column in range(plans.numbers.shape[1]):
        plans.numbers[target, column] = plans.numbers[source, column]
    for column in range(3):
        plans.places[target, column] = plans.places[source, column]
    for column in range(plans.left.shape[1]):
        plans.left[target, column] = plans.left[source, column]
    plans.keys[target] = plans.keys[source]
