"""Plug-in files: reading one with the modules beside it that it imports, and running it."""

import ast
import dataclasses
import hashlib
import importlib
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
from lotbench.errors import Faults, InputError
from lotbench.files.text import read_bytes, read_text
from lotbench.jit import cache_folder
from lotbench.plugins.scopes import Scope
from lotbench.registry import PluginFile


def with_plugins(paths: Iterable[Path], faults: Faults | None = None) -> registry.Registry:
    """The shared registry plus these files. Faults are raised unless there is a collector."""
    known, found = registry.shared(), faults or Faults()
    for path in paths:
        with found.collect():
            for entry in load_file(path):
                with found.collect():
                    known.add(entry)
    if faults is None:
        found.raise_any()
    return known


def load_file(path: Path) -> list[registry.Entry]:
    """What the file registers. Whatever goes wrong in it is bad input."""
    sources = {path.name: read_bytes(path)}
    waiting = [path.name]
    while waiting:
        for helper in _imported(path.parent, sources[waiting.pop()]):
            if (name := helper.relative_to(path.parent).as_posix()) not in sources:
                sources[name] = read_bytes(helper)
                waiting.append(name)
    plugin = PluginFile(os.path.realpath(path.parent), path.name, sources)
    try:
        with redirect_stdout(sys.stderr):
            return execute(plugin)[0]
    except (Exception, SystemExit) as error:
        raise InputError(_explain(error, path, plugin)) from None


def execute(plugin: PluginFile) -> tuple[list[registry.Entry], Scope]:
    """Run the plug-in and its helpers afresh, so that nothing is left from an earlier run."""
    folder = _home(plugin)
    scope = Scope(list(dict.fromkeys([str(folder), plugin.folder])))
    importlib.invalidate_caches()
    path = folder / plugin.name
    # Numba's cache needs a name that is the same in every process.
    tag = hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
    module = types.ModuleType(f"lotbench_plugin_{re.sub('[^a-zA-Z0-9]', '_', path.stem)}_{tag}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        text = decode_source(plugin.sources[plugin.name])
    except (SyntaxError, UnicodeDecodeError):
        text = read_text(path)
    with registry.collecting() as entries, scope.entered():
        scope.run(module, text, str(path))
        for entry in entries:
            if isinstance(entry, registry.Model):  # while its module can be found by name
                entry.instance_type.model_rebuild(raise_errors=False)
    return [dataclasses.replace(entry, file=plugin) for entry in entries], scope


def _imported(folder: Path, source: bytes) -> Iterator[Path]:
    """The modules and packages in ``folder`` that the source imports, at any depth of its code."""
    names = set()
    with suppress(SyntaxError, ValueError, RecursionError):  # reported when the file is run
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    for top in sorted({name.partition(".")[0] for name in names} - {"lotbench"}):
        if (folder / f"{top}.py").is_file():
            yield folder / f"{top}.py"
        elif (folder / top).is_dir():
            yield from sorted((folder / top).rglob("*.py"))


def _home(plugin: PluginFile) -> Path:
    """Its own folder if that is here and unchanged, for the sake of data files; else a copy."""

    def holds(folder: Path, name: str) -> bool:
        with suppress(OSError):
            return (folder / name).read_bytes() == plugin.sources[name]
        return False

    if all(holds(Path(plugin.folder), name) for name in plugin.sources):
        return Path(plugin.folder)
    copy = cache_folder() / "plugins" / plugin.digest
    for name, source in plugin.sources.items():
        if not holds(copy, name):
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=copy, delete=False) as file:
                file.write(source)
            os.replace(file.name, copy / name)
    return copy


def _explain(error: BaseException, path: Path, plugin: PluginFile) -> str:
    own = os.path.join(plugin.folder, plugin.name)
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == own]
    if isinstance(error, SyntaxError) and error.filename == own:
        lines.append(error.lineno)
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{path}{f', line {lines[-1]}' if lines else ''}: the plug-in does not load: {reason}"
