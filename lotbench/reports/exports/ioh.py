"""Traces as IOHprofiler data: a folder per algorithm, a function per instance."""

import json
import math
from pathlib import Path
from typing import Any

from lotbench import __version__
from lotbench.analysis.study import Study
from lotbench.documents import Document
from lotbench.errors import InputError
from lotbench.files.writers import file_stem, write_file
from lotbench.modelling.arrays import Floats
from lotbench.reports.sentences import is_published

FORMAT_VERSION = "0.3.3"
"""IOHanalyzer takes ``version`` for that of the format, and reads none before this."""
LARGEST_ID = 2**15 - 1
"""iohinspector keeps identifiers and dimensions in 16 bits."""
NO_PLAN = 1e300
"""Stands for infinity in the JSON files, which cannot hold it."""


def write_ioh(study: Study, folder: Path) -> None:
    if max(len(study.subjects), len(study.contents.campaign["seeds"])) > LARGEST_ID:
        raise InputError(f"IOHprofiler data holds at most {LARGEST_ID:,} instances or seeds")
    functions = {name: number for number, name in enumerate(study.subjects, 1)}
    homes = {name: f"{number}-{file_stem(name)}" for number, name in enumerate(study.algorithms, 1)}
    sized = all(subject.size <= LARGEST_ID for subject in study.subjects.values())
    points = study.traces[["evaluations", "flow_time"]].to_numpy()
    places = study.traces.groupby("run").indices
    for (algorithm, instance), rows in study.runs.groupby(["algorithm", "instance"]):
        subject = study.subjects[instance]
        number = functions[instance]
        dimension = subject.size if sized else 1
        data = f"data_f{number}/IOHprofiler_f{number}_DIM{dimension}.dat"
        texts, runs = zip(*(_run(r, points[places.get(r.Index, [])]) for r in rows.itertuples()))
        description = {
            "version": FORMAT_VERSION,
            "suite": subject.model + ("-published" if is_published(subject) else ""),
            "function_id": number,
            "function_name": instance,
            "maximization": False,
            "algorithm": {"name": algorithm, "info": f"lotbench {__version__}"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": [{"dimension": dimension, "path": data, "runs": runs}],
        }
        write_file(folder / homes[algorithm] / data, "".join(texts))
        write_file(
            folder / homes[algorithm] / f"IOHprofiler_f{number}.json", json.dumps(description)
        )


def _run(row: Any, trace: Floats) -> tuple[str, Document]:
    """Readers drop a run that does not start at evaluation 1. A failed run reaches nothing."""
    points = {1: math.inf} | {int(e): y for e, y in ([] if row.failed else trace.tolist())}
    best_at = max(points)
    points[max(row.evaluations, best_at)] = best = points[best_at]
    lines = ["evaluations raw_y\n", *(f"{count} {value!r}\n" for count, value in points.items())]
    found: Document = {"evals": best_at, "y": min(best, NO_PLAN), "x": []}
    return "".join(lines), {"instance": 1, "evals": max(points), "best": found}
