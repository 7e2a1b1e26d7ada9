"""Whether ``exact`` keeps to its limit on instances far larger than it can prove.

Each case has ten times the usual items, stages, dates or parts, or stands at a stated limit.
Arguments narrow the cases to those whose names hold one of them.
"""

import sys
from typing import Any

from harness import FIRST_SEED, finish, report

import lotbench
from lotbench.files.instances import bundled_references

LIMITS = (1.0, 3.0, 10.0)
LINE = {"items": 10, "parts": 30, "stages": 3, "due_dates": 4}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "line": ("multi-stage", LINE),
    "line, 100 items": ("multi-stage", LINE | {"items": 100}),
    "line, 30 stages": ("multi-stage", LINE | {"stages": 30}),
    "line, 40 dates": ("multi-stage", LINE | {"due_dates": 40}),
    "line, 300 parts": ("multi-stage", LINE | {"parts": 300}),
    "line, a plant": ("multi-stage", {"items": 12, "parts": 400, "stages": 3, "due_dates": 10}),
    "line, 100,000 parts": ("multi-stage", LINE | {"parts": 10_000}),
    "line, 2,000 operations": ("multi-stage", LINE | {"items": 100, "stages": 20}),
    "line, 100 stages": ("multi-stage", LINE | {"items": 2, "stages": 100}),
    "line, one item": ("multi-stage", LINE | {"items": 1, "parts": 3000}),
    "line, real sizes": ("multi-stage", LINE | {"integer_sizes": False}),
    "line, real sizes, 100 items": ("multi-stage", LINE | {"items": 100, "integer_sizes": False}),
    "line, real sizes, 30 stages": ("multi-stage", LINE | {"stages": 30, "integer_sizes": False}),
    "line, real sizes, 40 dates": ("multi-stage", LINE | {"due_dates": 40, "integer_sizes": False}),
    "items, 100 of 30": ("multi-item", {"items": 100, "parts": 30, "changeovers": True}),
    "items, 10 of 300": ("multi-item", {"items": 10, "parts": 300, "changeovers": True}),
    "items, 100 of 1,000": ("multi-item", {"items": 100, "parts": 1000, "changeovers": True}),
    "learning, 2,000": ("learning", {"parts": 2000}),
    "learning, 10,000": ("learning", {"parts": 10_000}),
    "learning, 100,000": ("learning", {"parts": 100_000}),
    "learning-wear, 2,000": ("learning-wear", {"parts": 2000}),
    "learning-wear, 100,000": ("learning-wear", {"parts": 100_000}),
    "maintenance, 2,000": ("maintenance", {"parts": 2000}),
    "maintenance, 100,000": ("maintenance", {"parts": 100_000}),
    "wear, 3,000 whole": ("deterioration", {"parts": 3000, "integer_sizes": True}),
    "wear, 3,000 real": ("deterioration", {"parts": 3000}),
    "wear, 100,000 real": ("deterioration", {"parts": 100_000}),
    "flow, 300 whole": ("flow-shop", {"parts": 300, "machines": 4, "integer_sizes": True}),
    "flow, 600 real": ("flow-shop", {"parts": 600, "machines": 4}),
    "flow, 40 machines": ("flow-shop", {"parts": 60, "machines": 40, "integer_sizes": True}),
    "flow, 100,000 on 100": ("flow-shop", {"parts": 100_000, "machines": 100}),
    "oven, 80 items": ("batch-processor", {"items": 80, "due_dates": 40}),
    "oven, 1,000 dates": ("batch-processor", {"items": 5, "due_dates": 1000}),
    "oven, 100 items, 400 dates": ("batch-processor", {"items": 100, "due_dates": 400}),
}


def instance_of(name: str, tight: bool = False) -> lotbench.Instance:
    model, options = CASES[name]
    options = dict(options)
    is_real_line = model == "multi-stage" and not options.pop("integer_sizes", True)
    instance = lotbench.generate(model, seed=FIRST_SEED, tight=tight, **options)
    return instance.replace(integer_sizes=False) if is_real_line else instance


def main(wanted: list[str]) -> None:
    for number, name in enumerate(CASES):
        if wanted and not any(word in name for word in wanted):
            continue
        problem = instance_of(name, tight=number % 2 == 1).problem()
        shares = [lotbench.solve(problem, "exact", cpu_seconds=s).seconds / s for s in LIMITS]
        detail = ", ".join(f"{share:.2f} of {limit:g} s" for share, limit in zip(shares, LIMITS))
        report(f"exact's share of its limit, {name}", max(shares), 1.1, False, detail)
    if not wanted:
        names = [each["name"] for each in bundled_references().values()]
        times = {
            n: lotbench.solve(n, "exact", cpu_seconds=1).seconds for n in names if n[-2:] == "-1"
        }
        slowest = max(times, key=times.__getitem__)
        report(
            "exact's share of 1 s, the first of each bundled class",
            times[slowest],
            1.1,
            False,
            slowest,
        )
    finish()


if __name__ == "__main__":
    main(sys.argv[1:])
