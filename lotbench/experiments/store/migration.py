"""Brings a store of format 1 up to date, or lets it be read as if it were."""

import json
import sqlite3

from lotbench.experiments import identity
from lotbench.experiments.fingerprints import digest
from lotbench.experiments.store.schema import ADDED_IN_2, FORMAT, NEW_IN_2
from lotbench.modelling.instance import content_key_of

RELEASED_CODE = "1e1e8970a9eb79a8bde1b5c22059ef88"
"""The digest of all model and algorithm code, which was part of every key in format 1."""


def disguise(database: sqlite3.Connection) -> None:
    """Temporary views with today's columns. The file is not touched."""
    database.execute("PRAGMA temp_store = MEMORY")
    for table, columns in ADDED_IN_2.items():
        added = ", ".join(f"NULL AS {name}" for name in columns)
        database.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {added} FROM main.{table}")
    database.execute("CREATE TEMP TABLE workers (id, versions, machine)")


def migrate(database: sqlite3.Connection) -> None:
    """In one transaction, so that a kill leaves the old store as it was."""
    with database:
        database.execute("BEGIN IMMEDIATE")
        for table, columns in ADDED_IN_2.items():
            for name, kind in columns.items():
                database.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind}")
        for statement in NEW_IN_2:
            database.execute(statement)
        _rename_built_ins(database)
        database.execute(f"PRAGMA user_version = {FORMAT}")


def _as_released(name: str) -> tuple[str, str]:
    """A built-in's fingerprint in format 1, and today's for the same code, which has no version."""
    return digest(name, RELEASED_CODE, None), digest(name, "built in", None, 1)


def _rename_built_ins(database: sqlite3.Connection) -> None:
    """Give the built-ins' runs today's keys, so that those that have not changed are kept."""
    last = database.execute("SELECT campaign FROM sessions ORDER BY id DESC").fetchone()
    if last is None:
        return
    campaign, bases = json.loads(last[0]), {}
    for row in database.execute("SELECT * FROM instances").fetchall():
        content, (old, new) = content_key_of(json.loads(row["data"])), _as_released(row["model"])
        if row["basis"] == digest(content, old, RELEASED_CODE):
            bases[row["name"]] = basis = identity.basis_of(content, new)
            for table in ("instances", "reference"):
                database.execute(
                    f"UPDATE {table} SET basis = ? WHERE basis = ?", (basis, row["basis"])
                )
    for row in database.execute("SELECT * FROM algorithms").fetchall():
        old, new = _as_released(row["name"])
        if row["fingerprint"] != old:
            continue
        label, settings = row["label"], identity.settings_of(json.loads(row["parameters"]))
        budget = None if row["kind"] in ("published", "exact") else campaign["evaluations"]
        database.execute("UPDATE algorithms SET fingerprint = ? WHERE label = ?", (new, label))
        for slot in database.execute(
            "SELECT * FROM slots WHERE algorithm = ?", (label,)
        ).fetchall():
            if slot["instance"] in bases:
                stem = identity.stem_of(bases[slot["instance"]], new, settings, budget, None)
                lineage = identity.lineage_of(stem, slot["seed"])
                key = identity.key_of(lineage, campaign["seconds"])
                # Whether a run read the clock was not recorded; of the built-ins, these two did.
                timed = row["name"] in ("exact", "exhaustive")
                database.execute(
                    "UPDATE runs SET key = ?, lineage = ?, read_clock = out_of_time OR ? "
                    "WHERE key = ?",
                    (key, lineage, timed, slot["key"]),
                )
                database.execute("UPDATE slots SET key = ? WHERE id = ?", (key, slot["id"]))
