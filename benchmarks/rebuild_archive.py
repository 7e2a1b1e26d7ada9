"""Rebuilds the bundled archives: ``make archive``. It makes only the runs that are lacking.

Its arguments are a suite and the number of runs at once, as in ``rebuild_archive.py timed 1``.
"""

import json
import math
import shutil
import sqlite3
import sys
import tomllib
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
from rebuild_suites import DATA, save

import lotbench
from lotbench.analysis.anytime import worth_of
from lotbench.cli.output import progress_bar
from lotbench.experiments.store import archives, database
from lotbench.experiments.store.packing import as_json, unpack_answer, unpack_trace

FOLDERS = {"standard": archives.BUNDLED, "timed": archives.BUNDLED_TIMED}
LARGEST = 10_000_000
"""The bytes of both archives together."""
LOSS = 5e-6
"""The anytime score that thinning may lose between two points of a trace that it keeps."""
TIDY = """
DELETE FROM runs WHERE key NOT IN (SELECT key FROM slots);
DELETE FROM workers WHERE id NOT IN (SELECT worker FROM runs);
DELETE FROM sessions WHERE id < (SELECT max(id) FROM sessions);
UPDATE runs SET archive = NULL, host = '', session = (SELECT id FROM sessions);
UPDATE reference SET session = (SELECT id FROM sessions);
UPDATE workers SET machine = json_set(machine, '$.host', 'archive');
UPDATE sessions SET machine = json_set(machine, '$.host', 'archive');
"""
BEST_RUNS = """
SELECT instance, min(flow_time), answer FROM slots JOIN runs USING (key) GROUP BY instance
"""


def references() -> dict[str, tuple[str, dict]]:
    """By name, the key and the entry of each bundled reference."""
    stored = json.loads((DATA / "references.json").read_text())
    return {entry["name"]: (key, entry) for key, entry in stored.items()}


def take_records(store: sqlite3.Connection) -> bool:
    """A baseline's plan that beats a best known one takes its place."""
    stored = references()
    beaten = False
    for name, flow_time, answer in store.execute(BEST_RUNS).fetchall():
        key, entry = stored[name]
        if flow_time and flow_time < entry["flow_time"] * (1 - 1e-9):
            plan = [int(size) for size in unpack_answer(answer)["plan"]]
            save(key, entry | {"flow_time": flow_time, "plan": plan})
            beaten = True
    return beaten


def without_schedule(answer: bytes) -> bytes:
    """The plan gives it back, and is a fiftieth of its size."""
    return zlib.compress(as_json(unpack_answer(answer) | {"schedule": None}).encode(), 9)


def thinned(trace: bytes, reference: float, horizon: float) -> bytes:
    """Of thousands of improvements, the first, the last, and those that shape the curve."""
    points = unpack_trace(trace)
    times = points[:, 1]
    worth = worth_of(100 * (points[:, 2] / reference - 1))
    lasting = np.diff(times, append=math.inf) / horizon
    kept = [0] if len(points) else []
    lost = 0.0
    for place in range(1, len(points)):
        is_last = place == len(points) - 1
        lost += 0.0 if is_last else (worth[place] - worth[kept[-1]]) * lasting[place]
        if is_last or lost > LOSS or times[place] > 1.3 * times[kept[-1]]:
            kept.append(place)
            lost = 0.0
    return points[kept].tobytes()


def thin_traces(store: sqlite3.Connection, horizon: float) -> None:
    stored = references()
    query = "SELECT instance, key, trace FROM slots JOIN runs USING (key)"
    for name, key, trace in store.execute(query).fetchall():
        fewer = thinned(trace, stored[name][1]["flow_time"], horizon)
        store.execute("UPDATE runs SET trace = ? WHERE key = ?", (fewer, key))


def rebuild(suite: str, jobs: str | None = None) -> None:
    work = Path("results", f"archive-{suite}")
    campaign = tomllib.loads((DATA / "campaigns" / f"{suite}.toml").read_text()) | {"name": suite}
    if suite == "timed":  # the training runs of standard take only seconds, and are not kept
        campaign["instances"].append("timed-train-*")
    if (work / database.FILE).exists():  # the best known plans may have changed since
        with closing(sqlite3.connect(work / database.FILE)) as store, store:
            store.execute("DELETE FROM reference")
    with progress_bar() as progress:
        results = lotbench.run_campaign(
            campaign, work, jobs=int(jobs) if jobs else None, retry_failed=True, progress=progress
        )
    is_timed = "cpu_seconds" in campaign
    if unsound := [row for row in results.rows if row.failed or (row.out_of_time and not is_timed)]:
        sys.exit(f"{len(unsound)} runs failed or met the time limit, such as {unsound[0]}")
    with closing(sqlite3.connect(work / database.FILE)) as store:
        beaten = take_records(store)
    if beaten:
        sys.exit("A baseline has beaten a best known plan, and references.json has it. Run again.")
    packed = shutil.copy(work / database.FILE, work / "packed.sqlite")
    with closing(sqlite3.connect(packed)) as store:
        store.executescript(TIDY)
        store.create_function("without_schedule", 1, without_schedule)
        store.execute("UPDATE runs SET answer = without_schedule(answer)")
        if is_timed:
            thin_traces(store, campaign["cpu_seconds"])
        store.commit()
        store.execute("VACUUM")
    others = [folder / database.FILE for name, folder in FOLDERS.items() if name != suite]
    size = packed.stat().st_size
    if (total := size + sum(path.stat().st_size for path in others if path.exists())) > LARGEST:
        sys.exit(f"the archives have {total:,} bytes; the limit is {LARGEST:,}")
    FOLDERS[suite].mkdir(exist_ok=True)
    shutil.move(packed, FOLDERS[suite] / database.FILE)
    print(f"{suite}: {len(results.rows):,} runs in {size / 1e6:.1f} MB")


if __name__ == "__main__":
    for arguments in [sys.argv[1:]] if sys.argv[1:] else [[suite] for suite in FOLDERS]:
        rebuild(*arguments)
