"""Rebuilds the bundled suites and their references: ``make suites``.

Its arguments are the seconds of ``exact`` for each instance, a glob for the instances, and the
seconds of each search, as in ``rebuild_suites.py 60 'timed-*' onward=40 specialist=10``.
Those two go on from the best plan. A stored plan, bound or proof is kept unless a better one is
found. Released instances never change. To use several cores, start it with several globs.
"""

import json
import math
import secrets
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path

from filelock import FileLock
from specialists import HEAT

import lotbench
from lotbench.algorithms.exact.solver import method_for

DATA = Path(__file__).parent.parent / "lotbench" / "data"
SUITES = {  # parts for learning, deterioration and flow-shop; items and due dates
    "small": ((12, 16, 20), (12, 16, 20), (10, 12, 14), ((2, 3), (3, 3), (3, 4))),
    "medium": ((60, 100, 200), (60, 100, 200), (18, 24, 40), ((3, 6), (4, 8), (4, 12))),
    "large": ((300, 500, 1000), (300, 500, 1000), (60, 100, 150), ((4, 16), (5, 16), (5, 20))),
}
LEARNING_WEAR = {"small": (12, 16, 20), "medium": (60, 100, 200), "large": (250, 300, 500)}
STANDARD = {
    "learning": ("learning", {"parts": 500}),
    "wear": ("deterioration", {"parts": 300, "integer_sizes": True}),
    "learn-wear": ("learning-wear", {"parts": 200}),
    "flow": ("flow-shop", {"parts": 60, "machines": 4, "integer_sizes": True}),
    "upkeep": ("maintenance", {"parts": 200}),
    "items": ("multi-item", {"items": 24, "parts": 30, "changeovers": True}),
    "wide-oven": ("batch-processor", {"items": 8, "due_dates": 40}),
    "long-oven": ("batch-processor", {"items": 3, "due_dates": 150}),
}
TIMED = {
    "many-items": ("multi-item", {"items": 80, "parts": 20, "changeovers": True}),
    "line": ("multi-stage", {"items": 10, "parts": 30, "stages": 3, "due_dates": 4}),
    "long-line": ("multi-stage", {"items": 20, "parts": 20, "stages": 6, "due_dates": 2}),
    "dates": ("multi-stage", {"items": 12, "parts": 40, "stages": 3, "due_dates": 8}),
    "wide-oven": ("batch-processor", {"items": 16, "due_dates": 40}),
    "long-oven": ("batch-processor", {"items": 5, "due_dates": 200}),
}
"""The classes of both suites were chosen on other seeds than those of their test instances."""
RANKED = {  # the classes, the first seed, and the instances of each class
    "standard": (STANDARD, 9000, 6),
    "standard-train": (STANDARD, 19000, 2),
    "timed": (TIMED, 29000, 8),
    "timed-train": (TIMED, 39000, 2),
}


def ranked(suite: str) -> list[lotbench.Instance]:
    """The first seeds of each class, whatever they give; every other one is tight."""
    classes, first_seed, count = RANKED[suite]
    return [
        lotbench.generate(
            model, seed=first_seed + 10 * place + k, tight=k % 2 == 0, **options
        ).replace(name=f"{suite}-{name}-{k}")
        for place, (name, (model, options)) in enumerate(classes.items())
        for k in range(1, count + 1)
    ]


def suite(name: str, first_seed: int) -> list[lotbench.Instance]:
    """Six instances per model: each size slack and tight, with the variants mixed."""
    learning, wear, flow, oven = SUITES[name]
    instances = []
    for k in range(6):
        kinds = {
            "variant": ("physical", "published")[k in (1, 2)],
            "integer_sizes": name == "small" or k < 4,
        }
        options = {
            "learning": {"parts": learning[k // 2]},
            "deterioration": {"parts": wear[k // 2], **kinds},
            "learning-wear": {"parts": LEARNING_WEAR[name][k // 2]},
            "flow-shop": {"parts": flow[k // 2], **kinds},
            "batch-processor": dict(zip(("items", "due_dates"), oven[k // 2])),
        }
        for model, chosen in options.items():
            instance = lotbench.generate(model, seed=first_seed + k, tight=k % 2 == 1, **chosen)
            instances.append(instance.replace(name=f"{name}-{model}-{k + 1}"))
    return sorted(instances, key=lambda instance: instance.name)


@lotbench.algorithm("onward", kind="exact")
def onward(run: lotbench.Run, plan: list[float]) -> None:
    """The method of ``exact``, from a given plan and with the run's own seed."""
    run.submit(plan)
    method_for(run.problem).function(run)


def reference(
    instance: lotbench.Instance, stored: dict | None, seconds: float, searches: list[list[str]]
) -> dict:
    """What ``exact`` finds. Without a proof, long searches may add a better plan."""
    found = stored or {
        "name": instance.name,
        "parts": instance.size,
        "status": "",
        "flow_time": math.inf,
        "lower_bound": 0,
    }

    def take(result: lotbench.Result) -> None:
        if (result.flow_time or math.inf) < found["flow_time"]:
            found["flow_time"] = result.flow_time
            found["plan"] = [int(size) if size == int(size) else size for size in result.plan]
        found["lower_bound"] = max(found["lower_bound"], result.lower_bound or 0)
        is_proved = found["lower_bound"] >= found["flow_time"] * (1 - 1e-9)
        found["status"] = "optimal" if is_proved else "feasible"

    if seconds and found["status"] != "optimal":
        take(lotbench.solve(instance, "exact", seconds=seconds))
    for name, time in searches:
        if found["status"] == "optimal" or (name == "specialist" and instance.model not in HEAT):
            continue
        given = {"plan": found["plan"]} if name in ("onward", "specialist") else {}
        seed = 1000 + secrets.randbelow(10**6)  # never that of an archived run, or of the last try
        take(lotbench.solve(instance, name, seed=seed, cpu_seconds=float(time), **given))
    print(*(found[key] for key in ("name", "status", "flow_time", "lower_bound")), flush=True)
    return found


def save(key: str, found: dict) -> None:
    """Under a lock, so that several of these scripts may run at once."""
    path = DATA / "references.json"
    with FileLock(Path(tempfile.gettempdir(), "lotbench-references.lock")):
        stored = json.loads(path.read_text())
        old = stored.get(key, found)
        bound = max(old["lower_bound"], found["lower_bound"])
        stored[key] = min(found, old, key=lambda each: each["flow_time"]) | {"lower_bound": bound}
        lines = ",\n".join(f'"{key}": {json.dumps(each)}' for key, each in stored.items())
        path.with_suffix(".new").write_text(f"{{\n{lines}\n}}\n")
        path.with_suffix(".new").replace(path)


def write_suite(name: str, instances: list[lotbench.Instance]) -> None:
    lines = ",\n".join(json.dumps(instance.to_dict()) for instance in instances)
    (DATA / "instances" / f"{name}.json").write_text(f"[\n{lines}\n]\n")


def main(seconds: str = "60", only: str = "*", *timed: str) -> None:
    for number, name in enumerate([*SUITES, *RANKED], 1):
        if not (DATA / "instances" / f"{name}.json").exists():
            write_suite(name, suite(name, 100 * number) if name in SUITES else ranked(name))
    files = sorted((DATA / "instances").glob("*.json"))
    listed = [data for file in files for data in json.loads(file.read_text())]
    instances = [lotbench.load(data) for data in listed if fnmatch(data["name"], only)]
    stored = json.loads((DATA / "references.json").read_text())
    searches = [text.split("=") for text in timed or ["onward=40", "specialist=10"]]
    for instance in instances:
        key = instance.content_key
        save(key, reference(instance, stored.get(key), float(seconds), searches))


if __name__ == "__main__":
    main(*sys.argv[1:])
