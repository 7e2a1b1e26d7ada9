"""The least that each operation of a rule with whole sizes can take, whatever has come before it.

The rule is run on a box of all the states that it can reach. Where its times depend only on the
size, the decisions and the item before, the least times are the true ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, inlined, kernel
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.rules.derived.reachable import box_of_all_states
from lotbench.rules.instructions.formulas import COST, DURATION, LIMIT, SETUP, STATE
from lotbench.rules.instructions.program import Program
from lotbench.rules.interpreters import interval_interpreter
from lotbench.rules.interpreters.interval_interpreter import LANES, Workspace
from lotbench.rules.shop.rule import Rule

OPERATION, LEAST, MOST = range(3)
"""The columns of a request: an operation's label, and a range of sizes."""
MOST_REQUESTS = 2_000_000
"""Beyond so many, the items before a batch are not told apart."""
MOST_LIMIT = 2 * TOLERANCE
"""A path counts if its limits are at most this, which is above what the evaluator allows."""


class LeastTimes(NamedTuple):
    """Tables by a batch's label, its size, and the *station*: a stage of a machine."""

    durations: Floats
    setups: Floats
    """These hold for any batch but the plan's first."""
    costs: Floats
    """By label and size alone, for the whole route. Infinity says that no plan has the batch."""
    changeovers: Floats
    """By the item before, the batch's own item and the station, what its setup takes on top."""


def least_times(rule: Rule, program: Program, check: Callable[[], None]) -> LeastTimes:
    """The tables of a rule, from its program for boxes. ``check`` is called now and then, and may
    raise an exception to end the work.
    """
    stations = range(len(rule.starts))
    by_station = [_Station(rule, program, station, check).tables() for station in stations]
    durations, setups, costs, changeovers = (np.stack(each, axis=-1) for each in zip(*by_station))
    if not rule.plan_form.has_one_route:  # the batch before in the plan need not have been there
        changeovers[:] = 0.0
    whole_costs = costs.sum(axis=2)
    is_possible = np.isfinite(whole_costs)[..., None]
    return LeastTimes(
        np.where(is_possible, durations, 0.0),
        np.where(is_possible, setups, 0.0),
        whole_costs,
        changeovers,
    )


class _Station:
    """Works out the tables for one station. Labels count from the first of its machine."""

    def __init__(
        self, rule: Rule, program: Program, station: int, check: Callable[[], None]
    ) -> None:
        self._form = form = rule.plan_form
        self._program = program
        self._check = check
        self._workspace = interval_interpreter.workspace_for(program)
        self._start = np.tile(np.array(rule.starts[station], dtype=float), 2)
        machine, stage = divmod(station, form.stage_count)
        self._own = np.split(np.arange(len(form.labels)), form.machines)[machine]
        self._item_of = np.array([form.item_of(label) for label in self._own])
        operations = [form.operation(label, stage) for label in self._own]
        ranges = np.array(form.ranges, dtype=np.int64)[self._own]
        self._by_label = np.column_stack([operations, ranges])
        self._labels, self._sizes = _allowed_batches(ranges)
        self._by_batch = np.column_stack([self._by_label[self._labels, 0], *[self._sizes] * 2])

    def tables(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The durations, setups, costs and changeovers."""
        parts = self._form.parts
        first = self._enclose(self._start, (0, 0), self._by_batch)
        boxes, box_after = self._boxes_after_items()
        later = np.array(
            [self._enclose(box, (1, parts), self._by_batch)[:, :STATE] for box in boxes]
        )
        least = np.minimum(first[:, :STATE], later.min(axis=0))
        setups = later[:, :, SETUP].min(axis=0)
        setups[np.isinf(setups)] = 0.0  # such a batch can only be the first

        items = len(self._form.demands)
        further = np.full((items, len(boxes)), np.inf)
        np.minimum.at(further, self._item_of[self._labels], (later[:, :, SETUP] - setups).T)
        changeovers = np.where(np.isinf(further), 0.0, further).T[box_after]
        return (
            self._as_table(least[:, DURATION], 0.0),
            self._as_table(setups, 0.0),
            self._as_table(least[:, COST], np.inf),
            changeovers,
        )

    def _boxes_after_items(self) -> tuple[Floats, Ints]:
        """The different boxes that hold the state after a batch, and each item's index in them."""
        items = len(self._form.demands)
        if not self._program.states:
            return self._start[None], np.zeros(items, np.int64)
        anywhere = (0, self._form.parts)

        def after_each_label(box: Floats) -> Floats:
            return self._enclose(box, anywhere, self._by_label)[:, STATE:]

        everything = box_of_all_states(self._start, lambda box: _hull(after_each_label(box)))
        if items * len(self._by_batch) > MOST_REQUESTS:
            return everything[None], np.zeros(items, np.int64)
        after = after_each_label(everything)
        boxes = np.array([_hull(after[self._item_of == item]) for item in range(items)])
        boxes[boxes[:, 0] > boxes[:, self._program.states]] = self._start  # no batch of it is made
        different, places = np.unique(boxes, axis=0, return_inverse=True)
        return different, places.ravel()

    def _enclose(self, box: Floats, done: tuple[int, int], requests: Ints) -> Floats:
        """For each request, the least outputs and then a box around the next states."""
        prepared = np.zeros((1, interval_interpreter.box_width(self._program)))
        prepared[0, : len(box)] = box
        found = np.empty((len(requests), STATE + len(box)))
        step = max(LANES, 200_000 // max(self._program.registers, self._program.most_paths))
        for first in range(0, len(requests), step):
            self._check()
            rows = slice(first, first + step)
            interval = (float(done[0]), float(done[1]))
            _enclose(
                self._program, self._workspace, prepared, interval, requests[rows], found[rows]
            )
        return found

    def _as_table(self, values: Floats, otherwise: float) -> Floats:
        table = np.zeros((len(self._form.labels), self._form.most + 1))
        table[self._own] = otherwise
        table[self._own[self._labels], self._sizes] = values
        return table


def _allowed_batches(ranges: Ints) -> tuple[Ints, Ints]:
    """The label and the size of every batch that the ranges allow."""
    sizes = [np.arange(least, most + 1) for least, most in ranges]
    return np.repeat(np.arange(len(sizes)), list(map(len, sizes))), np.concatenate(sizes)


def _hull(boxes: Floats) -> Floats:
    lows, highs = np.split(boxes, 2, axis=1)
    return np.append(lows.min(axis=0), highs.max(axis=0))


@kernel
def _enclose(
    program: Program, workspace: Workspace, box: Floats, done: tuple[float, float], requests: Ints,
    found: Floats,
) -> None:  # fmt: skip
    interval_interpreter.prepare(program, workspace, box, done)
    for first in range(0, len(requests), LANES):
        count = min(LANES, len(requests) - first)
        for lane in range(count):
            request = requests[first + lane]
            sizes = (float(request[LEAST]), float(max(request[MOST], request[LEAST])))
            interval_interpreter.set_batch(
                program, workspace, lane, box[0], sizes, done, request[OPERATION]
            )
        interval_interpreter.run(workspace, count)
        for lane in range(count):
            paths = workspace.out[lane, : workspace.path_counts[lane]]
            _join_paths(paths, program.states, found[first + lane])


@helper
@inlined
def _join_paths(paths: Floats, states: int, row: Floats) -> None:
    """With no feasible path, the outputs are infinite and the box is empty. No feasible batch has a
    time or a cost below 0.
    """
    for column in range(len(row)):
        row[column] = math.inf if column < STATE + states else -math.inf
    for path in range(len(paths)):
        if paths[path, LIMIT] > MOST_LIMIT:
            continue
        for column in range(STATE):
            value = paths[path, column]
            row[column] = min(row[column], value if value > 0 else 0.0)
        for column in range(STATE, STATE + states):
            row[column] = min(row[column], paths[path, column])
            row[column + states] = max(row[column + states], paths[path, column + states])
