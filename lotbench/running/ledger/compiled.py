"""``run.compiled``: the Run as an object of Numba's. Importing this imports Numba.

Its type is the same for every model, and its methods reach the model through addresses. So a
function that takes it is compiled once, and its cached code is not outdated by an upgrade. Whatever
is out of the ordinary, from a spent budget to a model in plain Python, is handed to the Run itself.
"""

import math
from typing import Any, Protocol

import numba
import numpy as np
from numba import types
from numba.extending import (
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
)

from lotbench.jit.addresses import STACK_FLOATS, Implementation, call, call_python, stack_floats
from lotbench.jit.cache import code_digest
from lotbench.jit.handles import Addressed, AddressType, address_of
from lotbench.jit.memory import array_at
from lotbench.modelling.arrays import Floats, Ints, Plan
from lotbench.running.ledger.kernels import header_at
from lotbench.running.ledger.layout import DONE, ELAPSED, MUTATE, PLANS, PROGRESS, VECTORS, Header

READINGS = {DONE: "done", ELAPSED: "elapsed", PROGRESS: "progress"}


class ServingRun(Protocol):
    """The Run, as far as compiled code hands work back to it."""

    @property
    def done(self) -> bool: ...

    @property
    def elapsed(self) -> float: ...

    @property
    def progress(self) -> float: ...

    def evaluate(self, vectors: Floats) -> Floats: ...

    def evaluate_plans(self, plans: Floats) -> Floats: ...

    def mutate(self, plans: Floats, moves: Ints) -> Floats: ...


class RunType(AddressType):
    """Numba's type for ``run.compiled``. In machine code, its value is the ledger's address."""

    def __init__(self) -> None:
        # The name is part of the key of users' cached functions, which hold the code below.
        super().__init__(f"lotbench.Run.compiled[{code_digest(__name__)}]")


class CompiledRun(Addressed, kind=RunType()):
    """What ``run.compiled`` is in Python. Outside compiled code, it passes everything on to the
    Run.
    """

    def __init__(self, run: ServingRun, address: int) -> None:
        self._run = run
        self.address = address
        self.serve = self._serve  # compiled code holds this object's id

    def __getattr__(self, name: str) -> Any:
        return getattr(self._run, name)

    def __reduce__(self) -> str | tuple[object, ...]:
        return self._run.__reduce__()

    def _serve(self, request: int, rows: int, begun: int, *arrays: int) -> float:
        """Do for compiled code what the fast path could not.

        ``arrays`` are pairs of an address and a size. ``rows`` is 0 for a single row. ``begun``
        says that the call's first rows were scored already, so that a spent budget gives infinity
        and no exception.
        """
        run = self._run
        if request in READINGS:
            return float(getattr(run, READINGS[request]))
        given, *others = (
            array_at(arrays[i], arrays[i + 1], float) for i in range(0, len(arrays), 2)
        )
        given = given.reshape(rows, -1).copy() if rows else given.copy()
        if request == MUTATE:
            moves, out = others
            children = run.mutate(given, moves.astype(np.int64))
            out.reshape(rows, -1)[:, : children.shape[1]] = children
            return 0.0
        evaluate = run.evaluate if request == VECTORS else run.evaluate_plans
        if not rows:
            return float(evaluate(given)) if len(given) else math.inf
        others[0][:] = math.inf if begun and run.done else evaluate(given)
        return 0.0


def _floats(values: Plan | Ints) -> Floats:
    """A contiguous array of floats, copied only if need be."""
    return np.ascontiguousarray(values, np.float64)


@overload(_floats, strict=False)
def _floats_of(values: types.Type) -> Implementation:
    if isinstance(values, types.Array) and values.dtype == types.float64 and values.layout == "C":
        return lambda values: values
    return lambda values: np.ascontiguousarray(np.asarray(values).astype(np.float64))


def _add_reading(name: str, request: int, kind: type[np.bool_ | np.float64]) -> None:
    """Give the compiled run an attribute that asks the ledger, and then Python if need be."""

    def read(run: CompiledRun) -> np.generic:
        header = header_at(address_of(run))
        answer = call(header.enter, (address_of(run), request, 0, 0))
        if math.isnan(answer):
            answer = call_python(header.python, (request, 0, 0))
        return kind(answer)

    overload_attribute(RunType, name, strict=False)(lambda run: read)


_add_reading("done", DONE, np.bool_)
_add_reading("elapsed", ELAPSED, np.float64)
_add_reading("progress", PROGRESS, np.float64)


@overload_attribute(RunType, "evaluations", strict=False)
def _evaluations(run: RunType) -> Implementation:
    return lambda run: header_at(address_of(run)).evaluations


@overload_attribute(RunType, "budget", strict=False)
def _budget(run: RunType) -> Implementation:
    return lambda run: header_at(address_of(run)).budget


@overload_attribute(RunType, "best_flow_time", strict=False)
def _best_flow_time(run: RunType) -> Implementation:
    def read(run: CompiledRun) -> float:
        header = header_at(address_of(run))
        return header.best_fitness if header.best_fitness < header.ceiling else math.inf

    return read


def _add_scoring(name: str, request: int) -> None:
    """Give the compiled run a method that scores one row, or each row of a matrix."""

    def one(run: CompiledRun, values: Plan) -> float:
        header = header_at(address_of(run))
        row = _floats(values)
        fitness = call(header.enter, (address_of(run), request, row))
        return call_python(header.python, (request, 0, 0, row)) if math.isnan(fitness) else fitness

    def many(run: CompiledRun, values: Floats) -> Floats:
        header = header_at(address_of(run))
        rows = _floats(values)
        fitness = np.empty(len(rows))
        for row in range(len(rows)):
            fitness[row] = call(header.enter, (address_of(run), request, rows[row]))
            if math.isnan(fitness[row]):
                call_python(
                    header.python, (request, len(rows) - row, row, rows[row:], fitness[row:])
                )
                break
        return fitness

    overload_method(RunType, name, strict=False)(
        lambda run, values: many if getattr(values, "ndim", 1) == 2 else one
    )


_add_scoring("evaluate", VECTORS)
_add_scoring("evaluate_plans", PLANS)
_add_scoring("evaluate_sizes", PLANS)


@overload_method(RunType, "mutate", strict=False)
def _mutate(run: RunType, plans: types.Type, moves: types.Type) -> Implementation:
    def one(run: CompiledRun, plans: Plan, moves: int) -> Floats:
        header = header_at(address_of(run))
        plan = _floats(plans)
        child = np.zeros(header.width)
        if header.mutate == 0 or math.isnan(_move(header, plan, moves, child)):
            call_python(header.python, (MUTATE, 1, 0, plan, np.full(1, float(moves)), child))
        return child

    def many(run: CompiledRun, plans: Floats, moves: Ints) -> Floats:
        header = header_at(address_of(run))
        rows = _floats(plans)
        if len(moves) != len(rows):
            raise ValueError("run.mutate takes one move for each plan")
        children = np.zeros((len(rows), header.width))
        for row in range(len(rows)):
            if header.mutate == 0 or math.isnan(
                _move(header, rows[row], moves[row], children[row])
            ):
                rest = rows[row:], _floats(moves[row:]), children[row:]
                call_python(header.python, (MUTATE, len(rows) - row, 0, rest[0], rest[1], rest[2]))
                break
        return children

    return many if getattr(plans, "ndim", 1) == 2 else one


@register_jitable
def _move(header: Header, plan: Floats, move: int, child: Floats) -> float:
    """Apply one move, drawing from the run's own generator as the space would in Python. NaN means
    that the request was bad.
    """
    if not 0 <= move < header.moves or len(plan) == 0:
        return math.nan
    draws = numba.carray(stack_floats(), STACK_FLOATS, np.float64)[: header.draws + 1]
    for draw in range(header.draws):
        draws[draw] = call(header.next_float, (header.generator,))
    draws[header.draws] = move
    return call(header.mutate, (header.mutate_data, plan, draws, child))
