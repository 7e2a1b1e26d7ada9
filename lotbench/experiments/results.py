"""A campaign's results, read back from its folder, with each run's gap."""

import dataclasses
import functools
import json
import math
import os
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lotbench.algorithms.result import FAILURES
from lotbench.experiments import database
from lotbench.experiments.campaign import natural
from lotbench.experiments.references import Knowledge
from lotbench.experiments.store import read_knowledge, unpack_answer, unpack_trace
from lotbench.problems.arrays import TOLERANCE, Floats
from lotbench.problems.schedule import Schedule

if TYPE_CHECKING:
    import pandas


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

    @property
    def campaign(self) -> dict[str, Any]:
        return self.sessions[-1]["campaign"]


def open_results(folder: str | os.PathLike[str]) -> "Results":
    """The results that ``run_campaign`` or ``lotbench run`` left in a folder, finished or not."""
    results = Results(Path(folder))
    results._contents  # noqa: B018 (so that a bad folder is reported here)
    return results


class Results:
    """The runs of the campaign that was last run in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()

    @property
    def rows(self) -> list[Row]:
        """One per finished run, by instance, algorithm and seed."""
        return self._contents.rows

    @property
    def skipped(self) -> list[Skip]:
        """The pairings that an algorithm does not support."""
        return self._contents.skipped

    @property
    def missing(self) -> int:
        """How many runs are not finished yet."""
        return self._contents.missing

    def frame(self) -> "pandas.DataFrame":
        """The rows as a DataFrame."""
        import pandas

        columns = {f.name: [getattr(r, f.name) for r in self.rows] for f in dataclasses.fields(Row)}
        whole = {key: pandas.array(columns[key], dtype="Int64") for key in ("seed", "batches")}
        return pandas.DataFrame(columns | whole)

    def trace_frame(self) -> "pandas.DataFrame":
        """Every improvement of every run as a DataFrame."""
        import pandas

        records = [
            (
                row.instance,
                row.algorithm,
                row.seed,
                int(count),
                seconds,
                value,
                gap(value, row.reference),
            )
            for row, trace in self._traces(self.rows)
            for count, seconds, value in trace.tolist()
        ]
        names = ["instance", "algorithm", "seed", "evaluations", "seconds", "flow_time"]
        return pandas.DataFrame(records, columns=[*names, "gap_percent"]).astype({"seed": "Int64"})

    def schedule(self, row: Row) -> Schedule | None:
        """The best schedule of a run."""
        return self._schedule("runs", "key", row.key)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the HTML report, by default to ``report.html`` in the folder."""
        from lotbench.experiments.report.page import write_report

        return write_report(self, self.folder / "report.html" if path is None else Path(path))

    @functools.cached_property
    def _contents(self) -> Contents:
        with database.reading(self.folder) as connection:
            database.verify(connection)
            return _read(connection)

    def _traces(self, rows: Iterable[Row]) -> Iterator[tuple[Row, Floats]]:
        with database.reading(self.folder) as connection:
            for row in rows:
                found = connection.execute("SELECT trace FROM runs WHERE key = ?", (row.key,))
                yield row, unpack_trace(found.fetchone()[0])

    def _schedule(self, table: str, column: str, key: str) -> Schedule | None:
        with database.reading(self.folder) as connection:
            query = f"SELECT answer FROM {table} WHERE {column} = ?"
            found = connection.execute(query, (key,)).fetchone()
            data = found and unpack_answer(found[0])["schedule"]
        return Schedule.from_dict(data) if data else None


def gap(flow_time: float | None, reference: float | None) -> float | None:
    """In percent. Differences within the models' tolerance are rounding, and count as none."""
    if flow_time is None or not reference:
        return None
    return 100 * (flow_time / reference - 1) if flow_time > reference * (1 + TOLERANCE) else 0.0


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
        "batches, out_of_time, message FROM slots LEFT JOIN runs USING (key)"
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
    )
