"""How traces, answers and other data are held in a column."""

import itertools
import json
import sqlite3
import zlib
from collections.abc import Iterable

import numpy as np

from lotbench.documents import Document
from lotbench.modelling.arrays import Floats
from lotbench.running.parameters import as_data
from lotbench.running.result import Result


def pack_trace(result: Result) -> bytes:
    return np.array(result.trace, dtype="<f8").tobytes()


def unpack_trace(blob: bytes) -> Floats:
    """Rows of evaluations, seconds and flow time."""
    return np.frombuffer(blob, dtype="<f8").reshape(-1, 3)


def unpack_answer(blob: bytes) -> Document:
    """The plan and its schedule."""
    try:
        return json.loads(zlib.decompress(blob))
    except zlib.error as error:
        raise sqlite3.DatabaseError(str(error)) from None


def pack_answer(result: Result) -> bytes:
    schedule = result.schedule and result.schedule.to_dict()
    return zlib.compress(as_json({"plan": result.plan, "schedule": schedule}).encode(), 1)


def as_json(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), default=as_data)


def insert(database: sqlite3.Connection, table: str, rows: Iterable[Document]) -> None:
    """Rows with the same keys. One whose primary key is there already replaces it."""
    rows = iter(rows)
    if (first := next(rows, None)) is not None:
        names = ", ".join(first)
        marks = ", ".join(f":{name}" for name in first)
        statement = f"INSERT OR REPLACE INTO {table} ({names}) VALUES ({marks})"
        database.executemany(statement, itertools.chain([first], rows))
