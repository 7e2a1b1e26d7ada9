"""The registry of this process: the built-ins, installed plug-ins, and what scripts register."""

import functools
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from importlib import import_module
from importlib.metadata import entry_points

from lotbench.documents import Document
from lotbench.errors import InputError
from lotbench.registry.entries import Entry
from lotbench.registry.table import Registry, clash_between

ENTRY_POINT_GROUP = "lotbench.plugins"
BUILT_IN_MODULES = (
    "problems.learning",
    "problems.deterioration",
    "problems.learning_wear",
    "problems.flow_shop.problem",
    "problems.batch_processor.problem",
    "problems.multi_item",
    "problems.maintenance",
    "problems.multi_stage",
    "algorithms.published.exhaustive",
    "algorithms.published.lagrange",
    "algorithms.published.sweeps",
    "algorithms.published.filling",
    "algorithms.exact.solver",
    "algorithms.exact.built_in",
    "algorithms.exact.flow_shop.method",
    "algorithms.exact.batch_processor.carry",
    "algorithms.evolutionary.pymoo_searchers",
    "algorithms.evolutionary.deap_searchers",
    "algorithms.evolutionary.baselines",
    "algorithms.evolutionary.trajectories",
    "algorithms.evolutionary.memetic",
)

_log = logging.getLogger("lotbench")
_shared = Registry()
_collector: ContextVar[list[Entry] | None] = ContextVar("collector", default=None)


@contextmanager
def collecting() -> Iterator[list[Entry]]:
    """Gather what the block registers, in place of adding it to the shared registry."""
    entries: list[Entry] = []
    token = _collector.set(entries)
    try:
        yield entries
    finally:
        _collector.reset(token)


def register(entry: Entry) -> None:
    """Add an entry to this process's registry, or to the list that is being collected."""
    collected = _collector.get()
    if entry.built_in:
        _shared.add(entry)
    elif collected is None:
        _load_built_ins()
        _shared.add(entry)
    else:
        for old in collected:
            if type(old) is type(entry) and old.name == entry.name:
                raise InputError(clash_between(old, entry))
        collected.append(entry)


@functools.cache
def _load_built_ins() -> None:
    for module in BUILT_IN_MODULES:
        import_module(f"lotbench.{module}")


@functools.cache
def _load_installed() -> None:
    for point in entry_points(group=ENTRY_POINT_GROUP):
        try:
            with collecting() as entries, redirect_stdout(sys.stderr):
                point.load()
        except (Exception, SystemExit) as error:
            reason = f"{type(error).__name__}: {error}"
            _log.warning("The installed plug-in %s is broken and left out: %s", point.value, reason)
            continue
        for entry in entries:
            try:
                _shared.add(entry)
            except InputError as clash:
                _log.warning("%s", clash)
                _shared.clashes[type(entry), entry.name] = str(clash)


def shared(installed: bool = True) -> Registry:
    """A copy of the built-ins, the installed plug-ins, and whatever this process has registered."""
    _load_built_ins()
    if installed:
        _load_installed()
    # An algorithm may have pulled in a built-in module that the list above reaches later.
    position = {f"lotbench.{module}": i for i, module in enumerate(BUILT_IN_MODULES)}

    def in_order(table: Document) -> Document:
        return dict(sorted(table.items(), key=lambda e: position.get(e[1].module, len(position))))

    return Registry(in_order(_shared.models), in_order(_shared.algorithms), dict(_shared.clashes))
