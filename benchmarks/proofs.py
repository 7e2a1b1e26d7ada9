"""How far ``exact`` gets in the time that ``exhaustive`` takes for 30 parts."""

from harness import in_new_process, report

import lotbench

FIRST_SEED = 5000
"""Apart from the seeds on which the methods were tuned."""


def proved(what: str, target: int, seconds: float, model: str, **shape) -> None:
    """Twenty instances, of which every fourth has a tight due date."""
    instances = (
        lotbench.generate(model, seed=FIRST_SEED + k, tight=k % 4 == 3, **shape) for k in range(20)
    )
    results = [lotbench.solve(instance, "exact", seconds=seconds) for instance in instances]
    times = sorted(result.seconds for result in results)
    count = sum(result.status == "optimal" for result in results)
    report(
        f"{what}, proved of 20",
        count,
        target,
        True,
        f"median {times[10]:.2f} s, most {times[-1]:.2f} s",
    )


def bounded(what: str, count: int, seconds: float, model: str, **shape) -> list[dict]:
    found = []
    for k in range(count):
        made = f"l.generate({model!r}, seed={FIRST_SEED + k}, tight={k % 4 == 3}, **{shape})"
        found.append(
            in_new_process(
                f"import lotbench as l; r = l.solve({made}, 'exact', seconds={seconds}); "
                "found = {'gap': 100 * (r.flow_time / r.lower_bound - 1)}"
            )
        )
    gaps = sorted(round(each["gap"], 2) for each in found)
    if model == "flow-shop":
        print(f"       {what}, best plan above the bound in %: {gaps}")
    else:
        report(f"{what}, best plan above the bound in %", gaps[-1], 1, False, str(gaps))
    return found


if __name__ == "__main__":
    unit = lotbench.solve(
        lotbench.generate("learning", parts=30), "exhaustive", seconds=600
    ).seconds
    print(f"exhaustive takes {unit:.1f} s for 30 parts")
    proved("learning, 200 parts", 18, unit, "learning", parts=200)
    for parts, variant in ((500, "physical"), (100, "published")):
        shape = {"parts": parts, "variant": variant}
        proved(
            f"deterioration, {parts} parts, {variant}",
            20,
            unit,
            "deterioration",
            integer_sizes=True,
            **shape,
        )
        bounded(
            f"deterioration, {parts} parts, {variant}, real sizes",
            8,
            unit,
            "deterioration",
            **shape,
        )
    proved(
        "batch-processor, 4 items, 12 due dates", 20, unit, "batch-processor", items=4, due_dates=12
    )
    proved("flow-shop, 20 parts", 20, unit, "flow-shop", parts=20, integer_sizes=True)
    bounded("flow-shop, 60 parts, real sizes", 4, unit, "flow-shop", parts=60)
    runs = bounded("learning, 1,000 parts", 12, 10 * unit, "learning", parts=1000)
    report("learning, 1,000 parts, peak memory in MB", max(run["mb"] for run in runs), 2000, False)
