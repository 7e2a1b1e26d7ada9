"""Writes a campaign and its runs to the database."""

import array
import datetime
import json
import sqlite3

from lotbench.documents import Document
from lotbench.experiments import identity, sources
from lotbench.experiments.designs import Tags
from lotbench.experiments.environment import describe_environment
from lotbench.experiments.fingerprints import digest
from lotbench.experiments.isolation.job import Outcome
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.references import OptimumBounds
from lotbench.experiments.run_list import RunList, Task
from lotbench.experiments.store.optima import read_optima
from lotbench.experiments.store.packing import as_json, insert, pack_answer, pack_trace
from lotbench.running.parameters import with_defaults
from lotbench.running.result import FAILURES, Result

CAMPAIGN_TABLES = ("instances", "algorithms", "slots", "skips")


def find_run(
    database: sqlite3.Connection,
    run_list: RunList,
    slot: int,
    current_sources: sources.CurrentSources,
) -> sqlite3.Row | None:
    """The stored run that can fill a slot: one with the same time limit, or else one that never
    looked at the clock and ended within it.
    """
    seed_key = run_list.seed_key(slot)
    seconds = run_list.options.seconds
    rows = database.execute(
        "SELECT key, status, flow_time, evaluations, read_clock, seconds, sources, archive "
        "FROM runs WHERE lineage = ? ORDER BY key",
        (seed_key,),
    )
    found: list[tuple[bool, bool, int, sqlite3.Row]] = []
    for row in rows:
        if row["archive"] and run_list.is_unidentified(slot):
            continue  # it may be of other code
        exact = row["key"] == identity.key_of(seed_key, seconds, row["sources"])
        fits = exact or (row["read_clock"] == 0 and row["seconds"] < seconds)
        if fits and not (
            row["sources"] and current_sources.changed(run_list.job(slot), row["sources"])
        ):
            found.append((not exact, row["status"] in FAILURES, len(found), row))
    return min(found)[-1] if found else None


class Store:
    """Writes one execution of a campaign to its database."""

    def __init__(self, database: sqlite3.Connection, run_list: RunList, workers: str) -> None:
        self._database = database
        self.current_sources = sources.CurrentSources()
        campaign = {
            **run_list.options.model_dump(),
            "seeds": run_list.campaign.seeds,
            "workers": workers,
            "ranked": run_list.campaign.ranked,
        }
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        versions, machine = describe_environment().values()
        with database:
            database.execute(
                "INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?)",
                (started, as_json(campaign), as_json(versions), as_json(machine)),
            )
            self.session: int = database.execute("SELECT max(id) FROM sessions").fetchone()[0]

    def describe(self, run_list: RunList, retry_failed: bool) -> None:
        """Make this list of runs the store's campaign. Earlier runs stay, and fill the slots that
        they match.
        """

        def slot(number: int) -> Document:
            (pairing, seed) = run_list.at(number)
            seed_key = run_list.seed_key(number)
            kept = self.find(run_list, number, retry_failed)
            return {
                "id": number,
                "instance": pairing.task.instance.name,
                "algorithm": pairing.variant.label,
                "seed": seed,
                "key": kept["key"] if kept else identity.key_of(seed_key, run_list.options.seconds),
                "budget": pairing.budget,
            }

        skips = (dict(zip(("instance", "algorithm", "reason"), skip)) for skip in run_list.skipped)
        with (database := self._database):
            for table in CAMPAIGN_TABLES:
                database.execute(f"DELETE FROM {table}")
            insert(database, "instances", (_instance(run_list, task) for task in run_list.tasks))
            insert(
                database,
                "algorithms",
                (_algorithm(run_list, v) for v in run_list.campaign.variants),
            )
            insert(database, "slots", map(slot, run_list.slots()))
            insert(database, "skips", skips)

    def find(self, run_list: RunList, slot: int, retry_failed: bool) -> sqlite3.Row | None:
        found = find_run(self._database, run_list, slot, self.current_sources)
        return None if found and retry_failed and found["status"] in FAILURES else found

    def pending(self, retry_failed: bool) -> "array.array[int]":
        """The slots to run: one for each key that has no run yet."""
        rows = self._database.execute(
            "SELECT min(id) FROM slots LEFT JOIN runs USING (key) "
            "WHERE id >= 0 AND (status IS NULL OR (? AND status IN (?, ?, ?))) "
            "GROUP BY key ORDER BY 1",
            (retry_failed, *FAILURES),
        )
        return array.array("q", (row[0] for row in rows))

    def versions_used(self) -> list[dict[str, str]]:
        """The versions of the libraries under which the campaign's stored runs were made."""
        rows = self._database.execute(
            "SELECT DISTINCT coalesce(workers.versions, sessions.versions) FROM slots "
            "JOIN runs USING (key) JOIN sessions ON sessions.id = session "
            "LEFT JOIN workers ON workers.id = worker WHERE archive IS NULL"
        )
        return [json.loads(row[0]) for row in rows]

    def optima(self) -> dict[str, OptimumBounds]:
        return read_optima(self._database)

    def references(self) -> dict[str, sqlite3.Row]:
        query = (
            "SELECT basis, status, flow_time, lower_bound, cut_at, method, sources FROM reference"
        )
        return {row["basis"]: row for row in self._database.execute(query)}

    def save_run(self, run_list: RunList, slot: int, outcome: Outcome) -> str:
        """Store a slot's run, and return its key."""
        seed_key = run_list.seed_key(slot)
        seconds = run_list.options.seconds
        loaded = sources.to_store(run_list.job(slot), outcome.loaded)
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
            "key": (key := identity.key_of(seed_key, seconds, loaded)),
            "sources": loaded,
            "lineage": seed_key,
            "host": outcome.environment["machine"]["host"],
            "worker": worker["id"],
            "evaluations": r.evaluations,
            "seconds": r.seconds,
            "out_of_time": r.out_of_time,
            "out_of_budget": r.out_of_budget,
            "read_clock": r.read_clock,
            "reads_instance": r.reads_instance,
            "pace": r.pace,
            "batches": len(r.sizes) or None,
            "terms": as_json(r.terms),
            "trace": pack_trace(r),
        }
        with self._database:
            self._database.execute(
                "INSERT OR IGNORE INTO workers VALUES (:id, :versions, :machine)", worker
            )
            insert(self._database, "runs", [run])
            if loaded:  # its slots have waited under the key that it would have without
                waited = identity.key_of(seed_key, seconds)
                self._database.execute("UPDATE slots SET key = ? WHERE key = ?", (key, waited))
        return key

    def forget_reference(self, scoring_key: str) -> None:
        with self._database:
            self._database.execute("DELETE FROM reference WHERE basis = ?", (scoring_key,))

    def save_reference(
        self, scoring_key: str, r: Result, cut_at: float | None, method: str, loaded: str | None
    ) -> None:
        """Store what ``exact`` found for an instance. ``cut_at`` is the time limit that cut it
        short, if one did.
        """
        row = {"basis": scoring_key, "cut_at": cut_at, "method": method, "sources": loaded}
        with self._database:
            insert(self._database, "reference", [self._shared(r) | row])

    def _shared(self, r: Result) -> Document:
        values = {
            key: getattr(r, key)
            for key in ("status", "flow_time", "lower_bound", "message", "prover")
        }
        return values | {"session": self.session, "answer": pack_answer(r)}


def _instance(run_list: RunList, task: Task) -> Document:
    instance = task.instance
    tags = run_list.campaign.tags.get(instance.name, Tags())
    return {
        "name": instance.name,
        "model": instance.model,
        "size": instance.size,
        "basis": task.scoring_key,
        "data": as_json(instance.to_dict()),
        "family": tags.family,
        "factors": as_json(tags.factors),
        "objective": instance.problem_type.name_of_objective(),
    }


def _algorithm(run_list: RunList, variant: Variant) -> Document:
    algorithm = variant.algorithm
    return {
        "label": variant.label,
        "name": algorithm.name,
        "kind": algorithm.kind,
        "parameters": as_json(variant.parameters),
        "used": as_json(with_defaults(algorithm, variant.parameters)),
        "plugin": algorithm.origin,
        "fingerprint": run_list.packed_entries[variant.label].fingerprint,
        "budgeted": algorithm.budgeted,
        "tuning": as_json(variant.tuning) if variant.tuning else None,
    }
