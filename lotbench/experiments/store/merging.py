"""Joins stores. The inputs are only read, and the result appears whole or not at all."""

import datetime
import json
import math
import os
import sqlite3
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from lotbench.documents import Document
from lotbench.errors import Faults, InputError, show
from lotbench.experiments.environment import describe_environment
from lotbench.experiments.references import OptimumBounds, proved_bound
from lotbench.experiments.store import database
from lotbench.experiments.store.optima import read_optima
from lotbench.experiments.store.packing import as_json, insert
from lotbench.files.writers import writing_to
from lotbench.running.result import FAILURES

Row = Document


def merge_stores(folders: list[Path], out: Path) -> None:
    if len(folders) < 2:
        raise InputError("merge takes two folders or more")
    if (out / database.FILE).exists():
        raise InputError(f"--out {out}: holds results already; merge into a new folder")
    with writing_to(out), tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        with database.writing(Path(scratch)) as target:
            merger = _Merger(target)
            for folder in folders:
                with database.trying(folder) as source:
                    database.verify(source)
                    merger.add(source, folder)
            merger.finish(out.absolute().name)
        out.mkdir(exist_ok=True)
        os.replace(Path(scratch, database.FILE), out / database.FILE)


class _Merger:
    def __init__(self, target: sqlite3.Connection) -> None:
        self.target = target
        self.faults = Faults()
        self.campaigns: list[Row] = []
        self.seen: dict[tuple[str, ...], tuple[Any, Path]] = {}
        self.slots: dict[tuple[str, str, int | None], tuple[int, Row]] = {}
        self.references: dict[str, list[Row]] = defaultdict(list)

    def add(self, source: sqlite3.Connection, folder: Path) -> None:
        target = self.target
        sessions = {}
        for row in source.execute("SELECT * FROM sessions ORDER BY id"):
            sessions[row["id"]] = target.execute(
                "INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?)", row[1:]
            ).lastrowid
        self.campaigns.append(campaign := json.loads(row["campaign"]))
        for row in source.execute("SELECT * FROM instances"):
            self._agree(
                folder, row["basis"], f"the instance {show(row['name'])}", "content or model code"
            )
        budgets = {
            row["label"]: self._add_algorithm(source, folder, row)
            for row in source.execute("SELECT * FROM algorithms")
        }
        for table in ("instances", "algorithms", "workers", "skips"):
            for row in source.execute(f"SELECT * FROM {table}"):
                target.execute(
                    f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})",
                    tuple(row),
                )
        programs = {
            row[0] for row in source.execute("SELECT label FROM algorithms WHERE kind = 'program'")
        }
        for row in source.execute(
            "SELECT slots.*, status, flow_time, out_of_time FROM slots LEFT JOIN runs USING (key)"
        ):
            slot = {key: row[key] for key in ("instance", "algorithm", "seed", "key", "budget")}
            if slot["budget"] is None and budgets[slot["algorithm"]]:
                slot["budget"] = campaign["evaluations"]
            # Of equal runs, one that ended properly comes before a failed or a missing one.
            merit = 0 if row["status"] is None else 1 if row["status"] in FAILURES else 2
            place = slot["instance"], slot["algorithm"], slot["seed"]
            if merit == 2 and slot["algorithm"] in programs and not row["out_of_time"]:
                # Their fingerprints agree, but those need not cover a program's code.
                what = (
                    f"the program {show(place[1])}, by its run on {place[0]} with seed {place[2]},"
                )
                self._agree(folder, row["flow_time"], what, "code")
            if merit > self.slots.get(place, (-1,))[0]:
                self.slots[place] = merit, slot
        for row in source.execute("SELECT * FROM runs"):
            kept = target.execute("SELECT status FROM runs WHERE key = ?", (row["key"],)).fetchone()
            if kept is None or (kept[0] in FAILURES and row["status"] not in FAILURES):
                insert(target, "runs", [dict(row) | {"session": sessions[row["session"]]}])
        for row in source.execute("SELECT * FROM reference"):
            self.references[row["basis"]].append(dict(row) | {"session": sessions[row["session"]]})

    def _add_algorithm(self, source: sqlite3.Connection, folder: Path, row: sqlite3.Row) -> bool:
        """Return whether it has a budget."""
        campaign = self.campaigns[-1]
        what = f"the label {show(row['label'])}"
        budgeted = (
            row["kind"] not in ("published", "exact")
            if row["budgeted"] is None
            else row["budgeted"]
        )
        self._agree(folder, row["fingerprint"], what, "code")
        self._agree(folder, json.loads(row["parameters"]), what, "parameters")
        self._agree(folder, campaign.get("max_batches"), what, "max_batches")
        processor = campaign.get("cpu_seconds"), campaign.get("calibrated", False)
        self._agree(folder, processor, "the campaign", "cpu_seconds and calibrated")
        if budgeted:
            per_part = campaign.get("evaluations_per_part")
            budget = f"{per_part:g} per part" if per_part else campaign["evaluations"]
            self._agree(folder, budget, what, "budgets of evaluations")
        loaded = "SELECT DISTINCT sources FROM slots JOIN runs USING (key) WHERE algorithm = ?"
        for (stored,) in source.execute(loaded, (row["label"],)).fetchall():
            for name, digest in json.loads(stored or "{}").items():
                self._agree(folder, digest, what, f"code in {name}")
        query = (
            "SELECT 1 FROM slots JOIN runs USING (key) "
            "WHERE algorithm = ? AND (out_of_time OR read_clock)"
        )
        timed = bool(source.execute(query, (row["label"],)).fetchone())
        (seconds, was_timed), first = self.seen.setdefault(
            (what, "seconds"), ((campaign["seconds"], timed), folder)
        )
        if seconds != campaign["seconds"] and (timed or was_timed):
            self.faults.add(
                f"{what} has different budgets of seconds in {first} and {folder}: "
                f"{seconds:g} and {campaign['seconds']:g}"
            )
        return bool(budgeted)

    def _agree(self, folder: Path, value: object, what: str, aspect: str) -> None:
        known, first = self.seen.setdefault((what, aspect), (value, folder))
        if known != value:
            values = "" if "code" in aspect else f": {show(known)} and {show(value)}"
            self.faults.add(f"{what} has different {aspect} in {first} and {folder}{values}")

    def finish(self, name: str) -> None:
        self.faults.raise_any()
        target = self.target
        insert(target, "slots", (slot for _, slot in self.slots.values()))
        insert(target, "reference", map(_best_reference, self.references.values()))
        for scoring_key, known in read_optima(target).items():
            known.insist(f"on the instance with the digest {scoring_key}")
        merged = self.campaigns[0] | {
            "name": name,
            "description": f"Merged from {', '.join(each['name'] for each in self.campaigns)}.",
            "seeds": sorted({seed for each in self.campaigns for seed in each["seeds"]}),
            "workers": "none, for a merge",
            "ranked": [label for each in self.campaigns for label in each.get("ranked", ())],
        }
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        about = map(as_json, [merged, *describe_environment().values()])
        target.execute("INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?)", (started, *about))
        target.commit()


def _best_reference(rows: list[Row]) -> Row:
    """The best plan of any, with the best bound of any. lotbench's own bounds come first."""
    plan = min(rows, key=lambda row: row["flow_time"] or math.inf)
    proof = max(
        rows,
        key=lambda row: (row["prover"] is None, proved_bound(row["status"], row["lower_bound"])),
    )
    known = OptimumBounds(
        plan["flow_time"] or math.inf, proved_bound(proof["status"], proof["lower_bound"])
    )
    status = {"optimal": "optimal", "best-known": "feasible", None: proof["status"]}[known.kind]
    if proof["status"] == "infeasible":
        status = "infeasible"  # beside a plan, this is a contradiction, which finish reports
    return proof | {"flow_time": plan["flow_time"], "answer": plan["answer"], "status": status}
