"""The four models in plain Python, as a researcher would first write them for pymoo.

They take the same vectors as lotbench's problems and use the same formulas, with no NumPy or Numba
inside. The speed benchmarks check that both give the same values.
"""

import math

from pymoo.core.problem import ElementwiseProblem


def sizes_of(vector, parts, whole):
    width = len(vector) - 1
    batches = min(1 + int(vector[0] * width), width)
    weights = [max(weight, 1e-12) for weight in vector[-batches:]]
    total = sum(weights)
    if not whole:
        return [weight * parts / total for weight in weights]
    sizes, running, given = [], 0.0, 0
    for weight in weights:
        running += weight
        due = int(running * (parts - batches) / total + 0.5)
        sizes.append(1 + due - given)
        given = due
    return sizes


def learning(i, sizes):
    m, s, time = -math.log2(i.learning_rate), i.setup_time, i.processing_time
    flow = span = done = lost = 0.0
    for size in sizes:
        flow += time * size * (done + size) + s * done
        span += time * size + s
        done += size
        lost += s / time
        f = m * (1 - m) * math.log(size) / math.log(1 + s / time)
        forgotten = (1 + time / i.forgetting_time * lost) ** f - 1
        time = i.processing_time * ((1 + done) ** -m + forgotten)
        time = min(max(time, i.min_processing_time), i.max_processing_time)
    return flow, span - s - i.due_date


def deterioration(i, sizes):
    flow = use = done = worn = 0.0
    for size in sizes:
        time = i.processing_time + i.wear_time * (use / i.weibull_scale) ** i.weibull_shape
        flow += time * size * (done + size) + i.setup_time * done
        worn = use - i.weibull_scale
        use += time * size
        done += size
    return flow, max(use + (len(sizes) - 1) * i.setup_time - i.due_date, worn)


def _operations(i, sizes):
    """Each batch's time on each machine, as base + slope x deterioration."""
    rate, experience, table = i.deterioration_rate, [0.0] * len(i.setup_times), []
    for size in sizes:
        table.append([])
        for m, (time, slope) in enumerate(zip(i.processing_times, i.learning_slopes)):
            a = experience[m]
            g1, g2 = (((a + size) ** (e - slope) - a ** (e - slope)) / (e - slope) for e in (1, 2))
            table[-1].append((time * ((1 - rate * a) * g1 + rate * g2), time * rate * g1))
            if slope:
                experience[m] = min(a + size, (1 + rate * (a + size)) ** (1 + 1 / slope))
    return table


def flow_shop(i, sizes):
    times, rate, machines = i.processing_times, i.deterioration_rate, len(i.setup_times)
    carry = [0.0] + [times[m - 1] / times[m] for m in range(1, machines)]
    latest, flow, span = [0.0] * machines, 0.0, 0.0
    for size, route in zip(reversed(sizes), reversed(_operations(i, sizes))):
        lead = passed = b = 0.0
        for m, (base, slope) in enumerate(route):
            b = carry[m] * (b + size)
            passed += base + slope * b
            lead = max(lead, latest[m] + passed)
        flow, span, b = flow + size * lead, lead, 0.0
        for m, (base, slope) in enumerate(route):
            if m:
                before = b + size
                linear, curve = times[m - 1] * (1 + rate * before), times[m - 1] * rate / 2
                wait, passed, dragged, growth = math.inf, 0.0, linear, 1.0
                for later in range(m, machines):
                    b, growth = carry[later] * (b + size), growth * carry[later]
                    passed += route[later][0] + route[later][1] * b
                    dragged += route[later][1] * growth
                    slack = max(lead - passed - latest[later], 0.0)
                    root = 2 * slack / (dragged + math.sqrt(dragged**2 + 4 * curve * slack))
                    wait = min(wait, root)
                lead -= wait * (linear + curve * wait)
                b = carry[m] * (before + wait)
            latest[m] = lead + i.setup_times[m]
            lead -= base + slope * b
    return flow, span - i.due_date


def batch_processor(shop, vector):
    capacity, times, slots, lengths, demand, levels = shop
    items, flow, late = range(len(times)), 0.0, 0.0
    wanted = [0] * len(times)
    for h in reversed(range(len(lengths))):
        wanted = [wanted[g] + demand[h][g] for g in items]
        counts = [-(-wanted[g] // capacity) for g in items]
        if h:
            genes = range((h - 1) * len(times), h * len(times))
            counts = [min(count, int(vector[j] * levels[j])) for count, j in zip(counts, genes)]
            while sum(counts[g] * slots[g] for g in items) > lengths[h]:
                last = [min(wanted[g] - (counts[g] - 1) * capacity, capacity) for g in items]
                counts[min((last[g] / slots[g], g) for g in items if counts[g])[1]] -= 1
        batches = []
        for g in items:
            for _ in range(counts[g]):
                size = min(capacity, wanted[g])
                wanted[g] -= size
                batches.append((slots[g] / size, g, size))
        used = 0.0
        for _, g, size in sorted(batches):
            flow += size * (used + times[g])
            used += slots[g]
        flow += sum(wanted) * lengths[h]
        late = used - lengths[h]
    return flow, late


class PlainProblem(ElementwiseProblem):
    """The plain twin of one of lotbench's problems, for the physical variants."""

    def __init__(self, twin):
        super().__init__(n_var=twin.n_var, n_obj=1, n_ieq_constr=1, xl=0.0, xu=1.0)
        i = twin.instance
        if i.model == "batch-processor":
            k = twin.constants
            arrays = k.times, k.slots, k.lengths, k.demand, twin.space.levels
            shop = k.capacity, *(array.tolist() for array in arrays)
            self.score = lambda vector: batch_processor(shop, vector)
        else:
            model = globals()[i.model.replace("-", "_")]
            self.score = lambda vector: model(i, sizes_of(vector, i.parts, twin.integer_sizes))

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = self.score(x.tolist())
