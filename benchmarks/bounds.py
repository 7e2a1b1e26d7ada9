"""How far ``exact``'s plan lies above its bound where there is no proof.

The unit of time is that of ``proofs.py``. An instance that meets its target in one unit is not
given the rest of its units. Arguments pick lines, and ``LOTBENCH_INSTANCES=4`` takes only so many
of the 20 instances. ``LOTBENCH_UNIT`` sets the unit, in seconds.
"""

import os
import statistics
from pathlib import Path

import field  # noqa: F401 (registers the step rules)
import routed  # noqa: F401
from harness import finish, in_new_process, report
from proofs import generated, unit_of_time, wanted

import lotbench


def line(items: int, parts: int, stages: int, due_dates: int) -> dict:
    return {"items": items, "parts": parts, "stages": stages, "due_dates": due_dates}


ROWS = [  # model, options, units of time, and the most in % that the plan may lie above the bound
    ("multi-item", {"items": 80, "parts": 20, "changeovers": True}, 1, 0.5),
    ("multi-stage", line(10, 30, 3, 4), 1, 5),
    ("multi-stage", line(12, 40, 3, 8), 1, 7),
    ("multi-stage", line(20, 20, 6, 2), 1, 9),
    ("multi-stage", line(5, 30, 3, 3), 10, 5),
    ("multi-stage", line(12, 400, 3, 10), 10, 10),
    ("real-ageing", {"parts": 200}, 1, 0.3),
    ("real-service", {"parts": 100}, 1, 0.3),
    ("multi-stage", line(1, 200, 1, 4) | {"integer_sizes": False}, 1, 0.5),
    ("items-failures", {"parts": 95, "whole": True}, 1, 0.1),
    ("items-wear", {"parts": 95}, 10, 5),
    ("items-failures", {"parts": 95}, 10, 5),
    ("worn-line", {"parts": 100}, 10, 5),
    ("assembly", {"parts": 100}, 1, 0),
    ("assembly", {"parts": 100, "whole": False}, 10, 0.5),
    ("skipping", {"own_machines": True}, 10, 0),
    ("two-ovens", {"parts": 275}, 10, 0),
    ("unrelated-machines", {"parts": 25}, 10, 5),
    ("skipping", {"own_machines": False}, 1, 7),
]
"""A target of 0 asks for a proof."""


def solved(instance: lotbench.Instance, seconds: float) -> dict:
    return in_new_process(
        f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import field, routed; "
        f"import lotbench as l; r = l.solve({instance.to_dict()}, 'exact', cpu_seconds={seconds}); "
        "found = {'gap': 100 * ((r.flow_time or 1e99) / (r.lower_bound or 1e-99) - 1), "
        "'seconds': r.seconds}"
    )


def bounded(what: str, instances: list[lotbench.Instance], units: int, target: float) -> None:
    found = []
    for instance in instances:
        outcome = solved(instance, unit)
        if outcome["gap"] > target and units > 1:
            outcome = solved(instance, units * unit)
        found.append(outcome)
    gaps = [float(f"{each['gap']:.3g}") for each in found]
    seconds = statistics.median(each["seconds"] for each in found)
    detail = f"median {statistics.median(gaps):.3g}% in {seconds:.2f} s: {gaps}"
    met = sum(each["gap"] <= target for each in found)
    report(f"{what}, within {target}% of {len(gaps)}", met, 0.9 * len(gaps), True, detail)
    report(f"{what}, peak memory in MB", max(each["mb"] for each in found), 2000, False)


if __name__ == "__main__":
    unit = float(os.environ.get("LOTBENCH_UNIT", 0)) or unit_of_time()
    count = int(os.environ.get("LOTBENCH_INSTANCES", 20))
    for model, options, units, target in ROWS:
        if wanted(what := f"{model} {options}"):
            bounded(what, generated(model, options, count), units, target)
    finish()
