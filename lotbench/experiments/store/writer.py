"""Writes a campaign and its runs to the database. ``results.py`` reads them back."""

import array
import datetime
import json
import platform
import sqlite3
import zlib
from collections import defaultdict
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np

from lotbench import __version__
from lotbench.algorithms.result import FAILURES, Result
from lotbench.experiments.isolation.job import Outcome
from lotbench.experiments.parameter_grids import describe
from lotbench.experiments.plan import Plan
from lotbench.experiments.references import Knowledge, proved_bound
from lotbench.problems.arrays import Floats

LIBRARIES = ("numpy", "scipy", "numba", "pymoo", "cma", "deap", "joblib")


class Store:
    def __init__(self, database: sqlite3.Connection, plan: Plan, workers: str) -> None:
        """Make the plan the store's campaign. Earlier runs stay, and count if they match."""
        self._database = database
        campaign = {**plan.options.model_dump(), "seeds": plan.campaign.seeds, "workers": workers}
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        with database:
            self._session = database.execute(
                "INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?)",
                (started, _json(campaign), _json(_versions()), _json(_machine())),
            ).lastrowid
            self._describe(plan)

    def _describe(self, plan: Plan) -> None:
        def slot(number: int) -> tuple[Any, ...]:
            pairing, seed = plan.at(number)
            return (
                number,
                pairing.subject.instance.name,
                pairing.variant.label,
                seed,
                pairing.key(seed),
            )

        instances = ((s.instance, s.basis) for s in plan.subjects)
        variants = ((v, v.algorithm) for v in plan.campaign.variants)
        contents = {
            "instances": ((i.name, i.model, i.size, b, _json(i.to_dict())) for i, b in instances),
            "algorithms": (
                (
                    v.label,
                    a.name,
                    a.kind,
                    _json(v.parameters),
                    a.origin,
                    plan.parcels[a.name].fingerprint,
                )
                for v, a in variants
            ),
            "slots": map(slot, plan.slots()),
            "skips": iter(plan.skipped),
        }
        for table, rows in contents.items():
            self._database.execute(f"DELETE FROM {table}")
            columns = self._database.execute(f"SELECT * FROM {table}").description
            marks = ", ".join("?" * len(columns))
            self._database.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)

    def pending(self, retry_failed: bool) -> "array.array[int]":
        """The slots to run: one for each key that has no run yet."""
        rows = self._database.execute(
            "SELECT min(id) FROM slots LEFT JOIN runs USING (key) "
            "WHERE status IS NULL OR (? AND status IN (?, ?, ?)) GROUP BY key ORDER BY 1",
            (retry_failed, *FAILURES),
        )
        return array.array("q", (row[0] for row in rows))

    def knowledge(self) -> dict[str, Knowledge]:
        return read_knowledge(self._database)

    def references(self) -> dict[str, sqlite3.Row]:
        query = "SELECT basis, status, cut_at FROM reference"
        return {row["basis"]: row for row in self._database.execute(query)}

    def save_run(self, key: str, outcome: Outcome) -> None:
        r = outcome.result
        self._put(
            "runs", key, self._session, outcome.host, r.status, r.flow_time, r.lower_bound,
            min(r.evaluations, 2**63 - 1), r.seconds, r.out_of_time, len(r.sizes) or None,
            r.message, _json(r.terms), np.array(r.trace, dtype="<f8").tobytes(), _answer(r),
        )  # fmt: skip

    def save_reference(self, basis: str, r: Result, cut_at: float | None) -> None:
        """``cut_at`` is the time limit that cut it short, if one did."""
        values = r.status, r.flow_time, r.lower_bound, cut_at, r.message, _answer(r)
        self._put("reference", basis, self._session, *values)

    def _put(self, table: str, *values: Any) -> None:
        marks = ", ".join("?" * len(values))
        with self._database:
            self._database.execute(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", values)


def read_knowledge(database: sqlite3.Connection) -> dict[str, Knowledge]:
    """By basis, what the references and the campaign's runs show. Plug-ins' bounds do not count."""
    known: dict[str, Knowledge] = defaultdict(Knowledge)
    for basis, flow_time, bound, status, plugin in database.execute(
        "SELECT basis, flow_time, lower_bound, status, NULL FROM reference UNION ALL "
        "SELECT basis, flow_time, lower_bound, status, plugin FROM slots JOIN runs USING (key) "
        "JOIN instances ON instances.name = instance JOIN algorithms ON label = algorithm"
    ):
        known[basis].add(flow_time, proved_bound(status, bound) if plugin is None else 0.0)
    return known


def unpack_trace(blob: bytes) -> Floats:
    """Rows of evaluations, seconds and flow time."""
    return np.frombuffer(blob, dtype="<f8").reshape(-1, 3)


def unpack_answer(blob: bytes) -> dict[str, Any]:
    """The plan and its schedule."""
    try:
        return json.loads(zlib.decompress(blob))
    except zlib.error as error:
        raise sqlite3.DatabaseError(str(error)) from None


def _answer(result: Result) -> bytes:
    schedule = result.schedule and result.schedule.to_dict()
    return zlib.compress(_json({"plan": result.plan, "schedule": schedule}).encode(), 1)


def _json(data: Any) -> str:
    return json.dumps(data, separators=(",", ":"), default=describe)


def _versions() -> dict[str, str]:
    versions = {"lotbench": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def _machine() -> dict[str, Any]:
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
