"""The SQLite file of a campaign: its format, and opening it without harm."""

import errno
import os
import shutil
import sqlite3
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any, Literal

from lotbench.errors import InputError
from lotbench.experiments.store import migration
from lotbench.experiments.store.schema import APPLICATION, FORMAT, FORMAT_1

FILE = "results.sqlite"
CHECKPOINT_SECONDS = 1.0
READER_MILLISECONDS = 3_000
"""How long a campaign that has ended waits for a reader of its earlier state."""
NO_LOCKS = (
    "its file system has no locks, which the store needs; use a local folder, and copy the results "
    "to or from there"
)
LOCKS_MISSING = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class _Shared(sqlite3.Connection):
    """A commit fails while another thread's statement is running, so the two take turns."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.turn = threading.Lock()

    def __exit__(self, *error: Any) -> Literal[False]:
        with self.turn:
            return super().__exit__(*error)

    def commit(self) -> None:
        with self.turn:
            super().commit()


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view, also while a campaign is writing."""
    path = folder / FILE
    nothing = InputError(f"{folder}: there are no results here; lotbench run --out makes them")
    if not os.path.isfile(path):
        raise nothing
    with _explained(path), _opened_for_reading(path) as database:
        database.row_factory = sqlite3.Row
        database.execute("BEGIN")
        if _is_new(database, path) or not database.execute("SELECT 1 FROM sessions").fetchone():
            raise nothing
        if migration.format_of(database) < FORMAT:
            migration.disguise(database)
        yield database


@contextmanager
def _opened_for_reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A store that was left in write-ahead mode needs files beside it, even to be read. In a
    read-only folder SQLite cannot make those, so a private copy is opened."""
    with closing(sqlite3.connect(read_only_uri(path.absolute()), uri=True, timeout=30)) as database:
        try:
            database.execute("SELECT 1 FROM sqlite_master").fetchall()
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
                raise
        else:
            yield database
            return
    with tempfile.TemporaryDirectory() as scratch:
        for file in (path, path.with_name(f"{FILE}-wal"), path.with_name(f"{FILE}-journal")):
            if file.is_file():
                shutil.copyfile(file, Path(scratch, file.name))
        with closing(sqlite3.connect(Path(scratch, FILE))) as database:
            yield database


@contextmanager
def trying(folder: Path) -> Iterator[sqlite3.Connection]:
    """The store as a run would find it. One of an older format is migrated in a private copy."""
    with reading(folder) as database:
        if migration.format_of(database) == FORMAT:
            yield database
            return
        with closing(sqlite3.connect("")) as copy:
            database.backup(copy)
            copy.row_factory = sqlite3.Row
            migration.migrate(copy)
            yield copy


def read_only_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so that of a Windows share goes into the path."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest}?mode=ro" if rest.startswith("/") else f"file:////{rest}?mode=ro"


@contextmanager
def writing(folder: Path) -> Iterator[sqlite3.Connection]:
    """The store, new if need be, for this process alone."""
    from filelock import FileLock, Timeout

    path = folder / FILE
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings():
            # Without locks, filelock warns and makes do with a plain file. SQLite will say so.
            warnings.simplefilter("ignore")
            lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another lotbench process is using this folder") from None
    except NotImplementedError:
        raise InputError(f"{folder}: {NO_LOCKS}") from None
    except OSError as error:
        cause = (
            NO_LOCKS if error.errno in LOCKS_MISSING else f"cannot hold results: {error.strerror}"
        )
        raise InputError(f"{folder}: {cause}") from None
    try:
        with (
            _explained(path),
            closing(_Shared(path, timeout=30, check_same_thread=False)) as database,
        ):
            database.row_factory = sqlite3.Row
            if _is_new(database, path):
                database.executescript(FORMAT_1)
            verify(database)
            if migration.format_of(database) < FORMAT:
                migration.migrate(database)
            # A commit then survives the death of the process without waiting for the disk.
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = NORMAL")
            try:
                with _checkpoints(database):
                    yield database
            finally:
                # Back to one file, which a read-only folder can serve.
                with suppress(sqlite3.Error):
                    database.rollback()
                    # A reader can keep it from that. The file should then be whole by itself.
                    database.execute(f"PRAGMA busy_timeout = {READER_MILLISECONDS}")
                    database.execute("PRAGMA wal_checkpoint(FULL)").fetchall()
                    database.execute("PRAGMA busy_timeout = 0")
                    database.execute("PRAGMA journal_mode = DELETE")
    finally:
        lock.release()


@contextmanager
def _checkpoints(database: _Shared) -> Iterator[None]:
    """Keep moving the log into the file itself, which is all that users copy after a kill.

    On the writer's own connection: up to SQLite 3.51.2, a checkpoint from another one can damage
    the file. Threads may share a connection only where SQLite serialises them, as it mostly does.
    """
    finished = threading.Event()

    def keep_up() -> None:
        while sqlite3.threadsafety == 3 and not finished.wait(CHECKPOINT_SECONDS):
            # It fails if the writer is at work, or for a full disk, which that reports itself.
            with database.turn, suppress(sqlite3.Error):
                database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    thread = threading.Thread(target=keep_up, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def verify(database: sqlite3.Connection) -> None:
    if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(verdict.splitlines()[-1])


def _is_new(database: sqlite3.Connection, path: Path) -> bool:
    owner = database.execute("PRAGMA application_id").fetchone()[0]
    version = migration.format_of(database)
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
        if code.startswith("SQLITE_IOERR") and code.endswith("LOCK"):
            advice = NO_LOCKS
        elif code.startswith("SQLITE_BUSY"):  # SQLite reports ENOLCK in this way too
            advice = "cannot be locked. Either another program holds it, or " + NO_LOCKS
        elif code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            advice = (
                f"the disk is full or failing ({error}). The runs saved so far are safe; "
                "make room, and the same command goes on from them"
            )
        elif code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
            advice = f"cannot be used: {error}"
        else:
            advice = (
                f"the store is damaged ({error}) and was left as it is; "
                "restore a copy, or run into another folder"
            )
        raise InputError(f"{path}: {advice}") from None
