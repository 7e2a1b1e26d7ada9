"""The SQLite file of a campaign: its format, and opening it without harm."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from lotbench.errors import InputError

FILE = "results.sqlite"
FORMAT = 1
APPLICATION = 0x4C4F5442

# The first three tables only grow. The other four describe the campaign that was run last.
SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY, started TEXT NOT NULL,
    campaign TEXT NOT NULL, versions TEXT NOT NULL, machine TEXT NOT NULL
);
CREATE TABLE runs (
    key TEXT PRIMARY KEY, session INTEGER NOT NULL, host TEXT NOT NULL, status TEXT NOT NULL,
    flow_time REAL, lower_bound REAL, evaluations INTEGER NOT NULL, seconds REAL NOT NULL,
    out_of_time INTEGER NOT NULL, batches INTEGER, message TEXT NOT NULL, terms TEXT NOT NULL,
    trace BLOB NOT NULL, answer BLOB NOT NULL
);
CREATE TABLE reference (
    basis TEXT PRIMARY KEY, session INTEGER NOT NULL, status TEXT NOT NULL,
    flow_time REAL, lower_bound REAL, cut_at REAL, message TEXT NOT NULL, answer BLOB NOT NULL
);
CREATE TABLE instances (
    name TEXT PRIMARY KEY, model TEXT NOT NULL, size INTEGER NOT NULL,
    basis TEXT NOT NULL, data TEXT NOT NULL
);
CREATE TABLE algorithms (
    label TEXT PRIMARY KEY, name TEXT NOT NULL, kind TEXT NOT NULL, parameters TEXT NOT NULL,
    plugin TEXT, fingerprint TEXT NOT NULL
);
CREATE TABLE slots (
    id INTEGER PRIMARY KEY, instance TEXT NOT NULL, algorithm TEXT NOT NULL,
    seed INTEGER, key TEXT NOT NULL
);
CREATE TABLE skips (instance TEXT NOT NULL, algorithm TEXT NOT NULL, reason TEXT NOT NULL);
COMMIT;
"""


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view, also while a campaign is writing."""
    path = folder / FILE
    nothing = InputError(f"{folder}: there are no results here; lotbench run --out makes them")
    if not os.path.isfile(path):
        raise nothing
    uri = f"{path.absolute().as_uri()}?mode=ro"
    with _explained(path), closing(sqlite3.connect(uri, uri=True, timeout=30)) as database:
        database.row_factory = sqlite3.Row
        database.execute("BEGIN")
        if _is_new(database, path) or not database.execute("SELECT 1 FROM sessions").fetchone():
            raise nothing
        yield database


@contextmanager
def writing(folder: Path) -> Iterator[sqlite3.Connection]:
    """The store, new if need be, for this process alone."""
    from filelock import FileLock, Timeout

    path = folder / FILE
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another lotbench process is using this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot hold results: {error.strerror}") from None
    try:
        with _explained(path), closing(sqlite3.connect(path, timeout=30)) as database:
            database.row_factory = sqlite3.Row
            if _is_new(database, path):
                database.executescript(SCHEMA)
            verify(database)
            # A commit then survives the death of the process without waiting for the disk.
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = NORMAL")
            try:
                yield database
            finally:
                with suppress(
                    sqlite3.Error
                ):  # back to one file, which a read-only folder can serve
                    database.rollback()
                    database.execute("PRAGMA busy_timeout = 0")
                    database.execute("PRAGMA journal_mode = DELETE")
    finally:
        lock.release()


def verify(database: sqlite3.Connection) -> None:
    if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(verdict.splitlines()[-1])


def _is_new(database: sqlite3.Connection, path: Path) -> bool:
    owner, version = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    if version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, from a newer lotbench; this one reads up to {FORMAT}. "
            "Upgrade lotbench; the file is untouched"
        )
    if owner != APPLICATION and database.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{path}: this database is not lotbench's; choose another folder")
    return owner != APPLICATION


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            advice = (
                f"the disk is full or failing ({error}). The runs saved so far are safe; "
                "make room, and the same command goes on from them"
            )
        elif code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_BUSY", "SQLITE_PERM")):
            advice = f"cannot be used: {error}"
        else:
            advice = (
                f"the store is damaged ({error}) and was left as it is; "
                "restore a copy, or run into another folder"
            )
        raise InputError(f"{path}: {advice}") from None
