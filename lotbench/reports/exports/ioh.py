"""Traces as IOHprofiler data: a folder per algorithm, a function per instance."""

import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from lotbench import __version__
from lotbench.errors import InputError
from lotbench.experiments.store.reader import Contents, Row
from lotbench.files.writers import file_stem, write_file
from lotbench.problems.arrays import Floats

LARGEST_ID = 2**15 - 1
"""iohinspector keeps identifiers and dimensions in 16 bits."""
NO_PLAN = 1e300
"""Stands for infinity in the JSON files, which cannot hold it."""


def write_ioh(results: Contents, folder: Path) -> None:
    contents = results
    if max(len(contents.subjects), len(contents.campaign["seeds"])) > LARGEST_ID:
        raise InputError(f"IOHprofiler data holds at most {LARGEST_ID:,} instances or seeds")
    functions = {name: number for number, name in enumerate(contents.subjects, 1)}
    homes = {
        name: f"{number}-{file_stem(name)}" for number, name in enumerate(contents.algorithms, 1)
    }
    sized = all(subject.size <= LARGEST_ID for subject in contents.subjects.values())
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in contents.rows:
        groups[row.algorithm, row.instance].append(row)
    for (algorithm, instance), rows in groups.items():
        subject, number = contents.subjects[instance], functions[instance]
        dimension = subject.size if sized else 1
        data = f"data_f{number}/IOHprofiler_f{number}_DIM{dimension}.dat"
        texts, runs = zip(*(_run(row, trace) for row, trace in results.traces(rows)))
        description = {
            "version": __version__,
            "suite": subject.model,
            "function_id": number,
            "function_name": instance,
            "maximization": False,
            "algorithm": {"name": algorithm, "info": "lotbench"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": [{"dimension": dimension, "path": data, "runs": runs}],
        }
        write_file(folder / homes[algorithm] / data, "".join(texts))
        write_file(
            folder / homes[algorithm] / f"IOHprofiler_f{number}.json", json.dumps(description)
        )


def _run(row: Row, trace: Floats) -> tuple[str, dict[str, Any]]:
    """Readers drop a run that does not start at evaluation 1. A failed run reaches nothing."""
    points = {1: math.inf} | {int(e): y for e, _, y in ([] if row.failed else trace.tolist())}
    best_at = max(points)
    points[max(row.evaluations, best_at)] = best = points[best_at]
    lines = ["evaluations raw_y\n", *(f"{count} {value!r}\n" for count, value in points.items())]
    found = {"evals": best_at, "y": min(best, NO_PLAN), "x": []}
    return "".join(lines), {"instance": 1, "evals": max(points), "best": found}
