"""memetic against every other searcher, on instances made for this test.

With the argument ``rivals``, only against the short searches on the standard suite.
"""

import sys
from pathlib import Path

from harness import finish, report

import lotbench
from lotbench.experiments.suites import class_of

SEARCHERS = [
    "memetic", "ga", "de", "pso", "es", "cmaes", "brkga",
    "deap-ga", "deap-mu-plus-lambda", "random", "annealing", "late-acceptance", "vns", "tabu",
]  # fmt: skip
BUILT_IN = ["annealing", "late-acceptance", "vns", "tabu"]
RIVALS = [
    {"name": "climber"},
    {"name": "threshold", "first": [1e-5, 1e-4, 1e-3]},
    {"name": "record-to-record", "deviation": [1e-5, 1e-4]},
    {"name": "restarted-annealing", "restarts": 1, "hot": [1e-5, 1e-4, 1e-3]},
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


def against_the_rivals() -> None:
    """By the anytime score in each hard class of ``standard``.

    A rival gets the best of its settings for each class, chosen after the fact. That is more than
    tuning could give it.
    """
    campaign = {
        "instances": [f"standard-{name}-*" for name in HARD],
        "algorithms": ["memetic", *BUILT_IN, *RIVALS],
        "plugins": [Path(__file__).with_name("rivals.py")],
        "seeds": 3,
        "evaluations": 10_000,
    }
    runs = lotbench.run_campaign(campaign, "results/rivals").frame()
    scores = runs.groupby(["algorithm", runs.instance.map(class_of)]).anytime_score.mean().unstack()
    print(scores.round(3).to_string())
    for name, own in scores.items():
        others = own.drop("memetic")
        report(f"{name}, score against {others.idxmax()}", own["memetic"], others.max(), True)


if __name__ == "__main__":
    against_the_rivals()
    if "rivals" not in sys.argv:
        measure("quality", instances(), SEARCHERS)
        measure("quality-larger", larger_instances(), ["memetic"])
    finish()
