"""Writes a campaign and its runs to the database."""

import array
import datetime
import json
import sqlite3
from typing import Any

from lotbench.experiments import identity
from lotbench.experiments.designs import Tags
from lotbench.experiments.environment import describe_environment
from lotbench.experiments.fingerprints import digest
from lotbench.experiments.isolation.job import Outcome
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.plan import Plan, Subject
from lotbench.experiments.references import Knowledge
from lotbench.experiments.store.knowledge import read_knowledge
from lotbench.experiments.store.packing import as_json, insert, pack_answer, pack_trace
from lotbench.running.parameters import with_defaults
from lotbench.running.result import FAILURES, Result

CAMPAIGN_TABLES = ("instances", "algorithms", "slots", "skips")


def find_run(database: sqlite3.Connection, lineage: str, seconds: float) -> sqlite3.Row | None:
    """The run with this time limit, or else one that would have gone the same way under it."""
    found: sqlite3.Row | None = database.execute(
        "SELECT key, status, flow_time, evaluations FROM runs WHERE lineage = :lineage AND "
        "(key = :key OR NOT read_clock AND seconds < :seconds) ORDER BY key = :key DESC, key",
        {"lineage": lineage, "key": identity.key_of(lineage, seconds), "seconds": seconds},
    ).fetchone()
    return found


class Store:
    def __init__(self, database: sqlite3.Connection, plan: Plan, workers: str) -> None:
        self._database = database
        campaign = {**plan.options.model_dump(), "seeds": plan.campaign.seeds, "workers": workers}
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        versions, machine = describe_environment().values()
        with database:
            self._session = database.execute(
                "INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?)",
                (started, as_json(campaign), as_json(versions), as_json(machine)),
            ).lastrowid

    def describe(self, plan: Plan, retry_failed: bool) -> None:
        """Make the plan the store's campaign. Earlier runs stay, and count if they match."""

        def slot(number: int) -> dict[str, Any]:
            (pairing, seed), lineage = plan.at(number), plan.lineage(number)
            kept = self.find(lineage, plan.options.seconds, retry_failed)
            return {
                "id": number,
                "instance": pairing.subject.instance.name,
                "algorithm": pairing.variant.label,
                "seed": seed,
                "key": kept["key"] if kept else identity.key_of(lineage, plan.options.seconds),
                "budget": pairing.budget,
            }

        skips = (dict(zip(("instance", "algorithm", "reason"), skip)) for skip in plan.skipped)
        with (database := self._database):
            for table in CAMPAIGN_TABLES:
                database.execute(f"DELETE FROM {table}")
            insert(database, "instances", (_instance(plan, subject) for subject in plan.subjects))
            insert(database, "algorithms", (_algorithm(plan, v) for v in plan.campaign.variants))
            insert(database, "slots", map(slot, plan.slots()))
            insert(database, "skips", skips)

    def find(self, lineage: str, seconds: float, retry_failed: bool) -> sqlite3.Row | None:
        found = find_run(self._database, lineage, seconds)
        return None if found and retry_failed and found["status"] in FAILURES else found

    def pending(self, retry_failed: bool) -> "array.array[int]":
        """The slots to run: one for each key that has no run yet."""
        rows = self._database.execute(
            "SELECT min(id) FROM slots LEFT JOIN runs USING (key) "
            "WHERE status IS NULL OR (? AND status IN (?, ?, ?)) GROUP BY key ORDER BY 1",
            (retry_failed, *FAILURES),
        )
        return array.array("q", (row[0] for row in rows))

    def versions_used(self) -> list[dict[str, str]]:
        """By the runs that the campaign already has."""
        rows = self._database.execute(
            "SELECT DISTINCT coalesce(workers.versions, sessions.versions) FROM slots "
            "JOIN runs USING (key) JOIN sessions ON sessions.id = session "
            "LEFT JOIN workers ON workers.id = worker"
        )
        return [json.loads(row[0]) for row in rows]

    def knowledge(self) -> dict[str, Knowledge]:
        return read_knowledge(self._database)

    def references(self) -> dict[str, sqlite3.Row]:
        query = "SELECT basis, status, flow_time, lower_bound, cut_at, method FROM reference"
        return {row["basis"]: row for row in self._database.execute(query)}

    def save_run(self, lineage: str, seconds: float, outcome: Outcome) -> None:
        r, versions, machine = (
            outcome.result,
            *map(outcome.environment.get, ("versions", "machine")),
        )
        worker = {
            "id": digest(versions, machine),
            "versions": as_json(versions),
            "machine": as_json(machine),
        }
        run = {
            **self._shared(r),
            "key": identity.key_of(lineage, seconds),
            "lineage": lineage,
            "host": outcome.environment["machine"]["host"],
            "worker": worker["id"],
            "evaluations": r.evaluations,
            "seconds": r.seconds,
            "out_of_time": r.out_of_time,
            "out_of_budget": r.out_of_budget,
            "read_clock": r.read_clock,
            "batches": len(r.sizes) or None,
            "terms": as_json(r.terms),
            "trace": pack_trace(r),
        }
        with self._database:
            self._database.execute(
                "INSERT OR IGNORE INTO workers VALUES (:id, :versions, :machine)", worker
            )
            insert(self._database, "runs", [run])

    def save_reference(self, basis: str, r: Result, cut_at: float | None, method: str) -> None:
        """``cut_at`` is the time limit that cut it short, if one did."""
        row = {"basis": basis, "cut_at": cut_at, "method": method}
        with self._database:
            insert(self._database, "reference", [self._shared(r) | row])

    def _shared(self, r: Result) -> dict[str, Any]:
        values = {
            key: getattr(r, key)
            for key in ("status", "flow_time", "lower_bound", "message", "prover")
        }
        return values | {"session": self._session, "answer": pack_answer(r)}


def _instance(plan: Plan, subject: Subject) -> dict[str, Any]:
    instance = subject.instance
    tags = plan.campaign.tags.get(instance.name, Tags())
    return {
        "name": instance.name,
        "model": instance.model,
        "size": instance.size,
        "basis": subject.basis,
        "data": as_json(instance.to_dict()),
        "family": tags.family,
        "factors": as_json(tags.factors),
    }


def _algorithm(plan: Plan, variant: Variant) -> dict[str, Any]:
    algorithm = variant.algorithm
    return {
        "label": variant.label,
        "name": algorithm.name,
        "kind": algorithm.kind,
        "parameters": as_json(variant.parameters),
        "used": as_json(with_defaults(algorithm, variant.parameters)),
        "plugin": algorithm.origin,
        "fingerprint": plan.parcels[algorithm.name].fingerprint,
        "budgeted": algorithm.budgeted,
        "tuning": as_json(variant.tuning) if variant.tuning else None,
    }
