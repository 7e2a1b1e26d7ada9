"""Step rules with routes: assembly, items with their own machines, and machines with due dates."""

import numpy as np

import lotbench

TIGHT = (0.2, 0.8)


class Routed(lotbench.Instance):
    """Times are by item, and then by stage or machine. Orders are (due date, parts, item)."""

    times: list[list[float]]
    setups: list[list[float]]
    orders: list[tuple[float, int, int]]
    capacities: list[int] = []  # noqa: RUF012
    integer_sizes: bool = True


class RoutedRule(lotbench.StepProblem):
    @staticmethod
    def items(instance):
        demands = [sum(n for _, n, own in instance.orders if own == g) for g in range(99)]
        return dict(enumerate(demands[: len(instance.times)]))

    @staticmethod
    def deliveries(instance):
        return instance.orders

    @classmethod
    def drawn(cls, rng, tight, times, parts, due_dates, share, **fields):
        """``share`` is how much of the work its busiest resource gets, roughly."""
        setups = rng.uniform(1, 4, times.shape).round(3) * (times > 0)
        quantities = rng.multinomial(parts, np.full(due_dates, 1 / due_dates), len(times))
        loads = share * (quantities.T @ times + (quantities.T > 0) @ setups).max(axis=1)
        dates = round(50 * loads.sum()) + np.cumsum(loads * rng.uniform(0.9, 1.5, due_dates))
        orders = [
            (round(date, 3), int(quantity), item)
            for item, own in enumerate(quantities)
            for quantity, date in zip(own, dates.tolist())
            if quantity
        ]
        instance = cls.INSTANCE(
            times=times.tolist(), setups=setups.tolist(), orders=orders, **fields
        )
        return cls.tightened(instance, rng.uniform(*TIGHT)) if tight else instance

    @classmethod
    def tightened(cls, instance, share):
        """All dates move, until the start lies between those of two regular plans."""
        problem = cls(instance)
        values, spans, excess = problem.measure(problem.space.sketch(np.random.default_rng(0), 400))
        values[excess > 0] = spans[excess > 0] = np.inf
        span = spans.min() + share * (spans[values.argmin()] - spans.min()) + 1e-3
        shift = span - max(date for date, *_ in instance.orders)
        return instance.replace(orders=[(date + shift, *rest) for date, *rest in instance.orders])


def by_stage(instance, state, size, done, item, stage):
    if not instance.times[item][stage]:
        return None
    return instance.setups[item][stage], size * instance.times[item][stage], ()


class AssemblyInstance(Routed):
    pass


@lotbench.problem("assembly", AssemblyInstance)
class Assembly(RoutedRule):
    INSTANCE = AssemblyInstance
    step = staticmethod(by_stage)

    @staticmethod
    def stages(instance):
        return [["frame", "wheels"], "assemble"]

    @classmethod
    def generate(cls, rng, tight, parts: int = 100, whole: bool = True):
        times = rng.uniform(0.5, 2, (1, 3)).round(3)
        return cls.drawn(rng, tight, times, parts, 1, 1, integer_sizes=whole)


class SkippingInstance(Routed):
    pass


@lotbench.problem("skipping", SkippingInstance)
class Skipping(RoutedRule):
    INSTANCE = SkippingInstance
    step = staticmethod(by_stage)

    @staticmethod
    def stages(instance):
        return len(instance.times[0])

    @classmethod
    def generate(cls, rng, tight, own_machines: bool = False):
        """Three items with a second machine each, or ten that skip two of five stages."""
        if own_machines:
            times = rng.uniform(0.5, 2, (3, 4)).round(3) * np.column_stack([[1] * 3, np.eye(3)])
            return cls.drawn(rng, tight, times, 10, 1, 1)
        visits = rng.permuted(np.tile([1, 1, 1, 0, 0], (10, 1)), axis=1)
        return cls.drawn(rng, tight, rng.uniform(0.5, 2, (10, 5)).round(3) * visits, 30, 4, 1)


class OvensInstance(Routed):
    pass


@lotbench.problem("two-ovens", OvensInstance)
class Ovens(RoutedRule):
    """An oven takes its time for a full load, however few parts it holds."""

    INSTANCE = OvensInstance

    @staticmethod
    def machines(instance):
        return 2

    @staticmethod
    def size_range(instance, machine):
        return 1, instance.capacities[machine]

    @staticmethod
    def step(instance, state, size, done, item, machine):
        duration = instance.capacities[machine] * instance.times[item][machine]
        return instance.setups[item][machine], duration, ()

    @classmethod
    def generate(cls, rng, tight, parts: int = 275):
        times = rng.uniform(0.5, 2, (1, 2)).round(3)
        capacities = rng.integers(15, 41, 2).tolist()
        return cls.drawn(rng, tight, times, parts, 3, 0.4, capacities=capacities)


class UnrelatedInstance(Routed):
    pass


@lotbench.problem("unrelated-machines", UnrelatedInstance)
class Unrelated(RoutedRule):
    INSTANCE = UnrelatedInstance

    @staticmethod
    def machines(instance):
        return 2

    @staticmethod
    def step(instance, state, size, done, item, machine):
        return instance.setups[item][machine], size * instance.times[item][machine], ()

    @classmethod
    def generate(cls, rng, tight, parts: int = 25):
        return cls.drawn(rng, tight, rng.uniform(0.5, 2, (3, 2)).round(3), parts, 3, 0.4)
