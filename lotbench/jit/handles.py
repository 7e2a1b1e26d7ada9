"""Lets a Python object pass into compiled code as one address. Importing this imports Numba."""

from numba import types
from numba.core.datamodel import DataModelManager, models
from numba.core.pythonapi import _UnboxContext as UnboxContext
from numba.extending import NativeValue, intrinsic, register_model, unbox

from lotbench.jit.addresses import Intrinsic, LLVMValue, TypingContext


class AddressType(types.Type):
    """A base for Numba's type of such an object, which keeps the number in ``address``."""

    def __init_subclass__(cls) -> None:
        register_model(cls)(_Model)
        unbox(cls)(_unbox)


class Addressed:
    """A base for such objects. Numba knows their type by the private name that is set here."""

    address: int

    def __init_subclass__(cls, kind: AddressType) -> None:
        cls._numba_type_ = kind  # type: ignore[attr-defined]


class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: AddressType) -> None:
        super().__init__(manager, kind, manager.lookup(types.int64).get_value_type())


def _unbox(kind: AddressType, holder: LLVMValue, c: UnboxContext) -> NativeValue:
    boxed = c.pyapi.object_getattr_string(holder, "address")
    address = c.pyapi.long_as_longlong(boxed)
    c.pyapi.decref(boxed)
    return NativeValue(address, is_error=c.pyapi.c_api_error())


@intrinsic
def address_of(_: TypingContext, holder: AddressType) -> Intrinsic:
    """In compiled code, the address for which the object stands."""
    return types.int64(holder), lambda context, builder, signature, values: values[0]
