"""Vectors, and starting plans of regular shapes, for plans with labels.

A vector begins with an entry for each item, which picks its number of batches. Then comes a *slot*
for each batch that an item can have. A slot holds a weight for the batch's size, a random key for
its place if there are several items, and an entry for its machine and choice if there are any.
"""

from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, kernel, owns_arrays, routine
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.spaces.label_plans import LABEL, SIZE, Shape, insert, label_of, tidy
from lotbench.modelling.spaces.size_moves import pick, share_out


class Genes(NamedTuple):
    """The layout of a space's vectors."""

    shape: Shape
    fewest: Ints
    slots: Ints
    """By item, the fewest and the most batches that a vector can give."""
    per_slot: int
    """How many entries a slot has."""


@routine
@owns_arrays
def decode(genes: Genes, vector: Floats, _: Floats, row: Floats) -> float:
    """Write a vector's plan into ``row``, and return its length."""
    shape = genes.shape
    items = len(genes.slots)
    plan = row.reshape(-1, 2)
    sizes = np.empty(len(plan))
    keys = np.empty(len(plan))
    count = 0
    first = items  # the first entry of the present item's slots
    for item in range(items):
        fewest = genes.fewest[item]
        batches = fewest + pick(_clipped(vector[item]), genes.slots[item] - fewest + 1)
        for slot in range(batches):
            sizes[slot] = _clipped(vector[first + slot * genes.per_slot])
        if batches:
            share_out(sizes, batches, shape.demands[item], shape.whole, 0.5)
        for slot in range(batches):
            at = first + slot * genes.per_slot
            key = _clipped(vector[at + 1]) if items > 1 else 0.0
            rest = pick(_clipped(vector[at + genes.per_slot - 1]), shape.choices * shape.machines)
            label = label_of(shape, rest // shape.choices, item, rest % shape.choices)
            place = count  # an insertion sort by key
            while place and keys[place - 1] > key:
                keys[place] = keys[place - 1]
                place -= 1
            keys[place] = key
            count = insert(plan, count, place, label, sizes[slot])
        first += genes.slots[item] * genes.per_slot
    return 2 * tidy(shape, plan, count)


@helper
def _clipped(entry: float) -> float:
    return min(max(entry, 0.0), 1.0)


@routine
@owns_arrays
def encode(genes: Genes, row: Floats, _: Floats, vector: Floats) -> float:
    """Write a vector that decodes to the plan. If an item has more batches than slots, the last
    ones are left out, and the others share their parts.
    """
    shape = genes.shape
    items = len(genes.slots)
    count = 0
    while 2 * count < len(row) and row[2 * count + 1] > 0:
        count += 1
    first = items
    for item in range(items):
        slot = 0
        base = 1.0 if shape.whole else 0.0  # what each batch gets before the weights count
        largest = base + (1.0 if shape.whole else 1e-300)
        for place in range(count):
            if shape.item_of[int(row[2 * place])] == item:
                largest = max(largest, row[2 * place + 1])
        for place in range(count):
            label = int(row[2 * place])
            at = first + slot * genes.per_slot
            if shape.item_of[label] == item and slot < genes.slots[item]:
                rest = shape.stream_of[label] // items * shape.choices + label % shape.choices
                vector[at + genes.per_slot - 1] = (rest + 0.5) / (shape.choices * shape.machines)
                vector[at] = (row[2 * place + 1] - base) / (largest - base)
                if items > 1:
                    vector[at + 1] = (place + 0.5) / count
                slot += 1
        levels = genes.slots[item] - genes.fewest[item] + 1
        vector[item] = max(slot - genes.fewest[item] + 0.5, 0.0) / levels
        first += genes.slots[item] * genes.per_slot
    return len(vector)


@kernel
@owns_arrays
def sketch(genes: Genes, draws: Floats, orders: Ints, rows: Floats) -> None:
    """A plan of a regular shape for each row of draws.

    The items go in the row's order, and are shared among the machines. On each machine the sizes
    rise along a ramp, and one choice is usual while another recurs at even intervals.
    """
    shape = genes.shape
    parts = shape.demands.sum()
    for row in range(len(rows)):
        plan = rows[row].reshape(-1, 2)
        how_many, is_linear, steepness, how_seldom, which_usual, which_special, unevenness = draws[
            row, :7
        ]
        by_machine = draws[row, draws.shape[1] - shape.machines :]
        weights = 1 + 0.9 * unevenness * (2 * by_machine - 1)
        batches = 1 + how_many**1.5 * len(plan) / shape.machines
        # The parts done after k batches grow as k to this power.
        power = 1 + (1.0 if is_linear < 0.4 else 1.5 * steepness)
        period = 1 + batches * how_seldom**2
        usual = pick(which_usual**2, shape.choices)
        special = pick(which_special, shape.choices)
        count = 0
        machine = 0
        phase = 0.0
        done = 0.0
        share = np.ceil(parts * weights[0] / weights.sum())
        for item in orders[row]:
            left = shape.demands[item]
            slots_left = genes.slots[item]
            while left > 0:
                if done >= share and machine + 1 < shape.machines:
                    machine += 1
                    done = 0.0
                    share = np.ceil(parts * weights[machine] / weights.sum())
                size = share * ((done / share) ** (1 / power) + 1 / batches) ** power - done
                if shape.whole:
                    size = max(np.rint(size), 1.0)
                rest = min(left, share - done) if share > done else left
                if slots_left == 1:
                    size = left
                elif rest < 1.5 * size:  # no small remnant is left over
                    size = rest
                phase = phase - np.floor(phase) + 1 / period
                choice = special if phase >= 1 and done else usual
                plan[count, LABEL] = label_of(shape, machine, item, choice)
                plan[count, SIZE] = size
                count += 1
                slots_left -= 1
                done += size
                left -= size
        tidy(shape, plan, count)
