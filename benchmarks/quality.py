"""memetic against every other searcher at 20,000 evaluations, on instances made for this test."""

import sys

from harness import report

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


if __name__ == "__main__":
    campaign = {
        "instances": list(instances()),
        "algorithms": SEARCHERS,
        "seeds": 3,
        "reference_seconds": 10,
    }
    frame = lotbench.run_campaign(
        campaign, sys.argv[1] if sys.argv[1:] else "results/quality"
    ).frame()
    for model, runs in frame.groupby("model"):
        ours = runs[runs.algorithm == "memetic"].gap_percent.fillna(float("inf"))
        # The others are spared their runs without a plan.
        others = runs[runs.algorithm != "memetic"].groupby("algorithm").gap_percent.mean()
        report(f"{model}, mean gap in %", ours.mean(), 0.05, False)
        report(f"{model}, worst gap in %", ours.max(), 0.5, False)
        report(f"{model}, mean gap against {others.idxmin()}", ours.mean(), others.min(), False)
