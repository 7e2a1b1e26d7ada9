"""Vectors and sketches for plans with decisions.

A vector has, for each item, an entry that picks its number of batches, and then a slot for each:
a weight, as for plain sizes; a key to sort by, if there are items; and an entry for the rest.
"""

from typing import NamedTuple

import numpy as np

from lotbench.jit import kernel, owns_arrays, routine
from lotbench.modelling.arrays import Floats, Ints
from lotbench.modelling.spaces.label_plans import LABEL, SIZE, Shape, insert, label_of, tidy
from lotbench.modelling.spaces.size_moves import pick, share_out


class Genes(NamedTuple):
    shape: Shape
    fewest: Ints
    slots: Ints
    """By item, the fewest and the most batches that a vector can give."""
    per_slot: int


@routine
@owns_arrays
def decode(genes: Genes, vector: Floats, _: Floats, row: Floats) -> float:
    k, plan, count, first = genes.shape, row.reshape(-1, 2), 0, len(genes.slots)
    sizes, keys = np.empty(len(plan)), np.empty(len(plan))
    for item in range(len(genes.slots)):
        fewest, slots = genes.fewest[item], genes.slots[item]
        batches = fewest + pick(min(max(vector[item], 0.0), 1.0), slots - fewest + 1)
        for slot in range(batches):
            sizes[slot] = min(max(vector[first + slot * genes.per_slot], 0.0), 1.0)
        if batches:
            share_out(sizes, batches, k.demands[item], True, 0.5)
        for slot in range(batches):
            at = first + slot * genes.per_slot
            key = min(max(vector[at + 1], 0.0), 1.0) if len(genes.slots) > 1 else 0.0
            rest = pick(min(max(vector[at + genes.per_slot - 1], 0.0), 1.0), k.choices * k.machines)
            place = count
            while place and keys[place - 1] > key:
                keys[place], place = keys[place - 1], place - 1
            keys[place], label = key, label_of(k, rest // k.choices, item, rest % k.choices)
            count = insert(plan, count, place, label, sizes[slot])
        first += slots * genes.per_slot
    return 2 * tidy(k, plan, count)


@routine
@owns_arrays
def encode(genes: Genes, row: Floats, _: Floats, vector: Floats) -> float:
    """An item's batches beyond its slots are left out, so the others share their parts."""
    k, items, count = genes.shape, len(genes.slots), 0
    while 2 * count < len(row) and row[2 * count + 1] > 0:
        count += 1
    first = items
    for item in range(items):
        slot, largest = 0, 2.0
        for place in range(count):
            if k.item_of[int(row[2 * place])] == item:
                largest = max(largest, row[2 * place + 1])
        for place in range(count):
            label, at = int(row[2 * place]), first + slot * genes.per_slot
            if k.item_of[label] == item and slot < genes.slots[item]:
                rest = k.line_of[label] // items * k.choices + label % k.choices
                vector[at + genes.per_slot - 1] = (rest + 0.5) / (k.choices * k.machines)
                vector[at] = (row[2 * place + 1] - 1) / (largest - 1)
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
    """The items in some order, shared among the machines, and on each a ramp of sizes."""
    k, parts = genes.shape, genes.shape.demands.sum()
    for row in range(len(rows)):
        plan, u, count = rows[row].reshape(-1, 2), draws[row], 0
        shares = 1 + 0.9 * u[6] * (2 * u[len(u) - k.machines :] - 1)
        batches = 1 + u[0] ** 1.5 * len(plan) / k.machines
        power = 1 + (1.0 if u[1] < 0.4 else 1.5 * u[2])
        period, phase = 1 + batches * u[3] ** 2, 0.0
        usual, special = pick(u[4] ** 2, k.choices), pick(u[5], k.choices)
        machine, done, share = 0, 0.0, np.ceil(parts * shares[0] / shares.sum())
        for item in orders[row]:
            left, room = k.demands[item], genes.slots[item]
            while left > 0:
                if done >= share and machine + 1 < k.machines:
                    machine, done = machine + 1, 0.0
                    share = np.ceil(parts * shares[machine] / shares.sum())
                following = share * ((done / share) ** (1 / power) + 1 / batches) ** power
                size = max(np.rint(following - done), 1.0)
                rest = min(left, share - done) if share > done else left
                size = left if room == 1 else rest if rest < 1.5 * size else size
                phase = phase - np.floor(phase) + 1 / period
                label = label_of(k, machine, item, special if phase >= 1 and done else usual)
                plan[count, LABEL], plan[count, SIZE] = label, size
                count, done, left, room = count + 1, done + size, left - size, room - 1
        tidy(k, plan, count)
