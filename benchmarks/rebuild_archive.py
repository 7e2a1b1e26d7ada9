"""Rebuilds the bundled archive: ``make archive``. It makes only the runs that are lacking."""

import json
import shutil
import sqlite3
import sys
import zlib
from contextlib import closing
from pathlib import Path

import lotbench
from lotbench.cli.output import progress_bar
from lotbench.experiments.store import archives, database
from lotbench.experiments.store.packing import as_json, unpack_answer
from lotbench.files.instances import DATA

WORK = Path("results", "archive")
LARGEST = 10_000_000
TIDY = """
DELETE FROM runs WHERE key NOT IN (SELECT key FROM slots);
DELETE FROM workers WHERE id NOT IN (SELECT worker FROM runs);
DELETE FROM sessions WHERE id < (SELECT max(id) FROM sessions);
UPDATE runs SET archive = NULL, host = '', session = (SELECT id FROM sessions);
UPDATE reference SET session = (SELECT id FROM sessions);
UPDATE workers SET machine = json_set(machine, '$.host', 'archive');
UPDATE sessions SET machine = json_set(machine, '$.host', 'archive');
"""


def take_records(store: sqlite3.Connection) -> bool:
    """A baseline's plan that beats a best known one takes its place."""
    stored = json.loads((DATA / "references.json").read_text())
    by_name, beaten = {entry["name"]: entry for entry in stored.values()}, False
    for name, flow_time, answer, basis in store.execute(
        "SELECT instance, min(flow_time), answer, basis FROM slots JOIN runs USING (key) "
        "JOIN instances ON name = instance GROUP BY instance"
    ).fetchall():
        if flow_time and flow_time < by_name[name]["flow_time"] * (1 - 1e-9):
            plan = [int(entry) for entry in unpack_answer(answer)["plan"]]
            by_name[name].update(flow_time=flow_time, plan=plan)
            store.execute("DELETE FROM reference WHERE basis = ?", (basis,))
            beaten = True
    lines = ",\n".join(f'"{key}": {json.dumps(each)}' for key, each in stored.items())
    (DATA / "references.json").write_text(f"{{\n{lines}\n}}\n")
    return beaten


def without_schedule(answer: bytes) -> bytes:
    """The plan gives it back, and is a fiftieth of its size."""
    return zlib.compress(as_json(unpack_answer(answer) | {"schedule": None}).encode(), 9)


def main() -> None:
    with progress_bar() as progress:
        results = lotbench.run_campaign("standard", WORK, retry_failed=True, progress=progress)
    if unsound := [row for row in results.rows if row.failed or row.out_of_time]:
        sys.exit(f"{len(unsound)} runs failed or met the time limit, such as {unsound[0]}")
    with closing(sqlite3.connect(WORK / database.FILE)) as store, store:
        beaten = take_records(store)
    if beaten:
        sys.exit("A baseline has beaten a best known plan, and references.json has it. Run again.")
    packed = shutil.copy(WORK / database.FILE, WORK / "packed.sqlite")
    with closing(sqlite3.connect(packed, isolation_level=None)) as store:
        store.executescript(TIDY)
        store.create_function("without_schedule", 1, without_schedule)
        store.execute("UPDATE runs SET answer = without_schedule(answer)")
        store.execute("VACUUM")
    if (size := packed.stat().st_size) > LARGEST:
        sys.exit(f"the archive has {size:,} bytes; the limit is {LARGEST:,}")
    archives.BUNDLED.mkdir(exist_ok=True)
    shutil.move(packed, archives.BUNDLED / database.FILE)
    print(f"{len(results.rows):,} runs in {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
