"""Rebuilds the bundled suites and their references: ``make suites``.

An argument sets the seconds for each instance. A stored plan is kept unless a better one is found.
"""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

from joblib import Parallel, delayed

import lotbench

DATA = Path(__file__).parent.parent / "lotbench" / "data"
SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 60
SUITES = {  # parts for learning, deterioration and flow-shop; items and due dates
    "small": ((12, 16, 20), (12, 16, 20), (10, 12, 14), ((2, 3), (3, 3), (3, 4))),
    "medium": ((60, 100, 200), (60, 100, 200), (18, 24, 40), ((3, 6), (4, 8), (4, 12))),
    "large": ((300, 500, 1000), (300, 500, 1000), (60, 100, 150), ((4, 16), (5, 16), (5, 20))),
}
LEARNING_WEAR = {"small": (12, 16, 20), "medium": (60, 100, 200), "large": (250, 300, 500)}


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
    proof = best = lotbench.solve(instance, "exact", seconds=seconds)
    if proof.status != "optimal":
        rivals = [lotbench.solve(instance, "memetic", seed=s, evaluations=100_000) for s in (1, 2)]
        best = min([proof, *rivals], key=lambda result: result.flow_time or float("inf"))
    if stored and proof.status != "optimal":
        if stored["status"] == "optimal":  # proved when there was more time
            return stored
        if stored["flow_time"] < best.flow_time:
            best = SimpleNamespace(**stored)
    print(instance.name, proof.status, best.flow_time, proof.lower_bound, flush=True)
    return {
        "name": instance.name,
        "status": proof.status,
        "flow_time": best.flow_time,
        "lower_bound": proof.lower_bound,
        "plan": [int(size) if size == int(size) else size for size in best.plan],
    }


def main() -> None:
    papers = json.loads((DATA / "instances" / "papers.json").read_text())
    instances = [lotbench.load(data) for data in papers]
    for number, name in enumerate(SUITES, 1):
        made = suite(name, 100 * number)
        lines = ",\n".join(json.dumps(instance.to_dict()) for instance in made)
        (DATA / "instances" / f"{name}.json").write_text(f"[\n{lines}\n]\n")
        instances += made
    stored = json.loads((DATA / "references.json").read_text())
    calls = (delayed(reference)(i, stored.get(i.content_key), SECONDS) for i in instances)
    found = Parallel(n_jobs=-1)(calls)
    lines = ",\n".join(f'"{i.content_key}": {json.dumps(r)}' for i, r in zip(instances, found))
    (DATA / "references.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
