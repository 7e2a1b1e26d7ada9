"""A place on a suite, as tables, a verdict and plain data. Every layout of it starts from these."""

import math
from typing import Any

from lotbench import __version__
from lotbench.analysis.anytime import LARGEST_GAP
from lotbench.analysis.ranking import Ranking
from lotbench.documents import Document
from lotbench.reports import sentences
from lotbench.reports.grid import Cell, Grid
from lotbench.reports.tables import PARTIAL
from lotbench.wording import listed, percent, plural

METHOD = (
    "The anytime score, from 0 to 1, rewards small gaps that come early, and decides the place. "
    "The range holds 95% of the places when instances and seeds are resampled. By gap is the place "
    "by the final gaps alone. The last column says whether a rival is significantly better or "
    "worse than the algorithm marked >. That takes p < 0.05 in Wilcoxon's test on the instances' "
    "scores, with Holm's correction unless it is a lead over every rival."
)
YARDSTICK = (
    f"Scores are measured against the best plans that lotbench {__version__} bundles, whatever the "
    "runs find. A later release may bundle better ones."
)
INTEGRAL = (
    "The primal integral is the mean over the budget of the gap to those plans, in % and at most "
    f"{LARGEST_GAP:g}. Lower is better, and a better plan than theirs counts as negative."
)
LATE_SHARE = 0.1
"""The verdict points out first plans that take more than this share of the budget."""
READS, UNWATCHED = "*", "?"


def tables(found: Ranking) -> list[Grid]:
    return [_places(found), _gaps_by_class(found)]


def _places(found: Ranking) -> Grid:
    by_name = [_standing(found, row) for row in found.table.itertuples()]
    header = list(by_name[0])
    rows = [list(cells.values()) for cells in by_name]
    texts = header.index("algorithm"), header.index("significantly")
    title = f"{_scope(found)}: places, with the mean evaluations and seconds of a run"
    return Grid(f"rank {found.label}", title, header, rows, texts, _notes(found))


def _standing(found: Ranking, row: Any) -> dict[str, Cell]:
    """One algorithm's cells, by the names of their columns."""
    places = sentences.span(row.best_place, row.worst_place).replace(" to ", "-")
    side = ("better" if row.lead > 0 else "worse") if row.significant else "neither"
    is_own = row.Index == found.label
    seconds = Cell(f"{row.seconds:.3f}", order=row.seconds)
    cells = {
        "place": Cell(str(row.place), order=row.place),
        "range": Cell(places, order=row.best_place + row.worst_place),
        "algorithm": _name(found, row),
        "score": Cell(f"{row.score:.3f}", order=row.score),
        "primal integral": Cell(percent(row.primal_integral), order=row.primal_integral),
        "by gap": Cell(str(row.gap_place), order=row.gap_place),
        "evaluations": Cell(f"{row.evaluations:,.0f}", order=row.evaluations),
        "seconds": Cell("-") if math.isnan(row.seconds) else seconds,
        "p": Cell("") if is_own else Cell(sentences.p_value(row.p), order=row.p),
        "significantly": Cell("" if is_own else side),
    }
    if not found.study.cpu_seconds:
        del cells["primal integral"]
    return cells


def _scope(found: Ranking) -> str:
    study = found.study
    budget = f"{study.read_at or study.contents.campaign['evaluations']:,} evaluations"
    if study.cpu_seconds:
        budget = f"{study.cpu_seconds:g} s of processor time"
    return f"{found.suite}, {plural(found.instances, 'instance')}, {budget}"


def _name(found: Ranking, row: Any) -> Cell:
    is_own = row.Index == found.label
    mark = UNWATCHED if math.isnan(row.reads_instance) else READS if row.reads_instance else ""
    return Cell(f"{'> ' if is_own else ''}{row.Index} {mark}".rstrip(), is_own)


def _notes(found: Ranking) -> list[str]:
    table = found.table
    notes = [METHOD, YARDSTICK]
    if found.study.cpu_seconds:
        notes.append(INTEGRAL)
    own_seeds, usual_seeds = found.seeds
    if own_seeds > usual_seeds:
        notes.append(
            f"{found.label} has {own_seeds} seeds, and the baselines have {usual_seeds}. "
            "That makes its own score more precise, but not theirs. Scores are means, so it gains "
            "no advantage."
        )
    if (table.reads_instance > 0).any():
        notes.append(f"{READS} Reads the instance, so it can work without evaluating.")
    if table.reads_instance.isna().any():
        notes.append(f"{UNWATCHED} It is not recorded whether it reads the instance.")
    if free := list(table.index[~table.budgeted]):
        notes.append(f"Not held to the budget, though scored within it: {listed(free)}.")
    if archived := list(table.index[table.archived]):
        is_all_others = set(table.index) - {found.label} == set(archived)
        text = (
            f"From the archive: {'all but ' + found.label if is_all_others else listed(archived)}."
        )
        if table.timed_elsewhere.any():
            text += " Their seconds are those of the machine that ran them."
        notes.append(text)
    if found.paces:
        notes.append(
            "Seconds are those of the archive's machine. By the calibration, one second here "
            f"counts for {found.paces[1]:.2f} of them."
        )
    if found.left_out:
        notes.append(
            f"Given no place, for lack of some instances or seeds: {listed(found.left_out)}."
        )
    return notes + sentences.budget_notes(found.study)


def _gaps_by_class(found: Ranking) -> Grid:
    rows = [
        [_name(found, row), *map(_gap, found.gaps.loc[row.Index], found.partial.loc[row.Index])]
        for row in found.table.itertuples()
    ]
    notes = ["Gaps are to the optimum, or on an open instance to the best known plan."]
    by_model: dict[str, list[str]] = {}
    for name, model in found.models.items():
        by_model.setdefault(model, []).append(name)
    keys = (f"{listed(names)} of {model}" for model, names in by_model.items())
    notes.append(f"The classes and their models: {'; '.join(keys)}.")
    if found.partial.any(axis=None):
        notes.append(PARTIAL)
    title = f"{_scope(found)}: mean final gap in % by class"
    header = ["algorithm", *found.gaps.columns]
    return Grid(f"rank {found.label} gaps", title, header, rows, notes=notes)


def why_void(found: Ranking) -> str | None:
    """Why the stored runs give no valid place, if they do not."""
    if found.impossible_pace is None:
        return None
    return (
        f"A stored run was made at a pace of {found.impossible_pace:.3g}, which cannot be true, so "
        "these places are void. Rank again into a new folder."
    )


def verdict(found: Ranking) -> str:
    if reason := why_void(found):
        return reason
    table = found.table
    own = table.loc[found.label]
    said = [f"{found.label} takes place {own.place} of {len(table)}.", _significance(found)]
    said += _best_and_worst_class(found)
    if own.failed:
        said.append(f"It failed in {plural(own.failed, 'run')}, which scored 0.")
    if own.without_plan:
        said.append(f"It found no plan in {plural(own.without_plan, 'run')}, which scored 0.")
    if own.first_plan > LATE_SHARE:
        said.append(
            f"Its first plan came late, after {own.first_plan:.0%} of the budget on average, and "
            "all before a first feasible plan scores 0."
        )
    if cut_short := sentences.cut_short(found.study):
        said.append(cut_short)
    readers = list(table.index[table.reads_instance > 0])
    if readers and not found.study.cpu_seconds:
        reads, whose = ("reads", "its") if len(readers) == 1 else ("read", "their")
        said.append(
            f"{listed(readers)} {reads} the instance, so counting evaluations does not measure "
            f"{whose} work; --suite timed does."
        )
    if found.paces and found.is_unsteady:
        said.append(
            f"The calibration was unsteady, from {found.paces[0]:.2f} to {found.paces[2]:.2f}; "
            "before you publish, rank again into a new folder on a machine with no other work."
        )
    if found.suite.endswith("-train"):
        said.append("These are training instances, so this place is for tuning and not for print.")
    if missing := found.study.contents.missing:
        said.append(f"{plural(missing, 'run is', 'runs are')} still missing.")
    return " ".join(said)


def _best_and_worst_class(found: Ranking) -> list[str]:
    """By its place within each class, and then by how far it is behind the first."""
    if len(found.scores.columns) < 2:
        return []
    places = found.scores.rank(ascending=False, method="min").loc[found.label]
    behind = found.scores.max() - found.scores.loc[found.label]
    best, *_, worst = sorted(places.index, key=lambda name: (places[name], behind[name]))
    return [
        f"Its best class is {best} (place {places[best]:.0f}), and its worst is {worst} "
        f"(place {places[worst]:.0f})."
    ]


def _significance(found: Ranking) -> str:
    sure = found.table[found.table.significant]
    if sure.empty and found.instances < found.needed:
        return (
            "No lead is significant: short of beating every rival, that would take "
            f"{found.needed} instances, and there are {found.instances}."
        )
    return (
        f"It is significantly ahead of {(sure.lead < 0).sum()} and behind {(sure.lead > 0).sum()}."
    )


def as_data(found: Ranking) -> Document:
    def entry(row: Any) -> Document:
        by_time = {"primal_integral": row.primal_integral} if found.study.cpu_seconds else {}
        return {
            "algorithm": row.Index,
            "place": row.place,
            "place_range": [row.best_place, row.worst_place],
            "place_by_final_gap": row.gap_place,
            "anytime_score": row.score,
            **by_time,
            "evaluations": float(row.evaluations),
            "seconds": _number(row.seconds),
            "reads_instance": None if math.isnan(row.reads_instance) else bool(row.reads_instance),
            "mean_gap_percent": {k: _number(v) for k, v in found.gaps.loc[row.Index].items()},
            "classes_with_runs_without_plan": [
                k for k, v in found.partial.loc[row.Index].items() if v
            ],
            "failed": row.failed,
            "archived": row.archived,
            "lead": _number(row.lead),
            "p": _number(row.p),
            "significant": row.significant,
        }

    calibration = found.paces and {"pace": found.paces[1], "steady": not found.is_unsteady}
    return {
        "algorithm": found.label,
        "place": int(found.table.place[found.label]),
        "suite": found.suite,
        "release": __version__,
        "instances": found.instances,
        "verdict": verdict(found),
        "calibration": calibration,
        "left_out": found.left_out,
        "standings": [entry(row) for row in found.table.itertuples()],
    }


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _gap(value: float, partial: bool) -> Cell:
    if math.isnan(value):
        return Cell("-")
    return Cell(f"({percent(value)})") if partial else Cell(percent(value), order=value)
