"""The tables that say what was run, so that it can be repeated."""

import json
import math
from collections import Counter, defaultdict

from lotbench.analysis.study import Study
from lotbench.documents import Document
from lotbench.experiments.tuning import FOR_IMPORTANCE
from lotbench.reports.grid import Cell, Grid
from lotbench.wording import level, plural


def _grid(
    name: str, title: str, header: list[str], rows: list[list[str]], figures: tuple[int, ...] = ()
) -> Grid:
    """Without the columns that are empty throughout."""
    kept = [i for i in range(len(header)) if not rows or any(row[i] for row in rows)]
    texts = tuple(place for place, column in enumerate(kept) if column not in figures)
    cells = [
        [Cell(row[i], order=_order(row[i]) if i in figures else None) for i in kept] for row in rows
    ]
    return Grid(name, title, [header[i] for i in kept], cells, texts)


def _order(text: str) -> float | None:
    try:
        return float(text.replace(",", "").removeprefix("<"))
    except ValueError:
        return None


def _settings(values: Document) -> str:
    return ", ".join(f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in values.items())


def skipped(study: Study) -> Grid:
    reasons = defaultdict(list)
    for skip in study.contents.skipped:
        if skip.algorithm in study.algorithms:
            reasons[skip.algorithm].append(skip.reason)
    rows = [
        [name, str(len(own)), Counter(own).most_common(1)[0][0]] for name, own in reasons.items()
    ]
    return _grid(
        "skipped", "Skipped pairings", ["algorithm", "instances", "commonest reason"], rows, (1,)
    )


def instances(study: Study) -> Grid:
    rows = []
    for s in study.subjects.values():
        kind = s.known.kind or (
            "proved infeasible" if math.isinf(s.known.bound) else "no plan found"
        )
        values = (f"{v:,.3f}" if 0 < v < math.inf else "-" for v in (s.known.best, s.known.bound))
        data = _settings({key: value for key, value in s.data.items() if key != "name"})
        rows.append([s.name, s.family or "", kind, *values, s.note.partition("\n")[0], data])
    header = ["instance", "family", "reference", "value", "bound", "note", "data"]
    return _grid("instances", "Instances", header, rows, (3, 4))


def algorithms(study: Study) -> Grid:
    rows = []
    for label, a in study.algorithms.items():
        used = _settings(a["used"] or a["parameters"])
        if a["used"] is None:
            used = f"{used} (its defaults were not recorded)".strip()
        rows.append([label, a["name"], used, a["plugin"] or "built in", a["fingerprint"][:12]])
    header = ["label", "algorithm", "parameters, with the defaults", "source", "digest of its code"]
    return _grid("algorithms", "Algorithms", header, rows)


def workers(study: Study) -> Grid:
    counts: Counter[tuple[str, str]] = Counter()
    for worker in study.contents.workers:
        m = worker["machine"]
        machine = f"{m['system']}, {m['processor']}, {m['cores']} cores, {m['memory_gb']} GB"
        if worker["archive"]:
            machine += f" (from the archive {worker['archive']})"
        versions = ", ".join(f"{name} {version}" for name, version in worker["versions"].items())
        counts[machine, versions] += worker["runs"]
    rows = [[*about, f"{runs:,}"] for about, runs in counts.items()]
    return _grid("workers", "Where the runs were made", ["machine", "versions", "runs"], rows, (2,))


def _brief(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else level(value)


def tuning(study: Study) -> Grid:
    rows = []
    versions = set()
    for label, algorithm in study.algorithms.items():
        if t := algorithm["tuning"]:
            trials = f"{t['trials']} ({t['pruned']} dropped early, {t['failed']} failed)"
            effort = f"{plural(t['runs'], 'run')} on {plural(t['instances'], 'instance')}, "
            effort += plural(t["evaluations"], "evaluation")
            mattered = ", ".join(f"{key} {share:.0%}" for key, share in t["importance"].items())
            winner = ", ".join(f"{key} = {_brief(value)}" for key, value in t["winner"].items())
            gain = "-" if t["gain"] is None else f"{t['gain']:.3f}"
            winner = winner or "the defaults"
            winner += " (outside the ranges)" if t.get("outside") else ""
            winner += " (all trials tied)" if t.get("tied") else ""
            versions.add(t.get("optuna"))
            rows.append([label, winner, trials, effort, gain, mattered])
    header = ["algorithm", "winner", "trials", "effort", "gain in %", "what mattered"]
    grid = _grid("tuning", "Tuning, on the training instances", header, rows, (4,))
    notes = {
        "The gain is the mean cut in the objective against the defaults, on the instances that "
        "chose the winner, so it flatters.": True,
        "There is none if some run found no plan.": any(row[4] == "-" for row in rows),
        "Below 0, the defaults are better, but lie outside the ranges.": any(
            row[4][0] == "-" != row[4] for row in rows
        ),
        "What mattered is the PED-ANOVA importance, given for two parameters or more after "
        f"{FOR_IMPORTANCE} finished trials.": any(row[5] for row in rows),
    }
    notes |= {f"Tuned with Optuna {version}.": True for version in sorted(filter(None, versions))}
    grid.notes = [" ".join(note for note, applies in notes.items() if applies)]
    return grid


def seeds(numbers: list[int]) -> str:
    if len(numbers) > 3 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{numbers[0]} to {numbers[-1]}"
    return ", ".join(map(str, numbers))
