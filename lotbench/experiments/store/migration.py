"""Brings a store of an earlier format up to date, or lets it be read as if it were."""

import functools
import json
import logging
import sqlite3

from lotbench.experiments import identity
from lotbench.experiments.fingerprints import digest
from lotbench.experiments.store.schema import ADDED, FORMAT, NEW
from lotbench.modelling.instance import content_key_of
from lotbench.wording import listed

RELEASED_CODE = "1e1e8970a9eb79a8bde1b5c22059ef88"
"""The digest of all model and algorithm code, which was part of every key in format 1."""
MODELS_OF_FORMAT_2 = ("learning", "deterioration", "learning-wear", "flow-shop", "batch-processor")

_log = logging.getLogger("lotbench")


def format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def disguise(database: sqlite3.Connection) -> None:
    """Temporary views with today's columns. The file is not touched."""
    _warn_of_plugins(database)
    later = range(format_of(database) + 1, FORMAT + 1)
    database.execute("PRAGMA temp_store = MEMORY")
    for table in {table for format in later for table in ADDED[format]}:
        added = ", ".join(
            f"NULL AS {name}" for format in later for name in ADDED[format].get(table, ())
        )
        database.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {added} FROM main.{table}")
    if 2 in later:
        database.execute("CREATE TEMP TABLE workers (id, versions, machine)")


def migrate(database: sqlite3.Connection) -> None:
    """In one transaction, so that a kill leaves the old store as it was."""
    _warn_of_plugins(database)
    with database:
        database.execute("BEGIN IMMEDIATE")
        for format in range(format_of(database) + 1, FORMAT + 1):
            for table, columns in ADDED[format].items():
                for name, kind in columns.items():
                    database.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind}")
            for statement in NEW[format]:
                database.execute(statement)
            if format == 2:
                _rename_built_ins(database)
        database.execute(f"PRAGMA user_version = {FORMAT}")


def _warn_of_plugins(database: sqlite3.Connection) -> None:
    """Before format 3, a run could be made by other code than its key stands for."""
    if format_of(database) >= 3:
        return
    rows = database.execute(
        "SELECT DISTINCT label, plugin, model FROM slots JOIN runs USING (key) "
        "JOIN algorithms ON label = algorithm JOIN instances ON instances.name = instance"
    ).fetchall()
    names = {f"{label} ({plugin})" for label, plugin, _ in rows if plugin}
    names |= {f"the model {model}" for *_, model in rows if model not in MODELS_OF_FORMAT_2}
    if names:
        started = database.execute("SELECT min(started) FROM sessions").fetchone()[0]
        _warn_once(listed(sorted(names)), started)


@functools.cache
def _warn_once(names: str, _store: str) -> None:
    _log.warning(
        "Warning: these results are from an earlier lotbench, and are kept as they are. It could "
        "run the wrong code for %s, if that has helper modules: one with the name of another "
        "plug-in's or of your script's, one from another folder or imported by name, or one under "
        "Numba's cache. It could also misjudge a step rule that uses is, try, NaN or globals. To "
        'repeat such runs, add version="2" to the plug-in\'s decorator, or run into a new folder.',
        names,
    )


def _as_released(name: str) -> tuple[str, str]:
    """A built-in's fingerprint in format 1, and today's for the same code, which has no version."""
    return digest(name, RELEASED_CODE, None), digest(name, "built in", None, 1)


def _rename_built_ins(database: sqlite3.Connection) -> None:
    """Give the built-ins' runs today's keys, so that those that have not changed are kept."""
    last = database.execute("SELECT campaign FROM sessions ORDER BY id DESC").fetchone()
    if last is None:
        return
    campaign = json.loads(last[0])
    scoring_keys = {}
    for row in database.execute("SELECT * FROM instances").fetchall():
        content = content_key_of(json.loads(row["data"]))
        (old, new) = _as_released(row["model"])
        if row["basis"] == digest(content, old, RELEASED_CODE):
            scoring_keys[row["name"]] = scoring_key = identity.scoring_key_of(content, new)
            for table in ("instances", "reference"):
                database.execute(
                    f"UPDATE {table} SET basis = ? WHERE basis = ?", (scoring_key, row["basis"])
                )
    for row in database.execute("SELECT * FROM algorithms").fetchall():
        old, new = _as_released(row["name"])
        if row["fingerprint"] != old:
            continue
        label = row["label"]
        settings = identity.settings_of(json.loads(row["parameters"]))
        budget = None if row["kind"] in ("published", "exact") else campaign["evaluations"]
        database.execute("UPDATE algorithms SET fingerprint = ? WHERE label = ?", (new, label))
        for slot in database.execute(
            "SELECT * FROM slots WHERE algorithm = ?", (label,)
        ).fetchall():
            if slot["instance"] in scoring_keys:
                stem = identity.pairing_key_of(
                    scoring_keys[slot["instance"]], new, settings, budget, None
                )
                seed_key = identity.seed_key_of(stem, slot["seed"])
                key = identity.key_of(seed_key, campaign["seconds"])
                # Whether a run read the clock was not recorded; of the built-ins, these two did.
                timed = row["name"] in ("exact", "exhaustive")
                database.execute(
                    "UPDATE runs SET key = ?, lineage = ?, read_clock = out_of_time OR ? "
                    "WHERE key = ?",
                    (key, seed_key, timed, slot["key"]),
                )
                database.execute("UPDATE slots SET key = ? WHERE id = ?", (key, slot["id"]))
