"""The evaluator of a compiled rule with stages or deliveries.

The forward pass over a plan runs the rule for each operation, since states and the parts done count
from the first batch. Each batch then gets its due date, and the backward pass sets each operation
as late as it can be. Times in it are *leads*: how long before the last due date something happens.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.jit import helper, inlined, owns_arrays, routine
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.modelling.deliveries import Steps
from lotbench.modelling.sizing import UNDEFINED, Deadline, verdict_on
from lotbench.rules.compiler.translation import Translation
from lotbench.rules.instructions.formulas import COST, DURATION, FIRST_STATE, LIMIT, SETUP, STATE
from lotbench.rules.instructions.program import Program
from lotbench.rules.interpreters import float_interpreter
from lotbench.rules.shop.routes import OPENS, SKIPS

THRESHOLD, TOTAL, LEAD = range(3)
"""The columns of ``Line.dates``: the parts of its item from which a date counts as served, those
that are due by then, and that date's lead."""
MOST_KNOWN = 250_000
"""The operations whose outputs are kept."""
MADE, DATE = range(2)
"""The columns of what is known of each item during a pass: its parts made so far, and the row of
``Line.dates`` that it serves next."""


class Line(NamedTuple):
    """All that the evaluator needs of a rule and its instance."""

    program: Program
    starts: Floats
    """By machine and stage as one number, the first state."""
    operations: Ints
    """By a batch's label and the stage, the label of that operation."""
    roles: Ints
    """In the same shape, what the batch's route does there."""
    machine_of: Ints
    item_of: Ints
    ranges: Floats
    """These three are by the label of an operation."""
    labelled: bool
    """Whether a label stands before each size in a plan."""
    dates: Floats
    """The due dates, item by item and then rising. An item's last has an infinite threshold."""
    first_dates: Ints
    """By item, its first row of ``dates``."""
    total_lead: float
    """The sum over all parts of their due date's lead."""
    flow_time_weight: float
    deadline: Deadline
    known: Floats
    """By operation and size, the limit, setup, duration and cost once they have been worked out,
    and NaN before. It has no sizes unless those depend on nothing else.
    """


def model_of(translation: Translation, deadline: Deadline) -> Line:
    rule = translation.rule
    form = rule.plan_form
    deliveries = form.all_deliveries
    dates: list[tuple[float, float, float]] = []
    first_dates = []
    for item in range(len(form.demands)):
        steps = Steps.of(deliveries, item)
        thresholds = [*steps.thresholds(form.whole)[:-1], math.inf]
        first_dates.append(len(dates))
        leads = [form.due_date - date for date in steps.dates or [form.due_date]]
        dates += zip(thresholds, steps.totals or [0], leads)
    return Line(
        program=translation.float_program,
        starts=translation.starts,
        operations=np.array([form.operations(label) for label in range(len(form.labels))]),
        roles=np.array([route.roles(form.stage_count) for route in form.routes], dtype=np.int64),
        machine_of=translation.machine_of,
        item_of=np.array([label.get("item", 0) for label in rule.form.labels]),
        ranges=translation.ranges,
        labelled=bool(form.names),
        dates=np.array(dates, dtype=float),
        first_dates=np.array(first_dates),
        total_lead=math.fsum(each.parts * (form.due_date - each.due_date) for each in deliveries),
        flow_time_weight=form.flow_time_weight,
        deadline=deadline,
        known=np.full((len(rule.form.labels), _sizes_to_keep(translation), STATE), np.nan),
    )


def _sizes_to_keep(translation: Translation) -> int:
    form = translation.rule.form
    if not form.whole or translation.depends_on_earlier_batches():
        return 0
    return min(form.most + 1, MOST_KNOWN // len(form.labels))


@routine
@owns_arrays
def score(line: Line, plan: Floats, _: Floats, out: Floats) -> float:
    """The routine for one plan: its value, minus its violation, or NaN if only Python can tell.

    If ``out`` has room, it gets the value, the span and the largest limit.
    """
    count = 0
    stride = 2 if line.labelled else 1
    while stride * count < len(plan) and plan[stride * count + stride - 1] > 0:
        count += 1
    stages = line.operations.shape[1]
    times = np.empty((count, 2 * stages + 1))
    by_machine = np.empty((len(line.starts), 1 + line.program.states))
    by_item = np.zeros((len(line.first_dates), 2))
    registers = float_interpreter.registers_for(line.program, 1)
    value, excess = _forward(line, plan, times, by_machine, registers)
    span = 0.0
    if 0 <= value < math.inf:
        lead_of_dates = _assign_dates(line, plan, times, by_item)
        total, span = _backward(line, plan, times, by_machine)
        if line.flow_time_weight:
            value += line.flow_time_weight * max(total - lead_of_dates, 0.0)
    if not (0 <= value < math.inf and span < math.inf):
        value = 0.0 if value >= 0 else math.nan
        span = 0.0
        excess = UNDEFINED
    if len(out):
        out[0] = value
        out[1] = span
        out[2] = excess
    return value if math.isnan(value) else verdict_on(line.deadline, value, span, max(excess, 0.0))


@helper
@inlined
def _batch(line: Line, plan: Floats, j: int) -> tuple[int, float]:
    """The label and the size of a plan's batch j."""
    return (int(plan[2 * j]), plan[2 * j + 1]) if line.labelled else (0, plan[j])


@helper
@inlined
def _forward(
    line: Line, plan: Floats, times: Floats, by_machine: Floats, registers: Floats
) -> tuple[float, float]:
    """Run the rule for every operation. Return the sum of its own costs, and the largest limit.

    The sum is infinite if a batch is infeasible, and NaN if only Python can tell. A batch's row of
    ``times`` gets each stage's setup and duration. A row of ``by_machine`` holds a stage's parts
    done and its state.
    """
    program = line.program
    outputs = program.outputs
    stages = line.operations.shape[1]
    for machine in range(len(by_machine)):
        by_machine[machine, 0] = 0.0
        for state in range(program.states):
            by_machine[machine, 1 + state] = line.starts[machine, state]
    costs = 0.0
    largest = -math.inf
    for j in range(len(times)):
        label, size = _batch(line, plan, j)
        first = line.operations[label, 0]
        if not line.ranges[first, 0] <= size <= line.ranges[first, 1]:
            return math.inf, UNDEFINED
        first_machine = line.machine_of[first]
        done = by_machine[first_machine, 0]
        by_machine[first_machine, 0] = done + size
        for place in range(stages):
            operation = line.operations[label, place]
            is_kept = size < line.known.shape[1] and size == int(size)
            limit = setup = duration = cost = math.nan
            if is_kept:
                known = line.known[np.uint64(operation), np.uint64(size)]
                limit, setup, duration, cost = (
                    known[LIMIT],
                    known[SETUP],
                    known[DURATION],
                    known[COST],
                )
            # Each of the four is tested, since another thread may just be writing them.
            if math.isnan(limit + setup + duration + cost):
                machine = line.machine_of[operation]
                float_interpreter.set_batch(registers, 0, size, done, operation)
                for state in range(program.states):
                    registers[FIRST_STATE + state, 0] = by_machine[machine, 1 + state]
                listed = float_interpreter.run(program, registers, 0, 0)
                if listed < 0:
                    return (
                        math.nan if listed == float_interpreter.UNKNOWN else math.inf
                    ), UNDEFINED
                for state in range(program.states):
                    by_machine[machine, 1 + state] = registers[outputs[listed + STATE + state], 0]
                for output in range(STATE if is_kept else 0):
                    line.known[operation, int(size), output] = registers[
                        outputs[listed + output], 0
                    ]
                limit = registers[outputs[listed + LIMIT], 0]
                setup = registers[outputs[listed + SETUP], 0]
                duration = registers[outputs[listed + DURATION], 0]
                cost = registers[outputs[listed + COST], 0]
            if not done > 0:
                setup = 0.0
            if not (0 <= setup < math.inf and 0 <= duration < math.inf) or math.isnan(limit):
                return math.inf, UNDEFINED
            if not cost >= 0:
                return math.nan, UNDEFINED
            costs += cost
            largest = limit if limit > largest else largest
            times[j, 2 * place] = setup
            times[j, 2 * place + 1] = duration
    return costs, min(largest - TOLERANCE, UNDEFINED)


@helper
@inlined
def _assign_dates(line: Line, plan: Floats, times: Floats, by_item: Floats) -> float:
    """Write the lead of each batch's due date into the last column of ``times``. Return the sum,
    over all parts of the plan, of the lead of the date that they go to.

    With real sizes, a delivery counts as served when it lacks a crumb. That crumb then goes to the
    next date, and the last date takes any difference from the demand. The checker does the same.
    """
    dates = line.dates
    column = times.shape[1] - 1
    for item in range(len(by_item)):
        by_item[item, DATE] = line.first_dates[item]
    shift = 0.0
    for j in range(len(times)):
        label, size = _batch(line, plan, j)
        item = line.item_of[line.operations[label, 0]]
        made = by_item[item, MADE]
        date = int(by_item[item, DATE])
        while made >= dates[date, THRESHOLD]:
            crumb = max(dates[date, TOTAL] - made, 0.0)
            shift += crumb * (dates[date + 1, LEAD] - dates[date, LEAD])
            date += 1
        by_item[item, MADE] = made + size
        by_item[item, DATE] = date
        times[j, column] = dates[date, LEAD]
    for item in range(len(by_item)):
        last = line.first_dates[item + 1] - 1 if item + 1 < len(by_item) else len(dates) - 1
        shift += (by_item[item, MADE] - dates[last, TOTAL]) * dates[last, LEAD]
    return line.total_lead + shift


@helper
@inlined
def _backward(line: Line, plan: Floats, times: Floats, by_machine: Floats) -> tuple[float, float]:
    """The sum over batches of size x the lead of their start, and the greatest such lead.

    The first column of ``by_machine`` now holds the lead from which a stage is taken.
    """
    stages = line.operations.shape[1]
    for machine in range(len(by_machine)):
        by_machine[machine, 0] = 0.0
    total = 0.0
    span = 0.0
    for j in range(len(times) - 1, -1, -1):
        label, size = _batch(line, plan, j)
        start = times[j, 2 * stages]
        level_end = start
        for place in range(stages - 1, -1, -1):
            role = line.roles[label, place]
            if role == SKIPS:
                continue
            machine = line.machine_of[line.operations[label, place]]
            own_start = max(level_end, by_machine[machine, 0]) + times[j, 2 * place + 1]
            by_machine[machine, 0] = own_start + times[j, 2 * place]
            start = max(start, own_start)
            if role == OPENS:
                level_end = start
        total += size * start
        span = max(span, start)
    return total, span
