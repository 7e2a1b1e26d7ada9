"""Decorators that only mark a function. Numba learns of the marks when something is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

new_helpers: list[Callable[..., object]] = []
array_owners: set[Callable[..., object]] = set()
inlined_helpers: set[Callable[..., object]] = set()


def owns_arrays(function: Function) -> Function:
    """Mark a kernel, helper or routine that makes or returns arrays.

    The others are compiled without reference counting, which can take longer than their own work,
    both to run and to compile.
    """
    array_owners.add(function)
    return function


def inlined(function: Function) -> Function:
    """Mark a helper in a hot loop, where passing it many arrays would cost more than its
    own work.
    """
    inlined_helpers.add(function)
    return function


def helper(function: Function) -> Function:
    """Mark a function that compiled code calls by name. Python may call it too, and then runs it as
    Python.
    """
    new_helpers.append(function)
    return function
