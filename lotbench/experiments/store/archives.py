"""Takes runs that were made elsewhere into a store. An archive is itself a store, and only read."""

import json
import logging
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from lotbench.algorithms.external.program import is_unidentified
from lotbench.documents import Document
from lotbench.errors import InputError
from lotbench.experiments import sources
from lotbench.experiments.fingerprints import digest
from lotbench.experiments.run_list import RunList
from lotbench.experiments.store import database
from lotbench.experiments.store.packing import insert
from lotbench.experiments.store.writer import find_run
from lotbench.files.instances import DATA
from lotbench.running.result import FAILURES

BUNDLED = DATA / "archive"
BUNDLED_TIMED = BUNDLED / "timed"
"""For campaigns with a budget of processor time."""
BUNDLED_NAME = "lotbench"

_log = logging.getLogger("lotbench")


class Archives:
    """The bundled archive, and the campaign's own. With ``fresh``, they stand in for no run."""

    def __init__(self, run_list: RunList, out: Path, fresh: bool) -> None:
        self.fresh = fresh
        self.bundled = BUNDLED_TIMED if run_list.options.cpu_seconds else BUNDLED
        self.others = {f.resolve().name: f for f in run_list.campaign.archives}
        if len(self.others) < len(run_list.campaign.archives) or BUNDLED_NAME in self.others:
            raise InputError(
                f"archives: their folders need different names, and not {BUNDLED_NAME}"
            )
        for folder in self.others.values():
            if folder.resolve() == out.resolve():
                raise InputError(f"archives: {folder} is the folder for the results themselves")
            with database.reading(folder) as source:
                database.verify(source)

    def _opened(self) -> Iterator[tuple[str, sqlite3.Connection]]:
        bundled = {BUNDLED_NAME: self.bundled} if (self.bundled / database.FILE).is_file() else {}
        for name, folder in ({} if self.fresh else bundled | self.others).items():
            with database.trying(folder) as source:
                yield name, source

    def offers(self, run_list: RunList) -> Iterator[tuple[int, str, sqlite3.Connection, str]]:
        """For each slot that an archive can fill: the archive's name, itself, and the run's key."""
        current_sources = sources.CurrentSources()
        for name, source in self._opened():
            scoring_keys = {row[0] for row in source.execute("SELECT basis FROM instances")}
            for slot in (
                run_list.slots()
                if scoring_keys & {task.scoring_key for task in run_list.tasks}
                else ()
            ):
                row = find_run(source, run_list, slot, current_sources)
                if row and row["status"] not in FAILURES and not run_list.is_unidentified(slot):
                    yield slot, name, source, row["key"]

    def lend_runs(self, target: sqlite3.Connection, run_list: RunList, session: int) -> None:
        """Copy the runs that the campaign lacks. They have its runs' identities."""
        current_sources = sources.CurrentSources()
        with target:
            if self.fresh:
                seed_keys = ((run_list.seed_key(slot),) for slot in run_list.slots())
                target.executemany(
                    "DELETE FROM runs WHERE lineage = ? AND archive IS NOT NULL", seed_keys
                )
            for slot, name, source, key in self.offers(run_list):
                if find_run(target, run_list, slot, current_sources) is None:
                    _copy(source, target, key, name, session, {})

    def lend_algorithms(self, target: sqlite3.Connection, run_list: RunList, session: int) -> None:
        """Add the other algorithms of the campaign's own archives, whose code need not be here.

        Their slots have negative numbers, which belong to no run list. A ranking also gets each
        bundled baseline whose name a plug-in or a program has taken.
        """
        campaign = run_list.campaign
        if campaign.ranked and not self.fresh and (self.bundled / database.FILE).is_file():
            with database.trying(self.bundled) as source, target:
                for algorithm in source.execute("SELECT * FROM algorithms").fetchall():
                    if _is_displaced(algorithm["name"], run_list):
                        _lend_algorithm(
                            source, target, run_list, dict(algorithm), BUNDLED_NAME, session
                        )
        for name, folder in self.others.items():
            with database.trying(folder) as source, target:
                for algorithm in source.execute("SELECT * FROM algorithms").fetchall():
                    _lend_algorithm(source, target, run_list, dict(algorithm), name, session)


def _is_displaced(name: str, run_list: RunList) -> bool:
    """Whether a plug-in or a program has the name of this built-in algorithm."""
    campaign = run_list.campaign
    holders = [campaign.known.algorithm(name), *(v.algorithm for v in campaign.variants)]
    return any(
        holder.name == name and (holder.kind == "program" or not holder.built_in)
        for holder in holders
    )


def _lend_algorithm(
    source: sqlite3.Connection,
    target: sqlite3.Connection,
    run_list: RunList,
    algorithm: Document,
    archive: str,
    session: int,
) -> None:
    """Copy one algorithm of an archive with its comparable runs, unless the store has it."""
    if _has_same_code(target, run_list, algorithm):
        return
    label = algorithm["label"]
    is_taken = target.execute("SELECT 1 FROM algorithms WHERE label = ?", (label,)).fetchone()
    if is_taken or archive == BUNDLED_NAME:
        algorithm["label"] = f"{label} ({archive})"
    rows = _comparable_runs(source, run_list, label, archive)
    if rows:
        insert(target, "algorithms", [algorithm])
    is_program = algorithm["kind"] == "program"
    for row in rows:
        # A program's runs get keys of their own, so that they cannot pass for another's.
        key = digest(archive, row["key"]) if is_program else row["key"]
        if is_program or not target.execute("SELECT 1 FROM runs WHERE key = ?", (key,)).fetchone():
            changes = {"key": key, "lineage": key} if is_program else {}
            _copy(source, target, row["key"], archive, session, changes)
        instance = run_list.by_scoring_key[row["basis"]]
        target.execute(
            "INSERT INTO slots SELECT min(coalesce(min(id), 0), 0) - 1, ?, ?, ?, ?, ? FROM slots",
            (instance.name, algorithm["label"], row["seed"], key, row["budget"]),
        )


def _has_same_code(target: sqlite3.Connection, run_list: RunList, algorithm: Document) -> bool:
    """Whether the store has this algorithm with these parameters, under any label."""
    same = target.execute(
        "SELECT label FROM algorithms WHERE fingerprint IS ? AND parameters IS ?",
        (algorithm["fingerprint"], algorithm["parameters"]),
    ).fetchall()
    if algorithm["kind"] != "program":
        return bool(same)
    # Equal fingerprints of two programs show equal code only if the campaign has identified it.
    identified = {v.label for v in run_list.campaign.variants if not is_unidentified(v.algorithm)}
    return any(row["label"] in identified for row in same)


def _comparable_runs(
    source: sqlite3.Connection, run_list: RunList, label: str, archive: str
) -> list[sqlite3.Row]:
    """An algorithm's runs with the campaign's instances, budget and seeds. Those that are left out
    are announced.
    """
    instances = run_list.by_scoring_key
    rows = source.execute(
        "SELECT basis, seed, key, budget FROM slots JOIN runs USING (key) "
        "JOIN instances ON instances.name = instance WHERE algorithm = ? GROUP BY basis, seed",
        (label,),
    ).fetchall()
    shared = [row for row in rows if row["basis"] in instances]
    [last_campaign] = source.execute("SELECT campaign FROM sessions ORDER BY id DESC").fetchone()
    theirs = json.loads(last_campaign)
    ours = run_list.options
    their_time = theirs.get("cpu_seconds"), theirs.get("calibrated", False)
    alike = [
        row
        for row in shared
        if their_time == (ours.cpu_seconds, ours.calibrated)
        and row["budget"] in (None, ours.budget_for(instances[row["basis"]]))
        and row["seed"] in (None, *run_list.campaign.seeds)
    ]
    if not alike or len(alike) < len(shared):
        why = "have another budget or seed" if shared else "are on other instances"
        left = len(shared or rows) - len(alike)
        _log.warning("%s: %d runs of %s are left out, since they %s.", archive, left, label, why)
    return alike


def _copy(
    source: sqlite3.Connection,
    target: sqlite3.Connection,
    key: str,
    archive: str,
    session: int,
    changes: dict[str, str],
) -> None:
    """Copy one run, marked with its archive, and with these ``changes`` to its columns."""
    run = dict(source.execute("SELECT * FROM runs WHERE key = ?", (key,)).fetchone())
    maker = source.execute("SELECT * FROM workers WHERE id = ?", (run["worker"],))
    insert(target, "workers", map(dict, maker))
    insert(
        target, "runs", [run | changes | {"archive": run["archive"] or archive, "session": session}]
    )
