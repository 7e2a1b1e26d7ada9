"""Which code is the user's own, and so may be edited between two runs."""

import functools
import glob
import hashlib
import os
import sys
import sysconfig
import types
from types import ModuleType

from lotbench.jit import PACKAGE

_LIBRARIES = tuple(sysconfig.get_path(key) + os.sep for key in ("stdlib", "platstdlib"))
INSTALL_FOLDERS = {"site-packages", "dist-packages"}
STUB_FOLDER = "lotbench-plugin-stubs"
"""In the cache, it holds the modules by which a plug-in's child processes import its file."""
NEVER_OWN = ("lotbench", "numpy", "scipy", "numba", "pymoo", "deap", "pydantic")
"""Even as a checkout: a second copy of one of these would not work with ours."""


def is_local(module: ModuleType | None) -> bool:
    """Whether it is a script, a notebook, or a module that is not installed."""
    if module is None or getattr(module, "__name__", "") == "__main__":
        return True
    file = vars(module).get("__file__") if isinstance(module, types.ModuleType) else None
    return isinstance(file, str) and file.endswith(".py") and not _in_library(file)


@functools.lru_cache(maxsize=10_000)
def is_own(path: str) -> bool:
    """Whether a file or a folder is the user's own, and not part of Python or of an installed
    package.
    """
    path = os.path.abspath(path) + os.sep
    homes = (getattr(sys.modules.get(name), "__path__", ()) for name in NEVER_OWN)
    roots = (root for root in sys.path if root and _holds_installations(root))
    return not _in_library(path) and not path.startswith(
        tuple(folder + os.sep for folders in (*homes, roots) for folder in folders)
    )


def is_own_module(module: ModuleType | None) -> bool:
    """Whether it is an importable module of the user's own. Unlike for ``is_local``, a script is
    not.
    """
    names = vars(module) if isinstance(module, types.ModuleType) else {}
    places = [names["__file__"]] if names.get("__file__") else list(names.get("__path__", ()))
    return names.get("__name__") != "__main__" and any(is_own(str(place)) for place in places)


def digest_of(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:32]


def _in_library(path: str) -> bool:
    is_installed = not {*INSTALL_FOLDERS, STUB_FOLDER}.isdisjoint(path.split(os.sep))
    return is_installed or path.startswith((*_LIBRARIES, str(PACKAGE) + os.sep))


@functools.cache
def _holds_installations(folder: str) -> bool:
    """Whether packages were installed into the folder, as by ``pip install --target``."""
    return bool(glob.glob(os.path.join(glob.escape(folder), "*.dist-info")))
