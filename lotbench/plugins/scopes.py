"""Gives each plug-in its own modules, whatever else has been imported under the same names.

Two plug-ins may each have a ``helper.py``, but Python has only one ``sys.modules``. So each plug-in
gets a *scope*, which keeps its own path and modules. Libraries are shared as usual.

When a plug-in runs ``import helper``, this happens:

1. Its code has builtins of its own, so the statement calls ``Scope._import``.
2. If the scope has loaded ``helper`` already, that module is returned.
3. Otherwise ``Scope._load`` sets aside any other ``helper`` in ``sys.modules``, puts the scope's
   path in ``sys.path``, and lets Python import as usual.
4. Python finds the file through ``_Finder``, whose ``_Loader`` runs it with the scope's builtins.
   So the helper's own imports take the same way.
5. ``Scope._adopt`` keeps the new module. If the calling script had a ``helper``, that is put back.
"""

import builtins
import functools
import importlib
import importlib.machinery
import importlib.util
import sys
import types
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from lotbench.documents import Document
from lotbench.jit import cache_folder
from lotbench.plugins.ownership import digest_of, is_own, is_own_module
from lotbench.stopwatch import untimed

_scopes: list["Scope"] = []
_entered: list["Scope"] = []


class Scope:
    """The import path and the modules of one plug-in.

    Attributes:
        path: Its ``sys.path``: the libraries, then its folders, then the rest of the user's.
        modules: The user's modules that it has loaded, by name.
    """

    def __init__(self, folders: list[str]) -> None:
        """``folders`` are where the plug-in's helpers are."""
        own = [entry for entry in sys.path if is_own(entry)]
        self.path = [*(entry for entry in sys.path if entry not in own), *folders, *own]
        self.builtins = vars(builtins) | {"__import__": self._import, "__lotbench_scope__": self}
        self.modules: dict[str, types.ModuleType] = {}
        self.digests: set[str] = set()
        """Of every source that has been run in it."""
        _scopes.append(self)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Within the block, imports use this scope's path, and run the user's files in it."""
        if _entered and _entered[-1] is self:
            yield
            return
        outer = sys.path[:]
        sys.path[:] = self.path
        _entered.append(self)
        sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), _Finder)
        try:
            yield
        finally:
            sys.meta_path.remove(_Finder)
            _entered.remove(self)
            self.path = sys.path[:]
            sys.path[:] = outer

    def run(self, module: types.ModuleType, source: bytes | str, file: str) -> None:
        """Run a module in this scope. It is compiled from its source, since cached bytecode is
        dated to the second and can miss a quick edit.
        """
        self.modules[module.__name__] = module
        self.digests.add(digest_of(source.encode() if isinstance(source, str) else source))
        vars(module)["__builtins__"] = self.builtins
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))

    def import_module(self, name: str) -> None:
        """Import a module as the plug-in's own code would."""
        self._import(name)

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> object:
        """The ``__import__`` that the plug-in's code sees."""
        absolute_name = (globals["__package__"] or "") if level else name
        top = absolute_name.partition(".")[0]
        module = None if level else self.modules.get(name)
        is_complete = module and all(hasattr(module, wanted) for wanted in fromlist or ())
        if is_complete and top in self.modules:
            return module if fromlist else self.modules[top]
        found = self._load(top, lambda: builtins.__import__(name, globals, locals, fromlist, level))
        if top == "numba":
            keep_compiled_code_current()
        return self._importlib if found is importlib else found

    @functools.cached_property
    def _importlib(self) -> types.ModuleType:
        """A stand-in for ``importlib`` whose ``import_module`` also goes through this scope."""

        def import_module(name: str, package: str | None = None) -> object:
            top = importlib.util.resolve_name(name, package).partition(".")[0]
            return self._load(top, lambda: importlib.import_module(name, package))

        stand_in = types.ModuleType("importlib")
        vars(stand_in).update(
            import_module=import_module, __getattr__=functools.partial(getattr, importlib)
        )
        return stand_in

    def _load(self, top: str, load: Callable[[], object]) -> object:
        """Do an import from the top-level package ``top``, with this scope's modules in view.

        Python's import machinery knows only ``sys.modules``. So whatever somebody else has there
        under that name is set aside for the import, and this scope's own modules take its place.
        """
        present = sys.modules.get(top)
        if present is not None and not is_own_module(present):
            return load()  # a library, which all share
        was_loaded_here = top in self.modules
        set_aside = {} if present is self.modules.get(top) else _family(top, sys.modules)
        # Another plug-in finds its modules in its own scope, so only a script's need putting back.
        is_scripts = bool(set_aside) and not _in_a_scope(present)
        for name in set_aside:
            del sys.modules[name]
        sys.modules.update(_family(top, self.modules))
        try:
            with self.entered(), _without_bytecode():
                return load()
        except ModuleNotFoundError as error:
            if was_loaded_here or error.name != top or not is_scripts:
                raise
            # The calling script has loaded it in a way of its own, and there is no other.
            sys.modules.update(set_aside)
            return load()
        finally:
            self._adopt(top, unless=set_aside.get(top))
            if is_scripts:
                _replace_family(top, set_aside)

    def _adopt(self, top: str, unless: types.ModuleType | None) -> None:
        """After an import, keep the user's modules that it loaded, and forget those that failed."""
        loaded = _family(top, sys.modules)
        for name in _family(top, self.modules).keys() - loaded.keys():
            del self.modules[name]
        if is_own_module(loaded.get(top)) and loaded[top] is not unless:
            self.modules.update(loaded)


@contextmanager
def _without_bytecode() -> Iterator[None]:
    """So that no ``__pycache__`` appears among the user's files."""
    before = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def _replace_family(top: str, modules: Document) -> None:
    """Let these be all that ``sys.modules`` has of one top-level package."""
    for name in _family(top, sys.modules).keys() - modules.keys():
        del sys.modules[name]
    sys.modules.update(modules)


def _family(top: str, modules: Document) -> Document:
    """The entries of one top-level package and its submodules."""
    return {name: each for name, each in list(modules.items()) if name.partition(".")[0] == top}


def _in_a_scope(module: ModuleType | None) -> bool:
    return any(module is each for scope in _scopes for each in scope.modules.values())


def scope_of(function: object) -> Scope | None:
    """The scope in which a function was defined, if it is a plug-in's."""
    scope: Scope | None = getattr(function, "__builtins__", {}).get("__lotbench_scope__")
    return scope


def close_all() -> None:
    """Take all plug-ins' helpers out of ``sys.modules``. Each plug-in still finds them in its
    scope.
    """
    while _scopes:
        for name, module in _scopes.pop().modules.items():
            if sys.modules.get(name) is module and not name.startswith("lotbench_plugin_"):
                del sys.modules[name]


class _Loader(importlib.machinery.SourceFileLoader):
    """Runs a user's module in the scope that is entered."""

    def exec_module(self, module: types.ModuleType) -> None:
        if not _entered:
            return super().exec_module(module)
        return _entered[-1].run(module, self.get_data(self.path), self.path)


class _Finder:
    """Finds modules as Python does, and gives those of the user the loader above."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: types.ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        spec = importlib.machinery.PathFinder.find_spec(name, path, target)
        if (
            spec
            and type(spec.loader) is importlib.machinery.SourceFileLoader
            and is_own(str(spec.origin))
        ):
            spec.loader = _Loader(name, str(spec.origin))
        return spec


@functools.cache
def keep_compiled_code_current() -> None:
    """Numba's cache looks at a function's own file only, and so misses an edit of its helper.

    For the functions of plug-ins, it goes by all of their sources instead. No others are touched.
    """
    with untimed():
        from lotbench.jit.code_cache import cache_by_edition

    cache_by_edition(cache_folder() / "plugin-kernels", _edition_of)


def _edition_of(function: Callable[..., object]) -> Callable[[], str] | None:
    if (scope := scope_of(function)) is None:
        return None
    return lambda: repr(sorted(scope.digests))
