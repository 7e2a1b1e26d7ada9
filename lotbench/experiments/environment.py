"""The libraries and the machine that a process runs on."""

import functools
import platform
from contextlib import suppress
from importlib import metadata

from lotbench import __version__
from lotbench.documents import Document

LIBRARIES = ("numpy", "scipy", "numba", "pymoo", "cma", "deap", "joblib")


@functools.cache
def describe_environment() -> Document:
    return {"versions": _versions(), "machine": _machine()}


def differences(old: dict[str, str], new: dict[str, str]) -> list[str]:
    """lotbench's own version is left out: it declares its changes, and those runs are repeated."""
    shared = [name for name in old if name in new and name not in ("lotbench", "joblib")]
    return [f"{name} {old[name]} (now {new[name]})" for name in shared if old[name] != new[name]]


def _versions() -> dict[str, str]:
    versions = {"lotbench": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def _machine() -> Document:
    import psutil

    processor = platform.machine()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as file:
        processor = next(line for line in file if "model name" in line).partition(":")[2].strip()
    return {
        "host": platform.node(),
        "system": f"{platform.system()} {platform.release()}",
        "processor": processor,
        "cores": psutil.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
    }
