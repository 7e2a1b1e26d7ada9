"""memetic against every other searcher, on instances made for this test.

With the argument ``rivals``, only against the short searches on the standard suite.
"""

import sys
from pathlib import Path

from harness import finish, report

import lotbench

SEARCHERS = [
    "memetic", "ga", "de", "pso", "es", "cmaes", "brkga",
    "deap-ga", "deap-mu-plus-lambda", "random", "annealing", "late-acceptance", "vns", "tabu",
]  # fmt: skip
RIVALS = [
    *({"name": name} for name in ("annealing", "late-acceptance", "vns", "tabu", "climber")),
    *({"name": "threshold", "first": first} for first in (1e-5, 1e-4, 1e-3)),
    *({"name": "record-to-record", "deviation": deviation} for deviation in (1e-5, 1e-4)),
    *({"name": "restarted-annealing", "restarts": 1, "hot": hot} for hot in (1e-5, 1e-4, 1e-3)),
]
HARD = ("items", "wide-oven", "long-oven")


def instances():
    for k in range(8):
        common = {"seed": 2000 + k, "tight": k % 4 == 3}
        kinds = {"integer_sizes": k < 4, "variant": ("physical", "published")[k % 3 == 1]}
        yield lotbench.generate("learning", parts=(50, 100, 200, 200)[k // 2], **common)
        yield lotbench.generate("deterioration", parts=(100, 300)[k % 2], **kinds, **common)
        yield lotbench.generate("flow-shop", parts=(20, 60)[k % 2], **kinds, **common)
        yield lotbench.generate(
            "batch-processor", items=3 + k // 4, due_dates=(6, 12)[k % 4 > 0], **common
        )


def larger_instances():
    for k in range(24):
        common = {"seed": 3000 + k, "tight": k % 3 == 2}
        kinds = {"integer_sizes": k % 2 == 0, "variant": ("physical", "published")[k // 2 % 2]}
        yield lotbench.generate("learning", parts=400, **common)
        yield lotbench.generate("deterioration", parts=500, **kinds, **common)
        yield lotbench.generate("flow-shop", parts=100, machines=4, **kinds, **common)
        yield lotbench.generate("batch-processor", items=5, due_dates=16, **common)


def measure(name: str, made, algorithms: list[str]) -> None:
    campaign = {
        "instances": list(made),
        "algorithms": algorithms,
        "seeds": 3,
        "reference_seconds": 20,
    }
    for model, runs in lotbench.run_campaign(campaign, f"results/{name}").frame().groupby("model"):
        ours = runs[runs.algorithm == "memetic"].gap_percent.fillna(float("inf"))
        proved = runs[runs.reference_kind == "optimal"].instance.nunique()
        detail = f"{proved} of {runs.instance.nunique()} references proved"
        report(f"{name}, {model}, mean gap in %", ours.mean(), 0.05, False, detail)
        report(
            f"{name}, {model}, worst gap in %",
            ours.max(),
            0.5,
            False,
            f"{sum(ours > 0.5)} runs above",
        )
        to_bound = runs[(runs.algorithm == "memetic") & (runs.reference_kind != "optimal")]
        if len(to_bound):  # the best known plan may be memetic's own
            gaps = to_bound.bound_gap_percent
            print(
                f"       unproved: {gaps.mean():.3g}% above the bound, at worst {gaps.max():.3g}%"
            )
        # The others are spared their runs without a plan.
        others = runs[runs.algorithm != "memetic"].groupby("algorithm").gap_percent.mean()
        if len(others):
            report(f"{name}, {model}, against {others.idxmin()}", ours.mean(), others.min(), False)


def scores_in(name: str, algorithms: list, seeds: int):
    """The mean anytime scores in one class of ``standard``."""
    campaign = {
        "instances": [f"standard-{name}-*"],
        "algorithms": algorithms,
        "plugins": [Path(__file__).with_name("rivals.py")],
        "seeds": seeds,
        "evaluations": 10_000,
    }
    runs = lotbench.run_campaign(campaign, "results/rivals").frame()
    return runs.groupby("algorithm").anytime_score.mean()


def against_the_rivals() -> None:
    """By the anytime score in each hard class of ``standard``.

    The best rival of each class is chosen after the fact, with its best setting. That is more than
    tuning could give it. The suite's three seeds leave a score uncertain by up to 0.03, so that
    rival then meets ``memetic`` over twenty.
    """
    rivals = {" ".join(map(str, rival.values())): rival for rival in RIVALS}
    entries = {label: rival | {"label": label} for label, rival in rivals.items()}
    for name in HARD:
        scores = scores_in(name, ["memetic", *entries.values()], 3)
        best = scores.drop("memetic").idxmax()
        detail = f"with three seeds, {scores['memetic']:.3f} against {scores[best]:.3f}"
        scores = scores_in(name, ["memetic", entries[best]], 20)
        report(f"{name}, score against {best}", scores["memetic"], scores[best], True, detail)


if __name__ == "__main__":
    against_the_rivals()
    if "rivals" not in sys.argv:
        measure("quality", instances(), SEARCHERS)
        measure("quality-larger", larger_instances(), ["memetic"])
    finish()
