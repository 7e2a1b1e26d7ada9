"""Checks that a function's own bytecode treats a symbol as it would a number.

Most instructions do, since they only call the special methods of their operands. ``is`` and ``try``
do not: a symbol is never the object ``True``, and raises no ``ZeroDivisionError``. Only the
instructions listed here pass.
"""

import dis
import functools
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import NamedTuple

import numpy as np

from lotbench.rules.symbolic.places import place_in

TESTED_PYTHONS = ((3, 11), (3, 12), (3, 13), (3, 14), (3, 15))
"""The versions of CPython on which ``make faithfulness`` has passed. An instruction, or a built-in
such as ``sum``, can change its meaning between versions, so no other is trusted."""

FAITHFUL = (
    "LOAD_", "STORE_FAST", "DELETE_FAST", "STORE_DEREF", "STORE_SUBSCR", "STORE_SLICE",
    "STORE_ATTR", "BINARY_", "UNARY_", "COMPARE_OP", "CONTAINS_OP", "TO_BOOL", "POP_JUMP_",
    "JUMP_", "POP_TOP", "POP_ITER", "NOT_TAKEN", "COPY", "SWAP", "NOP", "RESUME", "PUSH_NULL",
    "EXTENDED_ARG", "CACHE", "PRECALL", "KW_NAMES", "CALL", "RETURN_", "YIELD_VALUE", "BUILD_",
    "LIST_", "SET_", "MAP_ADD", "DICT_", "UNPACK_", "GET_ITER", "GET_LEN", "FOR_ITER", "END_FOR",
    "MAKE_CELL", "MAKE_FUNCTION", "FORMAT_", "CONVERT_VALUE", "IMPORT_NAME", "IMPORT_FROM",
    "RAISE_VARARGS", "RERAISE", "MATCH_SEQUENCE", "DELETE_SUBSCR",
)  # fmt: skip
"""The beginnings of the names of the instructions that pass."""
CAUSES = {
    "IS_OP": "it uses is, or matches True or False, beside varying numbers; write ==",
    "PUSH_EXC_INFO": "it uses try or with beside varying numbers; test with if",
    "MATCH_CLASS": "it matches a type beside varying numbers",
}


class Finding(NamedTuple):
    """An instruction that does not pass, with its line and the reason."""

    place: str
    cause: str
    impure: bool = False


def untested_python() -> str | None:
    """Why no rule is compiled under this interpreter, if it is not one of the tested ones."""
    name = sys.implementation.name
    version = sys.version_info[:2]
    if name == "cpython" and version in TESTED_PYTHONS:
        return None
    tested = ", ".join(f"{major}.{minor}" for major, minor in TESTED_PYTHONS)
    return (
        f"rules are compiled only on the versions of CPython on which that was tested ({tested}), "
        f"and this is {name} {version[0]}.{version[1]}"
    )


def first_finding(function: FunctionType) -> Finding | None:
    """The first instruction that does not pass, in the function or in one written within it. A
    change to an outer name comes before any other finding.
    """
    found = [
        finding
        for finding, names in _findings(function.__code__, function.__code__.co_freevars)
        if not _is_no_number(function, names)
    ]
    return max(found, key=lambda finding: finding.impure, default=None)


@functools.lru_cache(maxsize=1000)
def _listed(code: CodeType, _file: str) -> list[dis.Instruction]:
    """The code's instructions. The file is part of the cache's key, since equal code may stand in
    two.
    """
    return [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]


def _findings(code: CodeType, outer: tuple[str, ...]) -> Iterator[tuple[Finding, list[str]]]:
    """Each instruction that does not pass. ``outer`` are the names that belong to an enclosing
    function.

    With an ``is`` come the names that lead to its second operand, as in ``Mode.FAST``.
    """
    listed = _listed(code, code.co_filename)
    line = code.co_firstlineno
    for number, each in enumerate(listed):
        name = each.opname
        line = (each.positions and each.positions.lineno) or line
        changes = name.endswith("_GLOBAL") or (name.endswith("_DEREF") and each.argval in outer)
        if changes and name.startswith(("STORE", "DELETE")):
            yield Finding(place_in(code, line), f"it changes {each.argval}", impure=True), []
        elif name == "IS_OP":
            if each.is_jump_target or not _loads_no_number(listed[number - 1]):
                yield Finding(place_in(code, line), CAUSES[name]), _names(listed[: number + 1])
        elif not name.startswith(FAITHFUL):
            if name == "PUSH_EXC_INFO":  # it has no line, but the handler after it does
                lines = (later.positions and later.positions.lineno for later in listed[number:])
                line = next(filter(None, lines), line)
            yield Finding(place_in(code, line), CAUSES.get(name, "this is not translated")), []
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _findings(inner, tuple(set(outer) & set(inner.co_freevars)))


def _loads_no_number(instruction: dis.Instruction) -> bool:
    """Whether it loads None or a built-in function, which neither a number nor a symbol ``is``.

    From 3.14, Python itself compares ``all``, ``any`` and ``tuple`` with the built-ins in this way.
    From 3.15, the same instruction also loads True and False.
    """
    if instruction.opname == "LOAD_COMMON_CONSTANT":
        return instruction.argrepr == "None" or instruction.argrepr.startswith("<")
    return instruction.opname == "LOAD_CONST" and instruction.argval is None


def _names(listed: list[dis.Instruction]) -> list[str]:
    """The global name and the attributes that the instructions before the last one load; empty if
    they do anything else.
    """
    names: list[str] = []
    for each, following in zip(reversed(listed[:-1]), reversed(listed)):
        if following.is_jump_target or each.opname not in ("LOAD_ATTR", "LOAD_GLOBAL"):
            break
        names.insert(0, each.argval)
        if each.opname == "LOAD_GLOBAL":
            return names
    return []


def _is_no_number(function: FunctionType, names: list[str]) -> bool:
    """Whether ``names`` leads to a global that is no number, such as an enum member. ``is`` against
    it is false for numbers and symbols alike, so tracing is safe.
    """
    if not names or names[0] not in function.__globals__:
        return False
    try:
        value = functools.reduce(getattr, names[1:], function.__globals__[names[0]])
    except AttributeError:
        return False
    return type(value) not in (bool, int, float) and not isinstance(value, np.generic)
