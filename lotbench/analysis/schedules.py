"""The best schedule that a campaign knows for each instance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lotbench.analysis.study import Study
from lotbench.experiments.store.reader import Subject
from lotbench.experiments.suites import class_of
from lotbench.modelling.schedule import Schedule


class Best(NamedTuple):
    subject: Subject
    schedule: Schedule
    on_schedule: float | None
    """The flow time that the schedule shows, where a published formula gives another."""


def best_schedules(study: Study, model: str, most: int | None = None) -> Iterator[Best]:
    """A suite's classes take turns, so that the first few schedules show each of them."""
    names = pd.Series(study.compared[study.compared.model == model].instance.unique())
    names = names[names.groupby(names.map(class_of)).cumcount().argsort(kind="stable")][:most]
    subjects = [study.subjects[name] for name in names]
    runs = study.contents.runs
    least = runs.dropna(subset="flow_time").sort_values("flow_time", kind="stable")
    best = least.drop_duplicates("instance").set_index("instance")
    for subject in subjects:
        # The bundled archive keeps no schedules, but none of its runs beats the reference.
        own = (
            [best.key[subject.name]]
            if best.flow_time.get(subject.name) == subject.known.best
            else []
        )
        if schedule := next(
            filter(None, study.contents.schedules([*own, subject.scoring_key])), None
        ):
            differs = not math.isclose(schedule.flow_time(), subject.known.best, rel_tol=1e-6)
            published = subject.data.get("variant") == "published"
            yield Best(subject, schedule, schedule.flow_time() if published and differs else None)
