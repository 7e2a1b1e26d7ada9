"""Pins each built-in's trace to its version: ``python -m tests.pins`` after raising one."""

import hashlib
import json
import math
import sys
from importlib import metadata

import lotbench
from lotbench import registry
from lotbench.experiments.fingerprints import RUN_VERSION
from tests.support import DATA, SHAPES, small

FILE = DATA / "pins.json"
LIBRARIES = {"pymoo": ["pymoo", "cma"], "DEAP": ["deap"]}
"""With other versions of these a trace may differ, and that is no fault of ours."""


def cases():
    problems = {model: small(model, 5, tight=True).problem() for model in SHAPES}
    for model in ("deterioration", "flow-shop"):
        problems[f"real {model}"] = small(model, 5, integer_sizes=False).problem()
    problems["one date"] = small("batch-processor", due_dates=1).problem()
    built_in = [a for a in registry.shared().algorithms.values() if a.built_in]
    return {
        f"{algorithm.name} on {name}": (algorithm, problem)
        for algorithm in built_in
        for name, problem in problems.items()
        # On real sizes, exact runs until its time is up.
        if not algorithm.refusal(problem) and not (algorithm.name == "exact" and "real" in name)
    }


def pin(algorithm, problem):
    result = lotbench.solve(problem, algorithm.name, evaluations=400, seconds=600)
    trace = [(point.evaluations, f"{point.flow_time:.9g}") for point in result.trace]
    close_to = None
    # Linear algebra differs in its last bits between processors, and these paths then part.
    if problem.space.continuous and algorithm.name in ("memetic", "full-sweep", "greedy-sweep"):
        trace, close_to = [], result.flow_time
    elif algorithm.name == "cmaes":
        trace = [point for point in trace if point[0] <= 4]  # within its first generation
    model = registry.shared().model(problem.instance.model)
    return {
        "versions": [RUN_VERSION, model.version, algorithm.version],
        "libraries": [metadata.version(name) for name in LIBRARIES.get(algorithm.kind, [])],
        "trace": hashlib.sha256(repr((result.status, trace)).encode()).hexdigest()[:12],
    } | ({"close_to": round(close_to, 3)} if close_to else {})


def agrees(found, pinned):
    near = math.isclose(found.get("close_to", 0), pinned.get("close_to", 0), rel_tol=5e-3)
    return near and found["trace"] == pinned["trace"]


if __name__ == "__main__":
    old = json.loads(FILE.read_text()) if FILE.exists() else {}
    new = {name: pin(*case) for name, case in cases().items()}
    for name in old.keys() & new.keys():
        same = all(old[name][key] == new[name][key] for key in ("versions", "libraries"))
        if same and not agrees(new[name], old[name]):
            sys.exit(f"{name} has changed: raise the version of the algorithm or of the model")
    FILE.write_text("{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in new.items()) + "\n}\n")
