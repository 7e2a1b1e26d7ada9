"""Who else calls a method that has a hook's name, and what follows from that.

A model that was written before a hook existed may have a method of that name for its own use. The
only sign of this is that other code calls it. Only code counts: a comment or a string never does.
"""

import ast
import dis
import functools
import inspect
import itertools
import linecache
import warnings
import weakref
from collections.abc import Collection, Iterator
from types import CodeType

from lotbench.errors import warn_once

_doubts: weakref.WeakKeyDictionary[type, dict[str, str]] = weakref.WeakKeyDictionary()
"""By model and method, why that method was not used as a hook although it could be one."""


def is_called_by_model(model: type, name: str) -> bool:
    """Whether another of the model's methods uses this one, as it would a helper of its own."""
    holders = ["self", "cls", *(base.__name__ for base in model.__mro__)]
    return any(
        name in attributes_read(code, holders)
        for method, code in _users_methods(model)
        if method != name
    )


def is_called_nearby(model: type, name: str) -> bool:
    """Whether the model, or other code in its file such as a heuristic, uses this method."""
    uses = {("problem", name), (model.__name__, name)}
    in_files = any(uses & _attributes_in(source) for source in sources_of(model))
    return in_files or is_called_by_model(model, name)


def leave_in_doubt(model: type, name: str, reason: str, remedy: str = "") -> None:
    """Take a method that could be a hook to be for the model's own use, since other code calls it.

    That is a guess, so every result of the model says so. ``remedy`` tells how to make the method a
    hook. By default, that is to stop calling it.
    """
    remedy = remedy or "move its body to a function of another name, and call that one instead"
    text = (
        f"{model.__name__}.{name} is not used as a hook: {reason}. If it is meant as one, "
        f"{remedy}. If it is not, rename it"
    )
    _doubts.setdefault(model, {})[name] = text
    warn_once(text)


def doubts_about(model: type) -> list[str]:
    """A sentence for each method of the model that was left in doubt."""
    return list(_doubts.get(model, {}).values())


def attributes_read(code: CodeType, holders: Collection[str]) -> set[str]:
    """Each ``b`` for which the code, or a function within it, has ``a.b`` with a holder ``a``."""
    found = set()
    for before, instruction in itertools.pairwise(dis.get_instructions(code)):
        # Newer Pythons load two local names with one instruction.
        loaded = before.argval[-1] if before.opname.count("FAST") == 2 else before.argval
        is_name = before.opname != "LOAD_ATTR" and isinstance(loaded, str)
        if instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and is_name and loaded in holders:
            found.add(instruction.argval)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            found |= attributes_read(inner, holders)
    return found


def _users_methods(model: type) -> Iterator[tuple[str, CodeType]]:
    for base in model.__mro__:
        if base.__module__.partition(".")[0] in ("lotbench", "pymoo"):
            continue
        for name, member in vars(base).items():
            for way_in in ("__func__", "fget", "func", "__wrapped__"):
                if inspect.isfunction(inner := getattr(member, way_in, None)):
                    member = inner
            if inspect.isfunction(member):
                yield name, member.__code__


def sources_of(model: type) -> Iterator[str]:
    """The text of each file that holds one of the user's methods."""
    for file in {code.co_filename for _, code in _users_methods(model)}:
        yield "".join(linecache.getlines(file))


@functools.lru_cache(16)
def _attributes_in(source: str) -> frozenset[tuple[str, str]]:
    """Each pair of names that the code joins with a dot, as ``problem.cost`` in
    ``run.problem.cost(plan)``.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python gave them when it ran the file
            tree = ast.parse(source)
    except (SyntaxError, ValueError):  # the file has been edited since
        return frozenset()
    pairs = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            pairs.add((node.value.id, node.attr))
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Attribute):
            pairs.add((node.value.attr, node.attr))
    return frozenset(pairs)
