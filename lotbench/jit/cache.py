"""Where compiled code is kept, and when it is out of date."""

import atexit
import functools
import hashlib
import os
import re
import shutil
import tempfile
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
IMPORT = re.compile(rb"^from lotbench\.([\w.]+) import (\([^)]*|.*)", re.M)
COMPILED = re.compile(
    rb"^@(helper|kernel|routine|intrinsic|owns_arrays|inlined)|^import numba", re.M
)
FOLDER, READ_ONLY_FOLDER = "LOTBENCH_CACHE", "LOTBENCH_READ_ONLY_CACHE"
"""Environment variables. The second is only for workers, which share their parent's folders."""


@functools.cache
def _wanted_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get(FOLDER) or user_cache_path("lotbench")).absolute()


@functools.cache
def cache_folder() -> Path:
    """The folder for compiled code: ``LOTBENCH_CACHE``, or else the user's cache folder, or a
    temporary one if that cannot be written.
    """
    folder = _wanted_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="lotbench-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def read_only_folder() -> Path | None:
    """The cache that a temporary one stands in for, if any. What it holds is still read."""
    if cache_folder() != _wanted_folder():
        return _wanted_folder()
    return Path(given) if (given := os.environ.get(READ_ONLY_FOLDER)) else None


def places_to_read(path: Path) -> list[Path]:
    """A file or folder of the cache, and its counterpart in a cache that is read-only."""
    if (other := read_only_folder()) and path.is_relative_to(cache_folder()):
        return [path, other / path.relative_to(cache_folder())]
    return [path]


def cache_variables() -> dict[str, str]:
    """The environment in which another process uses the same folders."""
    return {FOLDER: str(cache_folder()), READ_ONLY_FOLDER: str(read_only_folder() or "")}


def kernel_folder() -> Path:
    """The cache's folder for this installation of the package."""
    tag = hashlib.sha256(os.fsencode(PACKAGE)).hexdigest()[:12]
    return cache_folder() / "kernels" / tag


@functools.cache
def code_digest(module: str) -> str:
    """A digest of a module's source, and of the modules from which its compiled code can take
    helpers or constants. Numba's own cache would miss a change in those.
    """
    sources: dict[Path, bytes] = {}
    waiting = [*_files(module.removeprefix("lotbench.")), *(PACKAGE / "jit").glob("*.py")]
    while waiting:
        if (path := waiting.pop()) in sources:
            continue
        sources[path] = path.read_bytes()
        if COMPILED.search(sources[path]):
            for home, names in IMPORT.findall(sources[path]):
                waiting += _files(home.decode(), *re.findall(r"\w+", names.decode()))
    return hashlib.sha256(b"".join(sources[path] for path in sorted(sources))).hexdigest()[:16]


def _files(module: str, *names: str) -> list[Path]:
    home = PACKAGE.joinpath(*module.split("."))
    candidates = [home.with_suffix(".py"), *(home / f"{name}.py" for name in names)]
    return [path for path in candidates if path.is_file()]
