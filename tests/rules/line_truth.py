"""Lines with stages and deliveries, and their optima by timing every plan with plain loops."""

import itertools
import math

import lotbench
from tests.rules.truth import NO_VALUE, Shop, call, model
from tests.support import near


class Line(Shop):
    integer_sizes: bool = True


Line.model = "line"


def line(parts=6, due_date=1e4, **fields):
    return Line(
        parts=parts, due_date=due_date, **{"processing_time": 1, "setup_time": 0.7} | fields
    )


def rule(step, start=(), **hooks):
    return model(step, start, **hooks)


def counts_of(kind, instance):
    names = [name for name in ("machine", "item", "choice", "stage") if hasattr(kind, f"{name}s")]
    values = {name: getattr(kind, f"{name}s")(instance) for name in names}
    counts = {name: own if isinstance(own, int) else len(own) for name, own in values.items()}
    return counts | ({"stage": len(levels_of(kind, instance))} if "stage" in counts else {})


def levels_of(kind, instance):
    """By stage, a number that stages side by side share."""
    stages = kind.stages(instance) if hasattr(kind, "stages") else 1
    entries = range(stages) if isinstance(stages, int) else stages
    return [n for n, own in enumerate(entries) for _ in (own if isinstance(own, list) else [own])]


def in_one_sequence(kind):
    return hasattr(kind, "deliveries")


def demands_of(kind, instance):
    return list(kind.items(instance).values()) if hasattr(kind, "items") else [instance.parts]


def timed(kind, instance, batches):
    """The value and the first start of batches, each (decisions, size); None if there is none."""
    counts = counts_of(kind, instance)
    stages = range(counts.get("stage", 1))
    names = list(kind.items(instance)) if hasattr(kind, "items") else [None]
    wanted = [(instance.due_date, n, name) for name, n in zip(names, demands_of(kind, instance))]
    if hasattr(kind, "deliveries"):
        wanted = [(*entry, None)[:3] for entry in kind.deliveries(instance)]
    unserved = [list(entry) for entry in sorted(wanted, key=lambda entry: entry[0])]
    states, dones, rows = {}, {}, []
    value = 0.0
    for decisions, size in batches:
        machine = decisions.get("machine", 0)
        done = dones.get(machine, 0)
        times = {}
        for stage in stages:
            named = decisions | ({"stage": stage} if "stage" in counts else {})
            state = states.get((machine, stage), call(kind.start, instance, **named))
            least, most = 0, math.inf
            if hasattr(kind, "size_range"):
                least, most = call(kind.size_range, instance, **named)
            try:
                if (step := call(kind.step, instance, state, size, done, **named)) is None:
                    continue
                limits = call(kind.limits, instance, state, **named)
                if not least <= size <= most or not all(excess <= 1e-9 for excess in limits):
                    return None
                setup, duration, after = step
            except NO_VALUE:
                return None
            if not (0 <= (setup if done else 0) < math.inf and 0 <= duration < math.inf):
                return None
            if hasattr(kind, "cost"):
                value += call(
                    kind.cost, instance, setup, duration, size, done, state=state, **named
                )
            states[machine, stage] = after
            times[stage] = setup, duration
        dones[machine] = done + size
        served, left = [], size
        for entry in unserved:
            if entry[2] == names[decisions.get("item", 0)] and min(left, entry[1]) > 1e-12:
                served.append((entry[0], min(left, entry[1])))
                left, entry[1] = left - served[-1][1], entry[1] - served[-1][1]
        rows.append((machine, times, served or [(unserved[-1][0], 0)]))

    weight = 1 if not kind.objective else getattr(kind, "flow_time_weight", lambda _: 0)(instance)
    free, first, levels = {}, math.inf, levels_of(kind, instance)
    for machine, times, served in reversed(rows):
        starts = {}
        for stage in reversed(times):
            later = [time for other, time in starts.items() if levels[other] > levels[stage]]
            end = min(served[0][0], *later, free.get((machine, stage), math.inf))
            starts[stage] = end - times[stage][1]
            free[machine, stage] = starts[stage] - times[stage][0]
        start = min(starts.values())
        value += weight * sum(parts * (date - start) for date, parts in served)
        first = min(first, start)
    return value, first


def labels_of(kind, instance):
    counts = {name: n for name, n in counts_of(kind, instance).items() if name != "stage"}
    return [dict(zip(counts, own)) for own in itertools.product(*map(range, counts.values()))]


def all_timed(kind, instance):
    labels = labels_of(kind, instance)

    def onward(left, machine):
        if not any(left):
            yield []
        for label in labels:
            item = label.get("item", 0)
            where = 0 if in_one_sequence(kind) else label.get("machine", 0)
            for size in range(1, left[item] + 1 if where >= machine else 0):
                rest = [parts - size * (each == item) for each, parts in enumerate(left)]
                yield from ([(label, size), *tail] for tail in onward(rest, where))

    plans = onward(demands_of(kind, instance), 0)
    return list(filter(None, (timed(kind, instance, plan) for plan in plans)))


def variants(kind, instance):
    """With slack due dates, ones that bind, and ones that cannot be met; each with its optimum.

    Deliveries must be given relative to the instance's ``due_date``.
    """
    plans = all_timed(kind, instance)
    latest = max((first for _, first in plans), default=1)
    binding = (latest + min(plans, default=(1, 1))[1]) / 2 - 1e-6
    for shift in (0, binding, latest + 0.01):
        optimum = min((value for value, first in plans if first >= shift), default=None)
        yield instance.replace(due_date=instance.due_date - shift), optimum


def assert_proved(kind, instance):
    for moved, optimum in variants(kind, instance):
        result = lotbench.solve(kind(moved), "exact")
        expected = "infeasible" if optimum is None else "optimal"
        assert (result.status, result.flow_time) == (expected, near(optimum)), result.message


def random_real_plan(kind, instance, rng):
    """Some batches are tiny, and some cuts lie on whole numbers, where kinks and deliveries are."""
    labels = labels_of(kind, instance)
    batches = []
    for item, parts in enumerate(demands_of(kind, instance)):
        cuts = rng.random(rng.integers(0, 6)) ** rng.choice([0.5, 1, 6]) * parts
        cuts = sorted({0.0, float(parts), *(cuts.round() if rng.random() < 0.3 else cuts).tolist()})
        own = [label for label in labels if label.get("item", 0) == item]
        batches += [(own[rng.integers(len(own))], b - a) for a, b in itertools.pairwise(cuts)]
    if rng.random() < 0.3:
        rng.shuffle(batches)
    if in_one_sequence(kind):
        return batches
    return sorted(batches, key=lambda batch: batch[0].get("machine", 0))
