"""memetic against every other searcher, on instances made for this test.

With the argument ``rival``, only against the restarted annealing.
"""

import sys

import numpy as np
import rival  # noqa: F401 (registers it)
from harness import finish, report
from rebuild_suites import STANDARD

import lotbench

SEARCHERS = [
    "memetic", "ga", "de", "pso", "es", "cmaes", "brkga",
    "deap-ga", "deap-mu-plus-lambda", "random", "annealing",
]  # fmt: skip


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


def against_the_rival(name: str, model: str, options: dict) -> None:
    """On new instances of a standard class. The rival may pick its restarts after the fact.

    Level means behind by at most two standard errors of the differences, or by 0.001%.
    """
    made = [lotbench.generate(model, seed=4000 + k, tight=k % 2 == 1, **options) for k in range(6)]

    def values(algorithm: str, **parameters) -> np.ndarray:
        given = {"evaluations": 10_000} | parameters
        found = [
            [lotbench.solve(i, algorithm, seed=s, **given).flow_time for s in range(5)]
            for i in made
        ]
        return np.nan_to_num(np.array(found, dtype=float), nan=np.inf)

    found = np.array(
        [values("memetic"), *(values("restarted-annealing", restarts=n) for n in (1, 3))]
    )
    ours, *others = 100 * (found / found.min(axis=(0, 2))[:, None] - 1)
    theirs = min(others, key=np.mean)
    noise = max(2 * np.nan_to_num(np.std(ours - theirs, ddof=1)) / np.sqrt(ours.size), 0.001)
    detail = f"the rival has {theirs.mean():.3g}"
    report(
        f"{name}, mean gap in % to the best found",
        ours.mean(),
        theirs.mean() + noise,
        False,
        detail,
    )


if __name__ == "__main__":
    for name, (model, options) in STANDARD.items():
        against_the_rival(name, model, options)
    if "rival" not in sys.argv:
        measure("quality", instances(), SEARCHERS)
        measure("quality-larger", larger_instances(), ["memetic"])
    finish()
