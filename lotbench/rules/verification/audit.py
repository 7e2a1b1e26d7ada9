"""Differential testing of a rule's programs against the user's own Python.

Single steps are compared. They start from states that plans really reach, and try every size.
Repeating some of them in another order shows a rule that depends on more than its arguments.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lotbench.jit import kernel, owns_arrays
from lotbench.modelling.arrays import TOLERANCE, Floats, Ints
from lotbench.rules.instructions.formulas import (
    COST,
    DONE,
    DURATION,
    FIRST_STATE,
    LABEL,
    LIMIT,
    SETUP,
    SIZE,
    STATE,
    Formulas,
)
from lotbench.rules.instructions.program import Program
from lotbench.rules.interpreters import float_interpreter, interval_interpreter
from lotbench.rules.interpreters.interval_interpreter import Workspace
from lotbench.rules.shop.rule import Batch, Rule, State, Step
from lotbench.rules.symbolic.places import place_in
from lotbench.rules.symbolic.recording import ConcretisationError, Impure, Recording
from lotbench.rules.symbolic.sandbox import Sandbox

MOST_SIZES = 1_000
"""The most sizes to try from one state. Beyond so many, they are spread over the range."""
CLOSE = 1e-9


class Probe(NamedTuple):
    """One batch from one state, with what the user's Python gives for it."""

    state: State
    size: float
    done: float
    label: int
    step: Step | None
    """None if the batch has no value."""


def _probe(rule: Rule, state: State, size: float, done: float, label: int) -> Probe:
    if not rule.form.whole:
        size = float(size)
        done = float(done)
    is_guess = len(rule.form.demands) > 1  # probes may make more of an item than its demand
    return Probe(state, size, done, label, rule.run(state, size, done, label, is_guess))


def walks(rule: Rule, count: int = 6) -> Iterator[Probe]:
    """The batches of some random plans, from one with few batches to one with many. None passes a
    limit.
    """
    form = rule.form
    rng = np.random.default_rng(0)
    for batches in np.geomspace(2, max(min(form.parts, 40), 2), count):
        where = int(rng.integers(form.machines))
        labels = [n for n, label in enumerate(form.labels) if label.get("machine", 0) == where]
        state = rule.starts[where]
        done = 0
        for _ in range(int(4 * batches)):
            typical = 2 * form.parts / batches
            for shrink in (1, 1, 0.5, 0.25, 0.1, 0.03, 0.01, 0):
                label = labels[rng.integers(len(labels))]
                size = min(
                    max(math.ceil(shrink * typical * rng.random()), form.least_for(label), 1),
                    form.most_for(label),
                    form.parts - done,
                )
                if size < max(form.least_for(label), 1e-9):
                    continue
                probe = _probe(rule, state, size, done, label)
                if probe.step and probe.step.limit <= TOLERANCE:
                    yield probe
                    state = probe.step.state
                    done = done + size
                    break
            else:
                break


def along(rule: Rule, batches: Sequence[Batch]) -> list[Probe]:
    """The batches of one plan, up to any whose size is out of range."""
    probes = []
    states = list(rule.starts)
    dones = [0] * rule.form.machines
    for (label, size), step in zip(batches, rule.walk(batches)):
        if not rule.form.allows(label, size):
            break
        where = rule.form.labels[label].get("machine", 0)
        probes.append(Probe(states[where], size, dones[where], label, step))
        states[where] = step.state
        dones[where] = dones[where] + size
    return probes


def fanned_out(rule: Rule, probes: Sequence[Probe], effort: int) -> list[Probe]:
    """These probes, and batches of every label and size from some of their states, up to about
    ``effort`` in all.
    """
    form = rule.form
    found = list(probes)
    origins = {(p.state, p.done, form.labels[p.label].get("machine", 0)): None for p in probes}
    firsts = [(start, 0, where) for where, start in enumerate(rule.starts)]
    order = np.random.default_rng(0).permutation(len(origins)).tolist()
    for turn, (state, done, where) in enumerate(
        dict.fromkeys([*firsts, *map(list(origins).__getitem__, order)])
    ):
        if len(found) > effort and turn > len(firsts):
            break
        for label, decisions in enumerate(form.labels):
            most = int(min(form.most_for(label), form.parts - done))
            least = max(math.ceil(form.least_for(label)), 1)
            if decisions.get("machine", 0) == where and least <= most:
                sizes = range(least, most + 1)
                stride = math.ceil(len(sizes) / min(MOST_SIZES, effort))
                for size in dict.fromkeys([*sizes[:50], *sizes[::stride], most]):
                    found.append(_probe(rule, state, size, done, label))
    return found


def impurity(rule: Rule, probes: Sequence[Probe]) -> str | None:
    """Why the rule does not depend on its arguments alone, if these probes show it.

    They are run again in a sandbox, which notices a change to anything outside. Then they are run
    in reverse order, which must give the same results.
    """
    sandbox = Sandbox(Recording(Formulas()))
    given = sandbox.convert(rule.model), sandbox.convert(rule.instance)
    again = probes[:: -math.ceil(len(probes) / 300) or -1]
    for state, size, done, label, step in again:
        try:
            with np.errstate(all="ignore"):
                rule.outputs_of(*given, state, size, done, label)
                if step and rule.form.objective:
                    rule.cost_of(*given, state, step.setup, step.duration, size, done, label)
        except Impure as cause:
            return str(cause)
        except (ConcretisationError, Exception):  # it says nothing of purity
            continue
    for state, size, done, label, step in again:
        if repr(_probe(rule, state, size, done, label).step) != repr(step):
            return f"{_place(rule)}: it gives two answers for the same arguments"
    return None


def mismatch(rule: Rule, program: Program, probes: Sequence[Probe], boxes: bool) -> str | None:
    """A message about the first probe on which a program differs from Python, or None. A program
    for ``boxes`` need only enclose Python's result.
    """
    width = STATE + program.states
    nothing = (math.nan,) * (STATE + program.states)
    inputs = np.array([(p.size, p.done, p.size + p.done, p.label, *p.state) for p in probes], float)
    rows = [(*p.step[:STATE], *p.step.state) if p.step else nothing for p in probes]
    expected = np.array(rows, dtype=float).reshape(-1, width)
    inputs = inputs.reshape(-1, FIRST_STATE + program.states)
    found = np.zeros((len(rows), width))
    expected[inputs[:, DONE] == 0, SETUP] = 0.0
    sound = np.array([p.step is not None for p in probes], dtype=bool)
    if boxes:
        good = ~sound
        _hold(program, interval_interpreter.workspace_for(program), inputs, expected, good)
    else:
        endings = np.zeros(len(rows), np.int64)
        run_on_floats(program, inputs, found, endings)
        found[inputs[:, DONE] == 0, SETUP] = 0.0
        times = found[:, [SETUP, DURATION, COST]]
        valued = (
            (endings >= 0)
            & ((times >= 0) & (times < np.inf)).all(axis=1)
            & ~np.isnan(found[:, LIMIT])
        )
        same = np.isclose(found, expected, rtol=CLOSE, atol=1e-12, equal_nan=True).all(axis=1)
        good = (endings == float_interpreter.UNKNOWN) | np.where(sound, valued & same, ~valued)
    if good.all():
        return None
    probe = probes[int(good.argmin())]
    return (
        f"{_place(rule)}: compiled, it differs from Python for size {probe.size:g} after "
        f"{probe.done:g} parts, in the state {probe.state}"
    )


def run_on_box(
    program: Program, low: Floats, high: Floats, size: float, done: float, label: int
) -> Floats:
    """One batch from a box of states. Each row is what one execution path can give: the low end of
    each output, and then the high end of each state."""
    workspace = interval_interpreter.workspace_for(program)
    boxes = np.zeros((1, interval_interpreter.box_width(program)))
    boxes[0, : 2 * program.states] = *low, *high
    interval_interpreter.run_batch(program, workspace, boxes, float(size), float(done), label)
    return workspace.out[0, : workspace.path_counts[0]]


def _place(rule: Rule) -> str:
    code = getattr(rule.model.step, "__code__", None)
    return place_in(code, code.co_firstlineno).partition(" (")[0] if code else "step"


@kernel
@owns_arrays
def run_on_floats(program: Program, inputs: Floats, found: Floats, endings: Ints) -> None:
    """Run each row of inputs. Its outputs go into ``found``, and what the interpreter returned into
    ``endings``.
    """
    registers = float_interpreter.registers_for(program, 1)
    for row in range(len(inputs)):
        for register in range(inputs.shape[1]):
            registers[register, 0] = inputs[row, register]
        endings[row] = listed = float_interpreter.run(program, registers, 0, 0)
        for place in range(found.shape[1] if listed >= 0 else 0):
            found[row, place] = registers[program.outputs[listed + place], 0]


@kernel
@owns_arrays
def _hold(
    program: Program, workspace: Workspace, inputs: Floats, expected: Floats, good: Floats
) -> None:
    """Mark as ``good`` the rows for which some path from the state, taken as a box, encloses what
    is expected.
    """
    states = program.states
    out = workspace.out[0]
    boxes = np.zeros((1, 2 * states + 3 * program.prepared))
    box = boxes[0]
    for row in range(len(inputs)):
        size = inputs[row, SIZE]
        done = inputs[row, DONE]
        for state in range(states):
            value = inputs[row, FIRST_STATE + state]
            box[state], box[states + state] = (
                (value, value) if not math.isnan(value) else (-np.inf, np.inf)
            )
        interval_interpreter.prepare(program, workspace, boxes, (done, done))
        interval_interpreter.set_batch(
            program, workspace, 0, box, (size, size), (done, done), int(inputs[row, LABEL])
        )
        interval_interpreter.run(workspace, 1)
        for path in range(workspace.path_counts[0]):
            holds = True
            for place in range(STATE + states):
                value = expected[row, place]
                slack = CLOSE * abs(value) + 1e-12
                holds &= not out[path, place] > value + slack or (place == SETUP and done == 0)
                holds &= place < STATE or not out[path, place + states] < value - slack
            good[row] |= holds
