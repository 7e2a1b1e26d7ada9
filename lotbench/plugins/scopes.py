"""Gives each plug-in its own modules, whatever else has been imported under the same names.

A plug-in and its helpers get an ``__import__`` of their own. For as long as it works, the plug-in's
path and modules stand in for the process's. Libraries are shared as usual.
"""

import builtins
import functools
import importlib
import importlib.machinery
import importlib.util
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lotbench.jit import cache_folder
from lotbench.plugins.ownership import digest_of, is_own, is_own_module
from lotbench.stopwatch import untimed

_scopes: list["Scope"] = []
_entered: list["Scope"] = []


class Scope:
    def __init__(self, folders: list[str]) -> None:
        """The folders come after the libraries, and before the rest of the user's path."""
        own = [entry for entry in sys.path if is_own(entry)]
        self.path = [*(entry for entry in sys.path if entry not in own), *folders, *own]
        self.builtins = vars(builtins) | {"__import__": self._import, "__lotbench_scope__": self}
        self.modules: dict[str, types.ModuleType] = {}
        self.digests: set[str] = set()
        """Of every source that has been run in it."""
        _scopes.append(self)

    @contextmanager
    def entered(self) -> Iterator[None]:
        if _entered and _entered[-1] is self:
            yield
            return
        outer, sys.path[:] = sys.path[:], self.path
        _entered.append(self)
        sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), _Finder)
        try:
            yield
        finally:
            sys.meta_path.remove(_Finder)
            _entered.remove(self)
            self.path, sys.path[:] = sys.path[:], outer

    def run(self, module: types.ModuleType, source: bytes | str, file: str) -> None:
        """From the source, since bytecode is dated to the second and can miss a quick edit."""
        self.modules[module.__name__] = module
        self.digests.add(digest_of(source.encode() if isinstance(source, str) else source))
        vars(module)["__builtins__"] = self.builtins
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))

    def import_module(self, name: str) -> None:
        """Import a module as the plug-in's own code would."""
        self._import(name)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        top = (globals["__package__"] or "" if level else name).partition(".")[0]
        own = self.modules.get(name)
        if (
            own
            and not level
            and top in self.modules
            and all(hasattr(own, n) for n in fromlist or ())
        ):
            return own if fromlist else self.modules[top]
        found = self._load(top, lambda: builtins.__import__(name, globals, locals, fromlist, level))
        if top == "numba":
            keep_compiled_code_current()
        return self._importlib if found is importlib else found

    @functools.cached_property
    def _importlib(self) -> types.ModuleType:
        def import_module(name: str, package: str | None = None) -> Any:
            top = importlib.util.resolve_name(name, package).partition(".")[0]
            return self._load(top, lambda: importlib.import_module(name, package))

        stand_in = types.ModuleType("importlib")
        vars(stand_in).update(
            import_module=import_module, __getattr__=functools.partial(getattr, importlib)
        )
        return stand_in

    def _load(self, top: str, load: Callable[[], Any]) -> Any:
        present = sys.modules.get(top)
        if present is not None and not is_own_module(present):
            return load()
        theirs = {} if present is self.modules.get(top) else _family(top, sys.modules)
        for name in theirs:
            del sys.modules[name]
        sys.modules.update(_family(top, self.modules))
        known, wrote, sys.dont_write_bytecode = top in self.modules, sys.dont_write_bytecode, True
        try:
            with self.entered():
                return load()
        except ModuleNotFoundError as error:
            if known or error.name != top or not theirs or _in_a_scope(present):
                raise
            sys.modules.update(theirs)  # the calling script has loaded it in a way of its own
            return load()
        finally:
            sys.dont_write_bytecode, ours = wrote, _family(top, sys.modules)
            for name in _family(top, self.modules).keys() - ours.keys():
                del self.modules[name]  # it failed
            if is_own_module(ours.get(top)) and ours[top] is not theirs.get(top):
                self.modules.update(ours)
            if theirs and not _in_a_scope(present):
                for name in ours:
                    del sys.modules[name]
                sys.modules.update(theirs)


def _family(top: str, modules: dict[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in list(modules.items()) if name.partition(".")[0] == top}


def _in_a_scope(module: Any) -> bool:
    return any(module is each for scope in _scopes for each in scope.modules.values())


def scope_of(function: Any) -> Scope | None:
    scope: Scope | None = getattr(function, "__builtins__", {}).get("__lotbench_scope__")
    return scope


def close_all() -> None:
    """Take the plug-ins' helpers out of ``sys.modules``. The plug-ins still find them."""
    while _scopes:
        for name, module in _scopes.pop().modules.items():
            if sys.modules.get(name) is module and not name.startswith("lotbench_plugin_"):
                del sys.modules[name]


class _Loader(importlib.machinery.SourceFileLoader):
    def exec_module(self, module: types.ModuleType) -> None:
        if not _entered:
            return super().exec_module(module)
        return _entered[-1].run(module, self.get_data(self.path), self.path)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> Any:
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
        from numba.core import caching, ccallback, dispatcher
        from numba.np.ufunc import ufuncbuilder

        from lotbench.jit.shelf import Shelf, require

    def cache_for(function: Any) -> Any:
        if (scope := scope_of(function)) is None:
            return caching.FunctionCache(function)
        return Shelf(
            function, cache_folder() / "plugin-kernels", lambda: repr(sorted(scope.digests))
        )

    for module in (dispatcher, ccallback, ufuncbuilder):
        require(module, "FunctionCache")
        vars(module)["FunctionCache"] = cache_for
