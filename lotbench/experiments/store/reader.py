"""Reads a campaign back from its folder, as plain data and DataFrames."""

import json
import math
import sqlite3
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotbench.documents import Document
from lotbench.experiments.references import OptimumBounds, proved_bound
from lotbench.experiments.store import database
from lotbench.experiments.store.optima import read_optima
from lotbench.experiments.store.packing import unpack_answer, unpack_trace
from lotbench.files.instances import bundled_family
from lotbench.modelling.arrays import TOLERANCE
from lotbench.modelling.instance import content_key_of
from lotbench.modelling.schedule import Schedule
from lotbench.wording import natural

RUNS = """
SELECT instance, algorithm, seed, key, budget, session, worker, status, flow_time, evaluations,
    seconds, batches, out_of_time, out_of_budget, message, archive, reads_instance, pace, trace
FROM slots LEFT JOIN runs USING (key)
"""
NUMBERS = {
    "reads_instance": float,
    "pace": float,
    "flow_time": float,
    "seconds": float,
    "evaluations": np.int64,
    "budget": float,
}


@dataclass
class Subject:
    """An instance of the campaign, and what is known of its optimum."""

    name: str
    model: str
    size: int
    scoring_key: str
    data: Document
    known: OptimumBounds
    note: str = ""
    family: str | None = None
    factors: Document = field(default_factory=dict)
    claimed_by: str | None = None
    """The plug-in whose own proof method calls the best plan optimal."""
    objective: str | None = None
    """What its values are, if not flow times."""


class Skip(NamedTuple):
    instance: str
    algorithm: str
    reason: str


@dataclass
class Contents:
    runs: pd.DataFrame
    """The finished ones, by instance, algorithm and seed, numbered from 0."""
    traces: pd.DataFrame
    """Every improvement: ``run``, ``evaluations``, ``seconds`` and ``flow_time``, in that order."""
    subjects: dict[str, Subject]
    algorithms: dict[str, Document]
    skipped: list[Skip]
    missing: int
    sessions: list[Document]
    """Those in which the runs were made, and the last."""
    workers: list[Document]
    """The versions and machines that made the runs, each with its number of ``runs``, and
    the ``archive`` that those came from, if any."""
    folder: Path

    @property
    def campaign(self) -> Document:
        return self.sessions[-1]["campaign"]

    def schedules(self, keys: list[str]) -> list[Schedule | None]:
        """Each key is that of a run, or the basis of a reference."""
        query = (
            "SELECT answer FROM runs WHERE key = :key "
            "UNION ALL SELECT answer FROM reference WHERE basis = :key"
        )
        with database.reading(self.folder) as connection:
            rows = [connection.execute(query, {"key": key}).fetchone() for key in keys]
            found = [row and unpack_answer(row[0])["schedule"] for row in rows]
        return [Schedule.from_dict(data) if data else None for data in found]


def read(folder: Path) -> Contents:
    with database.reading(folder) as connection:
        database.verify(connection)
        subjects = _subjects(connection)
        algorithms = _algorithms(connection)
        cursor = connection.execute(RUNS)
        slots = pd.DataFrame(
            map(tuple, cursor), columns=[c[0] for c in cursor.description], dtype=object
        )
        skipped = {Skip(*row) for row in connection.execute("SELECT * FROM skips")}
        refused = slots.status == "skipped"
        skipped |= set(map(Skip, *slots[refused][["instance", "algorithm", "message"]].T.values))
        order = {name: n for n, name in enumerate(sorted({*subjects, *algorithms}, key=natural))}
        runs = _tidy(slots[slots.status.notna() & ~refused], order)
        sessions = _documents(connection, "sessions ORDER BY id")
        workers = _workers(runs, sessions, _documents(connection, "workers"))
    return Contents(
        runs.drop(columns="trace"),
        _traces(runs.trace.tolist()),
        subjects,
        algorithms,
        sorted(skipped, key=lambda skip: (order[skip.instance], order[skip.algorithm])),
        int(slots.status.isna().sum()),
        [s for s in sessions if s is sessions[-1] or (runs.session == s["id"]).any()],
        workers,
        folder.absolute(),
    )


def _tidy(runs: pd.DataFrame, order: dict[str, int]) -> pd.DataFrame:
    runs = runs.astype(NUMBERS | {"seed": "Int64", "batches": "Int64"})
    flags = {key: runs[key].eq(1) for key in ("out_of_time", "out_of_budget")}
    return runs.assign(**flags).sort_values(
        ["instance", "algorithm", "seed"],
        key=lambda column: column if column.name == "seed" else column.map(order),
        ignore_index=True,
    )


def _traces(blobs: list[bytes]) -> pd.DataFrame:
    points = unpack_trace(b"".join(blobs))
    lengths = np.array([len(blob) // (3 * points.itemsize) for blob in blobs], dtype=np.int64)
    return pd.DataFrame(
        {
            "run": np.repeat(np.arange(len(blobs)), lengths),
            "evaluations": points[:, 0].astype(np.int64),
            "seconds": points[:, 1],
            "flow_time": points[:, 2],
        }
    )


def _documents(connection: sqlite3.Connection, source: str) -> list[Document]:
    packed = ("campaign", "versions", "machine", "parameters", "used", "tuning")
    return [
        {
            key: json.loads(value) if key in packed and value else value
            for key, value in dict(row).items()
        }
        for row in connection.execute(f"SELECT * FROM {source}")
    ]


def _algorithms(connection: sqlite3.Connection) -> dict[str, Document]:
    rows = sorted(_documents(connection, "algorithms"), key=lambda row: natural(row["label"]))
    for row in rows:
        if row["budgeted"] is None:  # in format 1 the kind decided
            row["budgeted"] = row["kind"] not in ("published", "exact")
    return {row["label"]: row for row in rows}


def _workers(
    runs: pd.DataFrame, sessions: list[Document], workers: list[Document]
) -> list[Document]:
    """Format 1 knew only the client, which stands in."""
    makers = {row["id"]: row for row in [*sessions, *workers]}
    runs = runs[runs.archive.isna() | runs.worker.notna()]
    made_by = runs.worker.where(runs.worker.notna(), runs.session)
    counts = Counter(zip(made_by, runs.archive.fillna("")))
    return [makers[m] | {"runs": n, "archive": archive} for (m, archive), n in counts.items()]


def _subjects(connection: sqlite3.Connection) -> dict[str, Subject]:
    known = read_optima(connection)
    subjects = []
    for row in connection.execute(
        "SELECT instances.*, status, lower_bound, message, prover "
        "FROM instances LEFT JOIN reference USING (basis)"
    ):
        name = row["name"]
        data = json.loads(row["data"])
        optima = known[row["basis"]]
        optima.insist(f"on {name}")
        claim = proved_bound(row["status"], row["lower_bound"])
        subject = Subject(name, row["model"], row["size"], row["basis"], data, optima)
        subject.note = row["message"] or ""
        subject.factors = json.loads(row["factors"] or "{}")
        subject.objective = row["objective"]
        subject.family = row["family"] or bundled_family(name, content_key_of(data))
        if optima.kind and math.isclose(claim, optima.best, rel_tol=TOLERANCE):
            subject.claimed_by = row["prover"]
        subjects.append(subject)
    return {subject.name: subject for subject in sorted(subjects, key=lambda s: natural(s.name))}
