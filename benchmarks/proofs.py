"""How far ``exact`` gets, in units of the time that ``exhaustive`` takes for 30 parts.

Arguments pick the lines that contain any of them, as in ``proofs.py flow-shop``.
``LOTBENCH_INSTANCES=4`` takes only so many instances for the bounds of rules.
"""

import os
import sys
from pathlib import Path

import decisions  # noqa: F401
import lines  # noqa: F401
import rules  # noqa: F401 (registers the step rules)
from harness import FIRST_SEED, finish, in_new_process, report

import lotbench

WHOLE, PUBLISHED = {"integer_sizes": True}, {"variant": "published"}
RULES = ("learning-again", "wear-again", "by-position", "overhaul", "within-batch")
CHANGEOVERS = {"changeovers": True}
DECIDED = [
    ("maintenance", {"parts": 200}),
    ("ageing-machines", {"parts": 200}),
    ("multi-item", {"items": 10, "parts": 30}),
    ("multi-item", {"items": 3, "parts": 50} | CHANGEOVERS),
    ("multi-item", {"items": 4, "parts": 25} | CHANGEOVERS),
    ("part-by-part", {"parts": 100}),
]
PROVED = [  # model, options, units of time, and how many of 20 must be proved
    ("learning", {"parts": 200}, 1, 18),
    ("learning-wear", {"parts": 200}, 1, 16),
    *((rule, {"parts": 200}, 1, 18) for rule in RULES),
    *((model, options, 1, 18) for model, options in DECIDED),
    ("deterioration", {"parts": 500} | WHOLE, 1, 20),
    ("deterioration", {"parts": 100} | WHOLE | PUBLISHED, 1, 20),
    ("batch-processor", {"items": 4, "due_dates": 12}, 1, 20),
    ("flow-shop", {"parts": 20} | WHOLE, 1, 20),
    ("flow-shop", {"parts": 60} | WHOLE, 10, 18),
    ("learning", {"parts": 1000}, 10, 18),
    ("learning-line", {"parts": 200, "stages": 3}, 1, 18),
    ("multi-stage", {"items": 1, "parts": 100, "stages": 5, "due_dates": 1}, 10, 18),
    ("multi-stage", {"items": 1, "parts": 1000, "stages": 1, "due_dates": 10}, 10, 18),
    ("multi-stage", {"items": 2, "parts": 15, "stages": 2, "due_dates": 2}, 10, 18),
]
BOUNDED = [  # model, options, and the most in % that the plan may lie above the bound
    ("learning-wear", {"parts": 500}, 1),
    ("learning", {"parts": 5000}, 0.5),
    ("deterioration", {"parts": 1000}, 0.05),
    ("deterioration", {"parts": 100} | PUBLISHED, 0.05),
    ("flow-shop", {"parts": 60, "deterioration_rate": 0}, 0.1),
    ("batch-processor", {"items": 6, "due_dates": 20}, 2),
    ("batch-processor", {"items": 10, "due_dates": 30}, 5),
    ("batch-processor", {"items": 3, "due_dates": 1000}, 5),
    ("multi-item", {"items": 10, "parts": 30} | CHANGEOVERS, 5),
]
REAL = {"integer_sizes": False, "due_dates": 1}
BOUNDED_RULES = [  # the same with the units of time, on 20 instances
    ("real-smooth", {"speeds": 1}, 1, 0.01),
    ("real-smooth", {"speeds": 2}, 1, 0.01),
    ("multi-stage", {"items": 3, "parts": 50, "stages": 1} | REAL, 10, 0.5),
    ("multi-stage", {"items": 1, "parts": 200, "stages": 3} | REAL, 10, 0.5),
]
BUNDLED = [("paper-deterioration", 0.01), ("paper-flow-shop", 0.5), ("-flow-shop-", 3)]


def wanted(what: str) -> bool:
    return any(word in what for word in sys.argv[1:] or [""])


def unit_of_time() -> float:
    thirty = lotbench.generate("learning", parts=30)
    unit = lotbench.solve(thirty, "exhaustive", seconds=600).seconds
    print(f"exhaustive takes {unit:.1f} s for 30 parts")
    return unit


def generated(model: str, options: dict, count: int) -> list[lotbench.Instance]:
    """Every fourth has a tight due date."""
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    return [lotbench.generate(model, seed=s, tight=s % 4 == 3, **options) for s in seeds]


def proved(what: str, instances: list[lotbench.Instance], seconds: float, target: int) -> None:
    results = [lotbench.solve(instance, "exact", seconds=seconds) for instance in instances]
    times = sorted(result.seconds for result in results)
    count = sum(result.status == "optimal" for result in results)
    detail = f"median {times[10]:.2f} s, most {times[-1]:.2f} s"
    report(f"{what}, proved of 20", count, target, True, detail)
    if instances[0].model in dict(DECIDED):
        optima = [(i, r.flow_time) for i, r in zip(instances, results) if r.status == "optimal"]
        gaps = [100 * (lotbench.solve(i, "memetic").flow_time / best - 1) for i, best in optima]
        report(f"{what}, memetic's mean gap in %", sum(gaps) / len(gaps), 0.1, False)


def bounded(what: str, instances: list[lotbench.Instance], seconds: float, target: float) -> None:
    found = [
        in_new_process(
            f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import lines; "
            f"import lotbench as l; r = l.solve({i.to_dict()}, 'exact', seconds={seconds}); "
            "found = {'gap': 100 * (r.flow_time / r.lower_bound - 1)}"
        )
        for i in instances
    ]
    gaps = sorted(round(each["gap"], 4) for each in found)
    report(f"{what}, plan above the bound in %", gaps[-1], target, False, str(gaps))
    report(f"{what}, peak memory in MB", max(each["mb"] for each in found), 2000, False)


if __name__ == "__main__":
    from lotbench.files.instances import bundled

    unit = unit_of_time()
    for model, options, units, count in PROVED:
        if wanted(what := f"{model} {options}"):
            proved(what, generated(model, options, 20), units * unit, count)
    for model, options, gap in BOUNDED:
        if wanted(what := f"{model} {options}"):
            bounded(what, generated(model, options, 4), 10 * unit, gap)
    for model, options, units, gap in BOUNDED_RULES:
        if wanted(what := f"{model} {options}"):
            count = int(os.environ.get("LOTBENCH_INSTANCES", 20))
            bounded(what, generated(model, options, count), units * unit, gap)
    for part, gap in BUNDLED:
        if wanted(what := f"bundled *{part}*"):
            bounded(what, [lotbench.load(n) for n in bundled() if part in n], 10 * unit, gap)
    for path in sorted((Path(__file__).parents[1] / "tests" / "data" / "ovens").glob("*.json")):
        if wanted(what := f"long oven {path.stem}"):
            bounded(what, [lotbench.load(path)], 10 * unit, 5)
    finish()
