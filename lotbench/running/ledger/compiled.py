"""``run.compiled``: the Run as an object of Numba's. Importing this imports Numba.

Its type is the same for every model, and its methods reach the model through addresses. So a
function that takes it is compiled once, and its cached code is not outdated by an upgrade. Whatever
is out of the ordinary, from a spent budget to a model in plain Python, is handed to the Run itself.
"""

import math
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numba import types
from numba.core.datamodel import models
from numba.extending import (
    NativeValue,
    intrinsic,
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
    unbox,
)

from lotbench.jit.addresses import STACK_FLOATS, call, call_python, stack_floats
from lotbench.jit.cache import code_digest
from lotbench.jit.memory import array_at
from lotbench.modelling.arrays import Floats
from lotbench.running.ledger.kernels import book_at
from lotbench.running.ledger.layout import DONE, ELAPSED, MUTATE, PLANS, VECTORS

if TYPE_CHECKING:
    from lotbench.running.run import Run


class RunType(types.Type):
    def __init__(self) -> None:
        # The name is part of the key of users' cached functions, which hold the code below.
        super().__init__(f"lotbench.Run.compiled[{code_digest(__name__)}]")


class CompiledRun:
    """In a function that turns out not to be compiled, it passes everything on to the Run."""

    _numba_type_ = RunType()

    def __init__(self, run: "Run", address: int) -> None:
        self._run, self.address = run, address
        self.serve = self._serve  # compiled code holds this object's id

    def __getattr__(self, name: str) -> Any:
        return getattr(self._run, name)

    def __reduce__(self) -> Any:
        return self._run.__reduce__()

    def _serve(self, request: int, rows: int, begun: int, *arrays: int) -> float:
        """``rows`` is 0 for a single row; ``begun`` if the call's first rows are done already."""
        run = self._run
        if request in (DONE, ELAPSED):
            return float(run.done if request == DONE else run.elapsed)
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


@register_model(RunType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(types.int64).get_value_type())


@unbox(RunType)
def _unbox(kind: Any, run: Any, c: Any) -> Any:
    boxed = c.pyapi.object_getattr_string(run, "address")
    address = c.pyapi.long_as_longlong(boxed)
    c.pyapi.decref(boxed)
    return NativeValue(address, is_error=c.pyapi.c_api_error())


@intrinsic
def _address(_: Any, run: Any) -> Any:
    return types.int64(run), lambda context, builder, signature, values: values[0]


def _floats(values: Any) -> Any:
    """In compiled code: a contiguous array of floats, copied only if need be."""


@overload(_floats, strict=False)
def _floats_of(values: Any) -> Any:
    if isinstance(values, types.Array) and values.dtype == types.float64 and values.layout == "C":
        return lambda values: values
    return lambda values: np.ascontiguousarray(np.asarray(values).astype(np.float64))


def _add_reading(name: str, request: int, kind: Any) -> None:
    def read(run: Any) -> Any:
        book = book_at(_address(run))
        answer = call(book.enter, (_address(run), request, 0, 0))
        if math.isnan(answer):
            answer = call_python(book.python, (request, 0, 0))
        return kind(answer)

    overload_attribute(RunType, name, strict=False)(lambda run: read)


_add_reading("done", DONE, np.bool_)
_add_reading("elapsed", ELAPSED, np.float64)


@overload_attribute(RunType, "evaluations", strict=False)
def _evaluations(run: Any) -> Any:
    return lambda run: book_at(_address(run)).evaluations


@overload_attribute(RunType, "budget", strict=False)
def _budget(run: Any) -> Any:
    return lambda run: book_at(_address(run)).budget


@overload_attribute(RunType, "best_flow_time", strict=False)
def _best_flow_time(run: Any) -> Any:
    def read(run: Any) -> float:
        book = book_at(_address(run))
        return book.best_fitness if book.best_fitness < book.ceiling else math.inf

    return read


def _add_scoring(name: str, request: int) -> None:
    def one(run: Any, values: Any) -> Any:
        book, row = book_at(_address(run)), _floats(values)
        fitness = call(book.enter, (_address(run), request, row))
        return call_python(book.python, (request, 0, 0, row)) if math.isnan(fitness) else fitness

    def many(run: Any, values: Any) -> Any:
        book, rows = book_at(_address(run)), _floats(values)
        fitness = np.empty(len(rows))
        for row in range(len(rows)):
            fitness[row] = call(book.enter, (_address(run), request, rows[row]))
            if math.isnan(fitness[row]):
                call_python(book.python, (request, len(rows) - row, row, rows[row:], fitness[row:]))
                break
        return fitness

    overload_method(RunType, name, strict=False)(
        lambda run, values: many if getattr(values, "ndim", 1) == 2 else one
    )


_add_scoring("evaluate", VECTORS)
_add_scoring("evaluate_plans", PLANS)
_add_scoring("evaluate_sizes", PLANS)


@overload_method(RunType, "mutate", strict=False)
def _mutate(run: Any, plans: Any, moves: Any) -> Any:
    def one(run: Any, plans: Any, moves: Any) -> Any:
        book, plan = book_at(_address(run)), _floats(plans)
        child = np.zeros(book.width)
        if book.mutate == 0 or math.isnan(_move(book, plan, moves, child)):
            call_python(book.python, (MUTATE, 1, 0, plan, np.full(1, float(moves)), child))
        return child

    def many(run: Any, plans: Any, moves: Any) -> Any:
        book, rows = book_at(_address(run)), _floats(plans)
        if len(moves) != len(rows):
            raise ValueError("run.mutate takes one move for each plan")
        children = np.zeros((len(rows), book.width))
        for row in range(len(rows)):
            if book.mutate == 0 or math.isnan(_move(book, rows[row], moves[row], children[row])):
                rest = rows[row:], _floats(moves[row:]), children[row:]
                call_python(book.python, (MUTATE, len(rows) - row, 0, rest[0], rest[1], rest[2]))
                break
        return children

    return many if getattr(plans, "ndim", 1) == 2 else one


@register_jitable
def _move(book: Any, plan: Floats, move: int, child: Floats) -> float:
    """Draw from the run's own generator, as the space would in Python. NaN for a bad request."""
    if not 0 <= move < book.moves or len(plan) == 0:
        return math.nan
    draws = numba.carray(stack_floats(), STACK_FLOATS, np.float64)[: book.draws + 1]
    for draw in range(book.draws):
        draws[draw] = call(book.next_float, (book.generator,))
    draws[book.draws] = move
    return call(book.mutate, (book.mutate_data, plan, draws, child))
