"""The Lagrangian cost of a batch, which is a sum over batches although the flow time is not.

The parts are sent along chains of operations, as ``chain_weights.py`` describes. With several due
dates, a part's chain ends at its own date, so Y counts only the parts of the present one. With one
stage and one due date there is no choice, and the sum is the flow time itself.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.algorithms.exact.chain_weights import conditions, graded_knots, limit_rise
from lotbench.algorithms.exact.real_sizes.cells import (
    IDLE,
    LABEL,
    MODE,
    SOURCE,
    TARGET,
    Cells,
    Network,
)
from lotbench.algorithms.exact.real_sizes.potentials import HIGH_TO_HIGH, LOW_TO_LOW, add_potentials
from lotbench.jit import helper, kernel
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.deliveries import Steps
from lotbench.rules.derived.slopes import BY_STATE, BY_X, BY_Y, MIDDLE
from lotbench.rules.shop.form import Form

SETUP, DURATION, COST = range(3)
ENTERED, LEFT = range(2)
"""The weight of the chains that have entered a stage so far, and of those that have left it. On a
plain line, the first is all parts less Y of the stage before, and the second is less its own Y.
"""
SIDES = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
"""By *corner* of a pair, the end of its source cell and of its target cell."""


class CellWeights(NamedTuple):
    """What the multipliers come to on some cells."""

    ends: Floats
    """By cell, its two ends."""
    flows: Floats
    """By ENTERED or LEFT, cell, end and stage."""
    per_part: float
    """The weight of one part's flow time."""
    credits: Floats
    """By label, the multiplier of its item's demand."""
    waits: Floats
    """By cell: the first part of its due date, that date's lead, and all earlier parts' leads."""
    half_widths: Floats


class Relaxation:
    """The multipliers of one form, as a vector: the due date's, each item's, and then Y by stage
    and knot. Y is linear between two knots, and may drop where two knots coincide, at a delivery.
    """

    def __init__(self, form: Form, longest: float, pieces: int) -> None:
        self.form = form
        self.longest = longest
        steps = Steps.of(form.all_deliveries)
        ends = [*steps.thresholds(whole=False)[:-1], form.parts]
        knots: list[float] = []
        waits: list[tuple[float, float, float]] = []
        earlier = 0.0
        for first, end, date in zip([0.0, *ends], ends, steps.dates):
            count = math.ceil(pieces * (end - first) / form.parts)
            knots += [*(first + (end - first) * graded_knots(count)[:-1]), end]
            waits += [(first, (form.due_date - date), earlier)] * (count + 1)
            earlier += (end - first) * (form.due_date - date)
        self.knots = np.array(knots)
        self._waits = np.array([*waits, (form.parts, 0.0, earlier)])
        self._item_of = np.array([form.item_of(label) for label in range(len(form.labels))])
        self.first_chain = 1 + len(form.demands)
        self.size = self.first_chain + (form.stage_count - 1) * len(knots)
        self._all_parts = form.flow_time_weight * self.knots
        self.in_flight = form.flow_time_weight * (self.knots - self._waits[:-1, 0])
        """By knot, the weight of the present due date's parts so far."""

    def offset(self, multipliers: Floats) -> float:
        """The Lagrangian's terms that no batch carries."""
        span_term = multipliers[0] * self.longest if multipliers[0] else 0.0
        return float(multipliers[1 : self.first_chain] @ self.form.demands - span_term)

    def chains_in(self, multipliers: Floats) -> Floats:
        """A view of Y, by stage but the last, and by knot."""
        return multipliers[self.first_chain :].reshape(-1, len(self.knots))

    def first_multipliers(self, loads: Floats) -> Floats:
        """All chains go along the stage with the greatest load."""
        multipliers = np.zeros(self.size)
        self.chains_in(multipliers)[loads.argmax() :] = self.in_flight
        return self.valid(multipliers)

    def conditions(self) -> tuple[Floats, Floats]:
        """What ``valid`` enforces, as ``rows @ multipliers <= limits``."""
        identity = np.eye(self.size)
        of_chains = identity[self.first_chain :]
        if not len(of_chains):
            return of_chains, np.empty(0)
        knots = len(self.knots)
        rows, limits = conditions(len(of_chains) // knots, self._all_parts)
        below_last_stage = of_chains[-knots:] - identity[0]
        return np.vstack([rows @ of_chains, below_last_stage]), np.append(limits, self.in_flight)

    def valid(self, multipliers: Floats) -> Floats:
        """The multipliers, lowered to where they describe true chains. The bound rests on this."""
        multipliers = multipliers.copy()
        multipliers[0] = max(multipliers[0], 0.0)
        ceiling = self.in_flight + multipliers[0]
        for own in self.chains_in(multipliers)[::-1]:
            own[:] = limit_rise(own.clip(0, ceiling), self._all_parts)
            ceiling = own
        return multipliers

    def costs(self, network: Network, multipliers: Floats) -> Floats:
        """By pair and corner, the Lagrangian cost."""
        costs = np.empty((len(network.pairs), 4))
        _, stages, states, _ = network.following.shape
        by_state = np.zeros((len(costs), stages * states))
        weights = self._weights(network, multipliers)
        _costs(network.pairs, network.affine, weights, costs, by_state)
        if states:
            add_potentials(network, by_state, costs)
        return costs

    def subgradient(self, network: Network, arcs: Ints) -> Floats:
        """How the Lagrangian of a path, given as rows of a pair and a corner, moves with each
        multiplier. It leaves out the terms in the square of the cell, and only guides the search.
        """
        pairs = network.pairs[arcs[:, 0]]
        cells = network.cells
        ends = np.column_stack(cells[:2])
        sides = SIDES[arcs[:, 1]]
        cuts = [ends[pairs[:, end], sides[:, end]] for end in (SOURCE, TARGET)]
        shifts = [cuts[end] - ends[pairs[:, end]].mean(axis=1) for end in (SOURCE, TARGET)]
        at_corner = np.column_stack([np.ones(len(arcs)), *shifts])
        times = np.einsum("amfn,an->fam", network.affine[arcs[:, 0], ..., :BY_STATE], at_corner)
        setups = times[SETUP]
        durations = times[DURATION]

        slope = np.zeros(self.size)
        sizes = np.where(pairs[:, LABEL] == IDLE, 0.0, cuts[TARGET] - cuts[SOURCE])
        made = np.bincount(self._item_of[pairs[:, LABEL]], sizes, len(self.form.demands))
        slope[1 : self.first_chain] = self.form.demands - made
        by_flows = np.zeros((2, len(self.knots), self.form.stage_count))
        terms = (ENTERED, SOURCE, setups), (LEFT, SOURCE, -setups - durations)
        for flow, end, times in (*terms, (ENTERED, TARGET, durations)):
            pieces = cells.pieces[pairs[:, end]]
            inside = pieces >= 0
            share = self._shares(pieces[inside], cuts[end][inside])[:, None]
            np.add.at(by_flows[flow], pieces[inside], (1 - share) * times[inside])
            np.add.at(by_flows[flow], pieces[inside] + 1, share * times[inside])
        by_end = durations[cells.pieces[pairs[:, TARGET]] == -2].sum(axis=0)
        self._add_slopes(slope, by_flows.transpose(0, 2, 1), by_end)
        slope[0] = slope[0] - self.longest if self.longest < math.inf else 0.0
        return slope

    def _flows(self, multipliers: Floats) -> Floats:
        """By ENTERED or LEFT, stage and knot."""
        last = self.in_flight + multipliers[0]
        chains = np.vstack([0 * self.knots, self.chains_in(multipliers), last])
        beyond = self._all_parts + multipliers[0] - chains
        return np.stack([beyond[:-1], beyond[1:]])

    def _entered_at_end(self, flows: Floats, total: float) -> Floats:
        """By stage. The last batch takes all chains along."""
        return np.full(self.form.stage_count, total)

    def _add_slopes(self, slope: Floats, by_flows: Floats, by_end: Floats) -> None:
        """Turn slopes in what the last two methods give into slopes in the multipliers."""
        slope[0] += by_flows[ENTERED].sum() + by_flows[LEFT, :-1].sum() + by_end.sum()
        self.chains_in(slope)[:] = -by_flows[ENTERED, 1:] - by_flows[LEFT, :-1]

    def date_leads(self, cells: Cells) -> Floats:
        """By cell, the lead of the date by which a batch from there must end."""
        return self._waits[cells.pieces.clip(0), 1]

    @staticmethod
    def half_widths(network: Network) -> Floats:
        """By mode, stage and state. It is 0 for a level without an end, where no slope is taken."""
        lows, highs = np.split(network.boxes, 2, axis=2)
        return np.nan_to_num(highs - lows, posinf=0.0) / 2

    def _shares(self, pieces: Ints, cuts: Floats) -> Floats:
        """How far each cut lies along its piece, from 0 to 1."""
        return (cuts - self.knots[pieces]) / (self.knots[pieces + 1] - self.knots[pieces])

    def _weights(self, network: Network, multipliers: Floats) -> CellWeights:
        cells = network.cells
        ends = np.column_stack(cells[:2])
        on_knots = self._flows(multipliers)
        by_knot = on_knots.transpose(0, 2, 1)[:, :, None]
        pieces = cells.pieces.clip(0)
        share = self._shares(pieces[:, None], ends)[..., None]
        flows = (1 - share) * by_knot[:, pieces] + share * by_knot[:, pieces + 1]
        flows[:, cells.pieces == -1] = 0.0
        total = self._all_parts[-1] + multipliers[0]
        flows[ENTERED, cells.pieces == -2] = self._entered_at_end(on_knots, total)
        waits = self._waits[np.where(cells.pieces == -2, -1, pieces)]
        credits = multipliers[1 : self.first_chain][self._item_of]
        half_widths = self.half_widths(network)
        return CellWeights(
            ends,
            np.ascontiguousarray(flows),
            self.form.flow_time_weight,
            credits,
            waits,
            half_widths,
        )


@kernel
def _costs(
    pairs: Ints, affine: Floats, weights: CellWeights, costs: Floats, by_state: Floats
) -> None:
    """Fill in an affine minorant of each pair's Lagrangian cost, by its values at the corners
    and its slopes in the states.

    Each term is a function's minorant times a weight, which is affine and is not negative for any
    true batch. Of their product, the quadratic part is replaced by the least that it can be.
    """
    ends = weights.ends
    flows = weights.flows
    for row in range(len(pairs)):
        source = pairs[row, SOURCE]
        target = pairs[row, TARGET]
        if pairs[row, LABEL] == IDLE:
            for corner in range(4):
                costs[row, corner] = 0.0
            continue
        half_x = (ends[source, 1] - ends[source, 0]) / 2
        half_y = (ends[target, 1] - ends[target, 0]) / 2
        size = (ends[target, 0] + half_y) - (ends[source, 0] + half_x)
        # A triple is a value at the middle, and its changes from there to the high end of x and y.
        credit = weights.credits[pairs[row, LABEL]]
        # The parts of earlier dates that end their chains here wait on until their own.
        first, lead, earlier = weights.waits[source]
        wait = (weights.waits[target, 0] - first) * lead - (weights.waits[target, 2] - earlier)
        total = (
            weights.per_part * max(wait, 0.0) - credit * size,
            credit * half_x,
            -credit * half_y,
        )
        for stage in range(affine.shape[1]):
            before, before_change = _middle(flows[ENTERED], source, stage)
            entered, entered_change = _middle(flows[ENTERED], target, stage)
            left, left_change = _middle(flows[LEFT], source, stage)
            on_duration = (entered - left, -left_change, entered_change)
            on_setup = (before - left, before_change - left_change, 0.0)
            own = affine[row, stage]
            if source == target:
                total = _plus_inner_product(total, own[SETUP], half_x, on_setup)
                total = _plus_inner_product(total, own[DURATION], half_x, on_duration)
            else:
                total = _plus_product(total, own[SETUP], half_x, half_y, on_setup)
                total = _plus_product(total, own[DURATION], half_x, half_y, on_duration)
            total = _plus_product(total, own[COST], half_x, half_y, (1.0, 0.0, 0.0))
            states = own.shape[1] - BY_STATE
            for state in range(states):
                of_setup = own[SETUP, BY_STATE + state]
                of_duration = own[DURATION, BY_STATE + state]
                slope = of_setup * on_setup[0] + of_duration * on_duration[0]
                by_state[row, stage * states + state] = slope + own[COST, BY_STATE + state]
                mixed = abs(of_setup * on_setup[1])
                mixed += abs(of_duration) * (abs(on_duration[1]) + abs(on_duration[2]))
                quadratic = mixed * weights.half_widths[pairs[row, MODE], stage, state]
                total = (total[0] - quadratic, total[1], total[2])
        for corner in range(4):
            along_x = total[1] if corner >= 2 else -total[1]
            along_y = total[2] if corner % 2 else -total[2]
            costs[row, corner] = total[0] + along_x + along_y
        if source == target:  # a batch of size 0 costs nothing or more, but for rounding
            for corner in (LOW_TO_LOW, HIGH_TO_HIGH):
                costs[row, corner] = max(costs[row, corner], 0.0)


@helper
def _middle(flow: Floats, cell: int, stage: int) -> tuple[float, float]:
    """A flow at the middle of a cell, and its change from there to the high end."""
    low = flow[cell, 0, stage]
    high = flow[cell, 1, stage]
    return (low + high) / 2, (high - low) / 2


Triple = tuple[float, float, float]


@helper
def _plus_product(
    total: Triple, function: Floats, half_x: float, half_y: float, weight: Triple
) -> Triple:
    along_x = function[BY_X] * half_x
    along_y = function[BY_Y] * half_y
    quadratic = (abs(along_x) + abs(along_y)) * (abs(weight[1]) + abs(weight[2]))
    return (
        total[0] + function[MIDDLE] * weight[0] - quadratic,
        total[1] + function[MIDDLE] * weight[1] + along_x * weight[0],
        total[2] + function[MIDDLE] * weight[2] + along_y * weight[0],
    )


@helper
def _plus_inner_product(total: Triple, function: Floats, half: float, weight: Triple) -> Triple:
    """Within one cell the function is a constant and a rate in the size. The rate gets the least
    weight, so that the product is not negative where the size is 0.
    """
    least_weight = weight[0] + min(-abs(weight[1] + weight[2]), weight[2] - weight[1])
    along = function[BY_Y] * half * max(least_weight, 0.0)
    return (
        total[0] + function[MIDDLE] * weight[0],
        total[1] + function[MIDDLE] * weight[1] - along,
        total[2] + function[MIDDLE] * weight[2] + along,
    )
