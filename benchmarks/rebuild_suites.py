"""Rebuilds the bundled suites and their references: ``make suites``.

Its arguments are the seconds for each instance, and a glob for the instances to work on. A stored
plan, bound or proof is kept unless a better one is found. Released instances never change.
"""

import json
import sys
from fnmatch import fnmatch
from pathlib import Path
from types import SimpleNamespace

from joblib import Parallel, delayed

import lotbench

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
"""The classes were chosen on other seeds than those below."""


def standard() -> list[lotbench.Instance]:
    """The first six seeds of each class, whatever they give; every other one is tight."""
    return [
        lotbench.generate(model, seed=9000 + 10 * place + k, tight=k % 2 == 0, **options).replace(
            name=f"standard-{name}-{k}"
        )
        for place, (name, (model, options)) in enumerate(STANDARD.items())
        for k in range(1, 7)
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


def reference(instance: lotbench.Instance, stored: dict | None, seconds: float) -> dict:
    """What ``exact`` finds. Without a proof, longer searches may add a better plan."""
    if stored and stored["status"] == "optimal":
        return stored
    proof = best = lotbench.solve(instance, "exact", seconds=seconds)
    if proof.status != "optimal":
        rivals = [lotbench.solve(instance, "memetic", seed=s, evaluations=100_000) for s in (1, 2)]
        best = min([proof, *rivals], key=lambda result: result.flow_time or float("inf"))
        if stored and stored["flow_time"] < best.flow_time:
            best = SimpleNamespace(**stored)
    print(instance.name, proof.status, best.flow_time, proof.lower_bound, proof.seconds, flush=True)
    return {
        "name": instance.name,
        "status": proof.status,
        "flow_time": best.flow_time,
        "lower_bound": max(proof.lower_bound, stored["lower_bound"] if stored else 0),
        "plan": [int(size) if size == int(size) else size for size in best.plan],
    }


def write_suite(name: str, instances: list[lotbench.Instance]) -> None:
    lines = ",\n".join(json.dumps(instance.to_dict()) for instance in instances)
    (DATA / "instances" / f"{name}.json").write_text(f"[\n{lines}\n]\n")


def main(seconds: str = "60", only: str = "*") -> None:
    for number, name in enumerate([*SUITES, "standard"], 1):
        if not (DATA / "instances" / f"{name}.json").exists():
            write_suite(name, suite(name, 100 * number) if name in SUITES else standard())
    files = sorted((DATA / "instances").glob("*.json"))
    listed = [data for file in files for data in json.loads(file.read_text())]
    instances = [lotbench.load(data) for data in listed if fnmatch(data["name"], only)]
    stored = json.loads((DATA / "references.json").read_text())
    calls = (delayed(reference)(i, stored.get(i.content_key), float(seconds)) for i in instances)
    for instance, found in zip(instances, Parallel(-1, return_as="generator", batch_size=1)(calls)):
        stored[instance.content_key] = found
        lines = ",\n".join(f'"{key}": {json.dumps(each)}' for key, each in stored.items())
        (DATA / "references.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
