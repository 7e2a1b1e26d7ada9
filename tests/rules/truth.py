"""Rules made on the spot, and their optima by walking every plan with the Python as written."""

import functools
import inspect
import itertools
import math

import numpy as np
from pydantic import Field

import lotbench
from tests.support import near

NO_VALUE = (ArithmeticError, ValueError, AssertionError, LookupError)


class Shop(lotbench.SingleMachineInstance):
    a: float = 0.3
    b: float = 2.0
    rates: list[float] = Field([1.0, 0.8, 1.3, 0.7])
    matrix: list[list[float]] = Field([[0.2, 1.5, 0.4], [0.9, 0.1, 2.0], [1.1, 0.6, 0.3]])

    def slowed(self, use):
        return math.sqrt(1 + abs(use) * self.b)


Shop.model = "shop"


def shop(parts=9, due_date=1e4, **fields):
    times = {"processing_time": 1.0, "setup_time": 0.7}
    return Shop(parts=parts, due_date=due_date, **times | fields)


def model(step, start=(0.0,), objective=None, **more):
    methods = {"start": lambda i: start, "step": step, **more}
    members = {name: staticmethod(method) for name, method in methods.items()}
    return type("Mine", (lotbench.StepProblem,), members | {"objective": objective})


@functools.cache
def parameters_of(method):
    return inspect.signature(method).parameters


def call(method, *arguments, **offered):
    """With those of the keywords that the method takes."""
    asked = parameters_of(method)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in asked.values())
    taken = {k: v for k, v in offered.items() if k in list(asked)[len(arguments) :] or takes_any}
    return method(*arguments, **taken)


def by_hand(kind, instance):
    """Each sound plan's value and span."""
    declared = [name for name in ("choice", "item", "machine") if hasattr(kind, f"{name}s")]
    values = {name: getattr(kind, f"{name}s")(instance) for name in declared}
    counts = {name: own if isinstance(own, int) else len(own) for name, own in values.items()}
    demands = list(values["item"].values()) if "item" in values else [instance.parts]

    def onward(left, machine, state, done, value, span, longest):
        if not any(left):
            yield value, max(span, longest)
            return
        if machine + 1 < counts.get("machine", 1):
            yield from onward(
                left, machine + 1, kind.start(instance), 0, value, 0, max(span, longest)
            )
        for item, choice in itertools.product(range(len(left)), range(counts.get("choice", 1))):
            known = {"item": item, "choice": choice, "machine": machine}
            decided = {name: known[name] for name in counts}
            least, most = 1, math.inf
            if hasattr(kind, "size_range"):
                least, most = call(kind.size_range, instance, **decided)
            for size in range(least, min(most, left[item]) + 1):
                try:
                    if not all(excess <= 1e-9 for excess in kind.limits(instance, state)):
                        continue
                    setup, duration, after = call(kind.step, instance, state, size, done, **decided)
                except NO_VALUE:
                    continue
                counted = setup if done else 0
                if not (0 <= counted < math.inf and 0 <= duration < math.inf):
                    continue
                cost = duration * (done + size) + counted * done
                if getattr(kind, "objective", None):
                    cost = call(
                        kind.cost, instance, setup, duration, size, done, state=state, **decided
                    )
                rest = [parts - size * (each == item) for each, parts in enumerate(left)]
                yield from onward(
                    rest,
                    machine,
                    after,
                    done + size,
                    value + cost,
                    span + counted + duration,
                    longest,
                )

    with np.errstate(all="ignore"):
        return list(onward(demands, 0, kind.start(instance), 0, 0.0, 0.0, 0.0))


def assert_proved(kind, instance):
    """With a slack due date, one that binds, and one that cannot be met."""
    plans = by_hand(kind, instance)
    shortest = min((span for _, span in plans), default=1)
    for due_date in (1e9, (shortest + min(plans, default=(1, 1))[1]) / 2 + 1e-7, 0.99 * shortest):
        optimum = min((value for value, span in plans if span <= due_date), default=None)
        result = lotbench.solve(kind(instance.replace(due_date=due_date)), "exact")
        expected = "infeasible" if optimum is None else "optimal"
        assert (result.status, result.flow_time) == (expected, near(optimum)), result.message
