"""Reads a campaign back from its folder, with each run's gap."""

import dataclasses
import json
import math
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from lotbench.algorithms.result import FAILURES
from lotbench.experiments.campaign import natural
from lotbench.experiments.references import Knowledge, gap
from lotbench.experiments.store import database
from lotbench.experiments.store.knowledge import read_knowledge
from lotbench.experiments.store.packing import unpack_answer, unpack_trace
from lotbench.problems.arrays import Floats
from lotbench.problems.schedule import Schedule


@dataclasses.dataclass(frozen=True, slots=True)
class Row:
    """One run. ``docs/reports.md`` explains the fields, which are the columns of the CSV export."""

    instance: str
    algorithm: str
    seed: int | None
    status: str
    flow_time: float | None
    reference: float | None
    reference_kind: str | None
    gap_percent: float | None
    evaluations: int
    seconds: float
    model: str
    lower_bound: float | None
    bound_gap_percent: float | None
    batches: int | None
    out_of_time: bool
    message: str
    key: str
    out_of_budget: bool = False

    @property
    def failed(self) -> bool:
        return self.status in FAILURES

    @property
    def cause(self) -> str:
        """The message without its traceback."""
        return self.message.partition("\n")[0]


@dataclasses.dataclass
class Subject:
    """An instance of the campaign, and what is known of its optimum."""

    name: str
    model: str
    size: int
    basis: str
    data: dict[str, Any]
    known: Knowledge
    note: str


class Skip(NamedTuple):
    instance: str
    algorithm: str
    reason: str


@dataclasses.dataclass
class Contents:
    rows: list[Row]
    subjects: dict[str, Subject]
    algorithms: dict[str, dict[str, Any]]
    skipped: list[Skip]
    missing: int
    sessions: list[dict[str, Any]]
    """Those in which the rows were made, and the last."""
    folder: Path = Path()

    @property
    def campaign(self) -> dict[str, Any]:
        return self.sessions[-1]["campaign"]

    def traces(self, rows: Iterable[Row]) -> Iterator[tuple[Row, Floats]]:
        with database.reading(self.folder) as connection:
            for row in rows:
                found = connection.execute("SELECT trace FROM runs WHERE key = ?", (row.key,))
                yield row, unpack_trace(found.fetchone()[0])

    def schedule(self, table: str, column: str, key: str) -> Schedule | None:
        with database.reading(self.folder) as connection:
            query = f"SELECT answer FROM {table} WHERE {column} = ?"
            found = connection.execute(query, (key,)).fetchone()
            data = found and unpack_answer(found[0])["schedule"]
        return Schedule.from_dict(data) if data else None


def read(folder: Path) -> Contents:
    with database.reading(folder) as connection:
        database.verify(connection)
        return dataclasses.replace(_read(connection), folder=folder)


def _read(connection: sqlite3.Connection) -> Contents:
    algorithms = {
        row["label"]: {**row, "parameters": json.loads(row["parameters"])}
        for row in connection.execute("SELECT * FROM algorithms ORDER BY rowid")
    }
    subjects = _subjects(connection)
    skipped = {Skip(*row) for row in connection.execute("SELECT * FROM skips")}
    rows, missing, used = [], 0, set()
    names = {name: name for name in (*subjects, *algorithms)}  # so that rows share their strings
    for run in connection.execute(
        "SELECT instance, algorithm, seed, key, session, status, flow_time, evaluations, seconds, "
        "batches, out_of_time, out_of_budget, message FROM slots LEFT JOIN runs USING (key)"
    ):
        if run["status"] is None:
            missing += 1
        elif run["status"] == "skipped":
            skipped.add(Skip(run["instance"], run["algorithm"], run["message"]))
        else:
            rows.append(_row(run, subjects[run["instance"]], names[run["algorithm"]]))
            used.add(run["session"])
    order = {name: place for place, name in enumerate(sorted(names, key=natural))}
    rows.sort(key=lambda row: (order[row.instance], order[row.algorithm], row.seed or 0))
    sessions = [
        {**row, **{key: json.loads(row[key]) for key in ("campaign", "versions", "machine")}}
        for row in connection.execute("SELECT * FROM sessions ORDER BY id")
    ]
    sessions = [s for s in sessions if s["id"] in used or s is sessions[-1]]
    skips = sorted(skipped, key=lambda skip: (order[skip.instance], order[skip.algorithm]))
    return Contents(rows, subjects, algorithms, skips, missing, sessions)


def _subjects(connection: sqlite3.Connection) -> dict[str, Subject]:
    known = read_knowledge(connection)
    for name, basis in connection.execute("SELECT name, basis FROM instances"):
        known[basis].insist(f"on {name}")
    return {
        row["name"]: Subject(
            row["name"], row["model"], row["size"], row["basis"], json.loads(row["data"]),
            known[row["basis"]], row["message"] or "",
        )
        for row in connection.execute(
            "SELECT instances.*, message FROM instances LEFT JOIN reference USING (basis) "
            "ORDER BY instances.rowid"
        )
    }  # fmt: skip


def _row(run: sqlite3.Row, subject: Subject, label: str) -> Row:
    known = subject.known
    reference = known.best if known.kind else None
    bound = known.bound if 0 < known.bound < math.inf else None
    if known.kind == "optimal":
        reference = bound
    return Row(
        instance=subject.name,
        algorithm=label,
        seed=run["seed"],
        status=run["status"],
        flow_time=run["flow_time"],
        reference=reference,
        reference_kind=known.kind,
        gap_percent=gap(run["flow_time"], reference),
        evaluations=run["evaluations"],
        seconds=run["seconds"],
        model=subject.model,
        lower_bound=bound,
        bound_gap_percent=gap(run["flow_time"], bound),
        batches=run["batches"],
        out_of_time=bool(run["out_of_time"]),
        message=run["message"],
        key=run["key"],
        out_of_budget=bool(run["out_of_budget"]),
    )
