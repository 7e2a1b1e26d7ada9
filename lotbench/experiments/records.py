"""Plans that beat the best known ones that lotbench bundles."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lotbench import registry
from lotbench.errors import InternalError
from lotbench.experiments.solve import evaluate
from lotbench.experiments.store.packing import as_json
from lotbench.experiments.store.reader import Contents
from lotbench.files.instances import bundled_references, read_instances
from lotbench.files.writers import write_file
from lotbench.modelling.instance import content_key_of
from lotbench.running.result import AGREEMENT


class Record(NamedTuple):
    """A new best plan, with the best value ``before`` it and the ``file`` that holds it."""

    instance: str
    algorithm: str
    value: float
    before: float
    file: Path


def save_records(contents: Contents) -> Iterator[Record]:
    """Each plan that beats a bundled best known one, checked anew and saved beside the store."""
    for name, subject in contents.subjects.items():
        stored = bundled_references().get(content_key_of(subject.data))
        if not stored or subject.known.best >= stored["flow_time"] * (1 - AGREEMENT):
            continue
        known = registry.shared(installed=False)
        runs = contents.runs
        best = runs[(runs.instance == name) & (runs.flow_time == subject.known.best)]
        if best.empty or not known.model(subject.model).built_in:
            continue
        run = best.iloc[0]
        [schedule] = contents.schedules([run.key])
        checked = schedule and evaluate(read_instances(subject.data, known)[0], schedule)
        if subject.data.get("variant") == "published" and schedule:  # it has a formula of its own
            checked = evaluate(subject.data, [batch.size for batch in schedule.batches])
        if not checked or not math.isclose(
            checked.flow_time or 0, run.flow_time, rel_tol=AGREEMENT
        ):
            raise InternalError(
                f"{run.algorithm} has {run.flow_time!r} on {name}, which its plan does not bear out"
            )
        found = {"instance": stored["name"], "algorithm": run.algorithm}
        file = contents.folder / "records" / f"{stored['name']}.json"
        write_file(file, as_json(checked.to_dict() | found))
        yield Record(name, run.algorithm, run.flow_time, stored["flow_time"], file)
