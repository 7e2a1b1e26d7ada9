"""The best schedule that a campaign knows for each instance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from lotbench.analysis.study import Study
from lotbench.experiments.store.reader import Subject
from lotbench.modelling.schedule import Schedule


class Best(NamedTuple):
    subject: Subject
    schedule: Schedule
    on_schedule: float | None
    """The flow time that the schedule shows, where a published formula gives another."""


def best_schedules(study: Study, model: str, most: int | None = None) -> Iterator[Best]:
    names = study.compared[study.compared.model == model].instance.unique()[:most]
    subjects, runs = [study.subjects[name] for name in names], study.contents.runs
    least = runs.dropna(subset="flow_time").sort_values("flow_time", kind="stable")
    best = least.drop_duplicates("instance").set_index("instance")
    keys = [
        best.key[s.name] if best.flow_time.get(s.name) == s.known.best else s.basis
        for s in subjects
    ]
    for subject, schedule in zip(subjects, study.contents.schedules(keys)):
        if schedule:
            differs = not math.isclose(schedule.flow_time(), subject.known.best, rel_tol=1e-6)
            published = subject.data.get("variant") == "published"
            yield Best(subject, schedule, schedule.flow_time() if published and differs else None)
