"""Plug-in files: reading one with the modules beside it that it imports, and running it."""

import ast
import dataclasses
import hashlib
import importlib
import importlib.machinery
import os
import re
import sys
import tempfile
import traceback
import types
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout, suppress
from importlib.util import decode_source
from pathlib import Path

from lotbench import registry
from lotbench.documents import Document
from lotbench.errors import Faults, InputError, warn_once
from lotbench.files.text import read_bytes, read_text
from lotbench.jit import cache_folder
from lotbench.plugins.ownership import STUB_FOLDER, is_own
from lotbench.plugins.scopes import Scope
from lotbench.registry import PluginFile

RELATIVE = "."


def with_plugins(paths: Iterable[Path], faults: Faults | None = None) -> registry.Registry:
    """The shared registry plus these files. Faults are raised unless there is a collector."""
    known = registry.shared()
    found = faults or Faults()
    for path in paths:
        with found.collect():
            for entry in load_file(path):
                with found.collect():
                    known.add(entry)
    if faults is None:
        found.raise_any()
    return known


def load_file(path: Path) -> list[registry.Entry]:
    """Read and run a plug-in's file, and return what it registers. Whatever goes wrong in it is bad
    input.
    """
    source = read_bytes(path)
    root = _root_of(path, source)
    name = path.absolute().relative_to(root).as_posix()
    sources = {name: source}
    waiting = [name]
    while waiting:
        text = sources[waiting.pop()]
        helpers = [*_imported(path.absolute().parent, text)]
        if name != path.name:
            helpers += [*_imported(root, text), *sorted((root / name.split("/")[0]).rglob("*.py"))]
        for helper in helpers:
            if (key := helper.relative_to(root).as_posix()) not in sources:
                sources[key] = read_bytes(helper)
                waiting.append(key)
    plugin = PluginFile(os.path.realpath(root), name, sources)
    _warn_of_shadowed_helpers(path, plugin)
    try:
        with redirect_stdout(sys.stderr):
            return execute(plugin)[0]
    except (Exception, SystemExit) as error:
        raise InputError(_explain(error, path, plugin)) from None


def execute(plugin: PluginFile) -> tuple[list[registry.Entry], Scope]:
    """Run the plug-in and its helpers afresh, so that nothing is left from an earlier run."""
    folder = _home(plugin)
    path = folder / plugin.name
    folders = [str(folder), plugin.folder, str(path.parent), str(_stub_folder())]
    scope = Scope(list(dict.fromkeys(folders)))
    importlib.invalidate_caches()
    # Numba's cache needs a name that is the same in every process.
    tag = hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
    module = types.ModuleType(f"lotbench_plugin_{re.sub('[^a-zA-Z0-9]', '_', path.stem)}_{tag}")
    module.__file__ = str(path)
    if package := ".".join(plugin.name.split("/")[:-1]):
        module.__package__ = package
    sys.modules[module.__name__] = module
    _write_stub(module.__name__, path, package)
    try:
        text = decode_source(plugin.sources[plugin.name])
    except (SyntaxError, UnicodeDecodeError):
        text = read_text(path)
    with registry.collecting() as entries, scope.entered():
        if package:
            scope.import_module(package)
            # Its __init__.py may have imported the plug-in's file too, which is run again here.
            entries[:] = [entry for entry in entries if entry.source != os.path.realpath(path)]
        scope.run(module, text, str(path))
        for entry in entries:
            if isinstance(entry, registry.Model):  # while its module can be found by name
                entry.instance_type.model_rebuild(raise_errors=False)
    return [dataclasses.replace(entry, file=plugin) for entry in entries], scope


def run_in_child(names: Document, path: str, package: str) -> None:
    """Run a plug-in's file in the module ``names``, for a process that the plug-in has started."""
    names.update(__file__=path, __package__=package or None, __spec__=None)
    with registry.collecting():
        exec(compile(read_text(Path(path)), path, "exec", dont_inherit=True), names)


def _stub_folder() -> Path:
    return cache_folder() / STUB_FOLDER


def _write_stub(module: str, path: Path, package: str) -> None:
    """Make the plug-in importable by its module's name, as joblib and multiprocessing need.

    Their child processes get the plug-in's ``sys.path``, which leads to this stub.
    """
    stub = _stub_folder() / f"{module}.py"
    text = (
        "from lotbench.plugins.files import run_in_child\n\n"
        f"run_in_child(globals(), {str(path)!a}, {package!a})\n"
    )
    with suppress(OSError):  # without it, only such children fail
        if not stub.is_file() or stub.read_text() != text:
            _write_whole(stub, text.encode())


def _write_whole(path: Path, content: bytes) -> None:
    """So that another process never reads half of the file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(content)
    os.replace(file.name, path)


def _root_of(path: Path, source: bytes) -> Path:
    """The folder from which the plug-in imports: its own, or the one that holds its package.

    It counts as part of a package only if it imports from that package, relatively or by name.
    """
    folder = top = path.absolute().parent
    while (top.parent / "__init__.py").is_file() and (top / "__init__.py").is_file():
        top = top.parent
    names = _names_imported(source)
    has_namesake = (folder / f"{top.name}.py").is_file() or (folder / top.name).is_dir()
    by_name = top.name in names and not has_namesake and not _is_library(top.name)
    return top.parent if top.name.isidentifier() and (RELATIVE in names or by_name) else folder


def _is_library(name: str) -> bool:
    """Whether Python or an installed package has a module of this name."""
    if name in sys.stdlib_module_names:
        return True
    libraries = [entry for entry in sys.path if entry and not is_own(entry)]
    spec = importlib.machinery.PathFinder.find_spec(name, libraries)
    return spec is not None and spec.origin is not None


def _warn_of_shadowed_helpers(path: Path, plugin: PluginFile) -> None:
    """A library keeps its name, since lotbench and other libraries share the process with it."""
    for name in plugin.sources:
        top, _, rest = name.partition("/")
        module = top.removesuffix(".py")
        if name != plugin.name and rest in ("", "__init__.py") and _is_library(module):
            warn_once(
                f"{path}: import {module} gives the library of that name, not the {name} beside "
                "it; to use your own, rename it"
            )


def _names_imported(source: bytes) -> set[str]:
    """The top-level modules that the source imports, and RELATIVE for ``from . import``."""
    names = set()
    with suppress(SyntaxError, ValueError, RecursionError):  # reported when the file is run
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names.add(RELATIVE if node.level else str(node.module).partition(".")[0])
    return names


def _imported(folder: Path, source: bytes) -> Iterator[Path]:
    """The files of the modules and packages in ``folder`` that the source imports."""
    for top in sorted(_names_imported(source) - {"lotbench", RELATIVE}):
        if (folder / f"{top}.py").is_file():
            yield folder / f"{top}.py"
        elif (folder / top).is_dir():
            yield from sorted((folder / top).rglob("*.py"))


def _home(plugin: PluginFile) -> Path:
    """The folder to run the plug-in from: its own if that is here and unchanged, so that it finds
    its data files; else a copy in the cache.
    """

    def holds(folder: Path, name: str) -> bool:
        with suppress(OSError):
            return (folder / name).read_bytes() == plugin.sources[name]
        return False

    if all(holds(Path(plugin.folder), name) for name in plugin.sources):
        return Path(plugin.folder)
    copy = cache_folder() / "plugins" / plugin.digest
    for name, source in plugin.sources.items():
        if not holds(copy, name):
            _write_whole(copy / name, source)
    return copy


def _explain(error: BaseException, path: Path, plugin: PluginFile) -> str:
    """A message for an error while loading, with the last line of the plug-in that it passed
    through.
    """
    own = os.path.join(plugin.folder, plugin.name)
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == own]
    if isinstance(error, SyntaxError) and error.filename == own:
        lines.append(error.lineno)
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{path}{f', line {lines[-1]}' if lines else ''}: the plug-in does not load: {reason}"
