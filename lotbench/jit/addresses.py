"""LLVM intrinsics by which compiled code works with addresses, and the compiled forms of
``memory.py``. Importing this imports Numba.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.core.base import BaseContext as Context
from numba.core.pythonapi import _UnboxContext as UnboxContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import NativeValue, intrinsic, models, overload, register_model, unbox

from lotbench.jit import memory
from lotbench.jit.marks import owns_arrays
from lotbench.stopwatch import LOST, STANDS_AT

WORD = ir.IntType(64)
STACK_FLOATS = 32
Pointer: TypeAlias = types.CPointer
LLVMValue: TypeAlias = ir.Value
Values = Sequence[LLVMValue]
Intrinsic = tuple[Signature, Callable[[Context, ir.IRBuilder, Signature, Values], LLVMValue]]
"""An intrinsic gets the types of its arguments. It returns its signature, and a function that
writes its LLVM instructions.
"""
Implementation = Callable[..., object]
"""An overload also gets the types of its arguments, and returns the function to compile."""


def _words(
    context: Context, builder: ir.IRBuilder, kinds: types.BaseTuple, values: Values
) -> list[LLVMValue]:
    """The arguments of a C call: whole numbers as they are, and each contiguous array as its
    address and its size.
    """
    words = []
    for kind, value in zip(kinds, values):
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            words += [builder.ptrtoint(array.data, WORD), array.nitems]
        else:
            words.append(context.cast(builder, value, kind, types.int64))
    return words


def _call(
    context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
) -> LLVMValue:
    code, arguments = values
    words = _words(context, builder, signature.args[1], cgutils.unpack_tuple(builder, arguments))
    kind = ir.FunctionType(context.get_value_type(signature.return_type), [WORD] * len(words))
    return builder.call(builder.inttoptr(code, kind.as_pointer()), words)


@intrinsic
def call(_: TypingContext, code: types.Type, arguments: types.Type) -> Intrinsic:
    """Call a C function that returns a float, with a tuple of whole numbers and arrays."""
    return types.float64(types.int64, arguments), _call


@intrinsic
def call_python(_: TypingContext, target: types.Type, arguments: types.Type) -> Intrinsic:
    """Like ``call``, for the ``id`` of a Python function. Its exceptions pass through."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> LLVMValue:
        python = context.get_python_api(builder)
        given = cgutils.unpack_tuple(builder, values[1])
        words = _words(context, builder, signature.args[1], given)
        gil = python.gil_ensure()
        boxed = [python.long_from_longlong(word) for word in words]
        answer = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), boxed)
        for number in boxed:
            python.decref(number)
        with builder.if_then(cgutils.is_null(builder, answer), likely=False):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        value = python.float_as_double(answer)
        python.decref(answer)
        python.gil_release(gil)
        return value

    return types.float64(types.int64, arguments), generate


@intrinsic
def _pointer(_: TypingContext, address: types.Type) -> Intrinsic:
    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> LLVMValue:
        return builder.inttoptr(values[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


@intrinsic
def stack_floats(_: TypingContext) -> Intrinsic:
    """Room for ``STACK_FLOATS`` numbers until the caller returns, at no cost."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> LLVMValue:
        return cgutils.alloca_once(builder, ir.DoubleType(), STACK_FLOATS)

    return types.CPointer(types.float64)(), generate


@intrinsic
def _exchange(_: TypingContext, address: types.Type, value: types.Type) -> Intrinsic:
    """An atomic exchange of the word at an address."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> LLVMValue:
        place = builder.inttoptr(values[0], WORD.as_pointer())
        return builder.atomic_rmw("xchg", place, values[1], "acq_rel")

    return types.int64(types.int64, types.int64), generate


@intrinsic
def _nanoseconds(_: TypingContext, counter: types.Type, by_pointer: types.Type) -> Intrinsic:
    """Call the C function behind ``time.perf_counter``, in either of its two forms."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> LLVMValue:
        slot = cgutils.alloca_once_value(builder, WORD(0))
        kind = ir.FunctionType(WORD, [slot.type])  # the older form ignores its argument
        returned = builder.call(builder.inttoptr(values[0], kind.as_pointer()), [slot])
        return builder.select(values[1], builder.load(slot), returned)

    return types.int64(types.int64, types.boolean), generate


@intrinsic
def _load(_: TypingContext, place: types.Type) -> Intrinsic:
    """``place[0]``, which Numba gets wrong for a tuple that holds a boolean."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> LLVMValue:
        return context.unpack_value(builder, place.dtype, values[0])

    return place.dtype(place), generate


class PackedType(types.CPointer):
    """Numba's type for a ``Packed``: a pointer to its value."""


register_model(PackedType)(models.PointerModel)


@unbox(PackedType)
def _unbox_packed(kind: PackedType, packed: LLVMValue, c: UnboxContext) -> NativeValue:
    boxed = c.pyapi.object_getattr_string(packed, "address")
    address = c.pyapi.long_as_voidptr(boxed)
    c.pyapi.decref(boxed)
    pointer = c.builder.bitcast(address, c.context.get_value_type(kind))
    return NativeValue(pointer, is_error=c.pyapi.c_api_error())


# Not to be inlined by Numba, which would take stores to the arrays for dead code.
@overload(memory.unpack, strict=False, jit_options={"forceinline": True})
def _compiled_unpack(packed: types.Type) -> Implementation:
    return lambda packed: _load(packed)


@intrinsic
def _call_back(
    _: TypingContext, address: types.Type, code: types.Type, x: types.Type, y: types.Type
) -> Intrinsic:
    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> LLVMValue:
        kind = ir.FunctionType(ir.DoubleType(), [WORD, ir.DoubleType(), ir.DoubleType()])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.float64(types.int64, types.int64, types.float64, types.float64), generate


@overload(memory.call_back, strict=False)
def _compiled_call_back(
    address: types.Type, code: types.Type, x: types.Type, y: types.Type
) -> Implementation:
    return lambda address, code, x, y: _call_back(int(address), code, x, y)


@overload(memory.call_routine, strict=False)
def _compiled_call_routine(handle: types.Type, first: types.Type) -> Implementation:
    return lambda handle, first: call(handle[0], (handle[1], first, first, first))


_cbrt = types.ExternalFunction("cbrt", types.float64(types.float64))


@overload(memory.cube_root, strict=False)
def _compiled_cube_root(x: types.Type) -> Implementation:
    return lambda x: _cbrt(x)


@overload(memory.array_at, strict=False, jit_options={"_nrt": True})
def _array_at(address: types.Type, count: types.Type, kind: types.Type) -> Implementation:
    return lambda address, count, kind: carray(_pointer(address), count, kind)


@overload(memory.exchange, strict=False)
def _compiled_exchange(address: types.Type, value: types.Type) -> Implementation:
    return lambda address, value: _exchange(address, value)


@overload(memory.now, strict=False, jit_options={"_nrt": True})
def _now(source: types.Type) -> Implementation:
    def read(source: np.recarray) -> float:
        clock = carray(_pointer(source.clock), 3, np.float64)
        stands_at = clock[STANDS_AT]
        now = _nanoseconds(source.counter, source.counter_by_pointer != 0) / 1e9 - clock[LOST]
        return now if now < stands_at else stands_at

    return read


def entry_to(routine: Callable[..., float]) -> Callable[..., float]:
    """A wrapper that lets C call a routine: it takes a pointer to the constants, and a pointer and
    a size for each row.
    """

    @owns_arrays
    def entry(
        constants: Pointer,
        a: Pointer,
        a_size: int,
        b: Pointer,
        b_size: int,
        c: Pointer,
        c_size: int,
    ) -> float:
        return routine(_load(constants), carray(a, a_size), carray(b, b_size), carray(c, c_size))

    return entry
