"""Scores settings of the baselines on the training instances. The best of each are its defaults.

Arguments pick the searchers. The compiled ones get every training instance of ``standard`` and
three seeds. The others are a hundred times slower, and get the first of each class and one seed.
A name such as ``timed-tabu`` gets the first of each class of ``timed``, whose campaign file holds
the winner.
"""

import sys

import lotbench

QUICK = {
    "annealing": [{"hot": [1e-4, 3e-4, 1e-3, 3e-3], "cold": [1e-6, 1e-5, 1e-4]}],
    "late-acceptance": [{"memory": [0.0001, 0.0003, 0.001, 0.003, 0.01]}],
    "vns": [{"depth": [3, 10, 30], "patience": [1.0, 3.0, 10.0]}],
    "tabu": [{"candidates": [30, 100, 300], "tenure": [5, 50]}],
}
SLOW = {
    "ga": [{"pop_size": [20, 60]}],
    "de": [{"pop_size": 25, "CR": [0.05, 0.3]}, {"pop_size": 100, "CR": 0.2}],
    "pso": [
        {"pop_size": 50, "adaptive": False, "w": 0.7, "c1": 1.5, "c2": 1.5},
        {"pop_size": 25, "adaptive": True},
    ],
    "es": [{"pop_size": 10, "sigma": [0.3, 1.0]}, {"pop_size": 29, "sigma": 1.0}],
    "cmaes": [{"sigma": [0.05, 0.2]}],
    "brkga": [
        {"n_elites": 10, "n_offsprings": 35, "n_mutants": 5},
        {"n_elites": 30, "n_offsprings": 105, "n_mutants": 15},
    ],
    "deap-ga": [{"pop_size": [20, 60], "mutation": 0.4}, {"pop_size": 30, "mutation": 0.8}],
    "deap-mu-plus-lambda": [{"mu": 5, "offspring": 20}, {"mu": 20, "offspring": 40}],
}
TIMED = {
    "annealing": [{"hot": [3e-5, 1e-4, 3e-4]}],
    "late-acceptance": [{"memory": [0.0003, 0.003]}],
    "tabu": [{"candidates": [100, 1000]}],
}


def tune(name: str) -> None:
    if name.startswith("timed-"):
        grids = TIMED[name.removeprefix("timed-")]
        campaign = {"instances": ["timed-train-*-1"], "cpu_seconds": 2}
    elif name in QUICK:
        grids = QUICK[name]
        campaign = {"instances": ["standard-train-*"], "seeds": 3, "evaluations": 10_000}
    else:
        grids = SLOW[name]
        campaign = {"instances": ["standard-train-*-1"], "evaluations": 10_000}
    campaign["algorithms"] = [{"name": name.removeprefix("timed-")} | grid for grid in grids]
    runs = lotbench.run_campaign(campaign, f"results/tuning/{name}", jobs=1).frame()
    scores = runs.groupby("algorithm")[["anytime_score", "seconds"]].mean()
    print(scores.sort_values("anytime_score", ascending=False).round(3).to_string(), flush=True)


if __name__ == "__main__":
    for each in sys.argv[1:] or [*QUICK, *SLOW, *(f"timed-{name}" for name in TIMED)]:
        tune(each)
