"""Compiled code on disk. Importing this imports Numba.

Numba keeps an index for each function and numbers its entries. Two processes that add entries at
once, say on nodes with different processors, can then load each other's code; and a damaged file
raises for ever. Here each entry is one file, named by all that it depends on, with a checksum.
"""

import hashlib
import itertools
import os
import pickle
import secrets
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numba
from numba.core import bytecode, caching, serialize

from lotbench.errors import InputError
from lotbench.jit.cache import places_to_read

if TYPE_CHECKING:
    from numba.types import Type as NumbaType


_lock = threading.Lock()


def unknown_numba(difference: str) -> InputError:
    return InputError(
        f"Numba {numba.__version__} differs from the versions that lotbench was tested with: "
        f"{difference}. Upgrade lotbench, or install an earlier Numba"
    )


def require(holder: object, *names: str) -> None:
    """Call this before assigning to a private name of Numba's. If a release has renamed it, the
    assignment would still succeed, and outdated code would run."""
    for name in names:
        if not hasattr(holder, name):
            raise unknown_numba(
                f"{getattr(holder, '__name__', type(holder).__name__)} has no {name}"
            )


def name_symbols_uniquely() -> None:
    """Keep the machine code of this process from sharing a symbol's name with that of any other.

    Numba names a function's symbol by its qualified name, its argument types, and a serial number
    that starts at 1 in each process. Two closures of one function, such as ``run.done`` and
    ``run.progress``, differ only in that number. Cached code from one process could then be linked
    to the wrong closure in another. So each process counts from a random number of its own.
    """
    require(bytecode.FunctionIdentity, "_unique_ids")
    bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(62))


class CodeCache(caching.FunctionCache):
    """Numba's cache for one function, in files of our own.

    ``edition`` returns a digest of the sources that the function is compiled from. It is asked at
    each use, and code from other sources is never loaded.
    """

    def __init__(self, function: object, folder: Path, edition: Callable[[], str]) -> None:
        with _lock:  # or Numba would make a folder beside the function's file
            theirs = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(folder)
            try:
                super().__init__(function)
            finally:
                numba.config.CACHE_DIR = theirs
        require(self, "_cache_file", "_cache_path", "_impl")
        self._cache_file = _Files(Path(self._cache_path), self._impl.filename_base, edition)

    def load_overload(self, signature: "NumbaType", context: object) -> object:
        asked = self._cache_file.asked
        try:
            found = super().load_overload(signature, context)
        except Exception:  # whatever is wrong with the entry, compiling replaces it
            return None
        if found is not None and self._cache_file.asked == asked:
            raise unknown_numba("it has loaded compiled code past lotbench's check of its age")
        return found

    def save_overload(self, signature: "NumbaType", compiled: object) -> None:
        with suppress(OSError):  # a full disk costs only the next start's time
            super().save_overload(signature, compiled)


def cache_by_edition(
    folder: Path, edition_of: Callable[[Callable[..., object]], Callable[[], str] | None]
) -> None:
    """From now on, give a ``CodeCache`` to each function with ``cache=True`` for which
    ``edition_of`` has an edition. All others keep Numba's own cache.
    """
    from numba.core import ccallback, dispatcher
    from numba.np.ufunc import ufuncbuilder

    def cache_for(function: Callable[..., object]) -> caching.FunctionCache:
        edition = edition_of(function)
        return CodeCache(function, folder, edition) if edition else caching.FunctionCache(function)

    for module in (dispatcher, ccallback, ufuncbuilder):
        require(module, "FunctionCache")
        vars(module)["FunctionCache"] = cache_for


class _Files:
    """Takes the place of Numba's index file and data files."""

    def __init__(self, folder: Path, stem: str, edition: Callable[[], str]) -> None:
        self._folder = folder
        self._stem = stem
        self._edition = edition
        self.asked = 0

    def load(self, key: object) -> object:
        """The stored entry, or None if there is none or it is damaged. ``key`` holds the signature
        and the processor.
        """
        self.asked += 1
        path = next(filter(os.path.isfile, places_to_read(self._path(key))), None)
        if path is None:
            return None
        data = path.read_bytes()
        checksum = data[:32]
        body = data[32:]
        return pickle.loads(body) if checksum == hashlib.sha256(body).digest() else None

    def save(self, key: object, entry: object) -> None:
        """Write the entry under another name first, so that no process reads half of it."""
        body = serialize.dumps(entry)
        with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
            file.write(hashlib.sha256(body).digest() + body)
        os.chmod(file.name, 0o644)
        try:
            os.replace(file.name, self._path(key))
        except PermissionError:  # on Windows, another process has written it and one is reading it
            os.unlink(file.name)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        about = repr((key, self._edition(), numba.__version__, sys.version))
        return self._folder / f"{self._stem}.{hashlib.sha256(about.encode()).hexdigest()[:20]}.nbc"
