"""Step rules with wear, failures and several due dates, as this field's papers have them."""

import lotbench


class Worn(lotbench.Instance):
    """The times are by item or by stage. Failures follow a Weibull law."""

    due_date: float
    demands: list[int]
    times: list[float]
    setups: list[float]
    wear: float
    scale: float
    shape: float
    service_time: float
    integer_sizes: bool = False


class WornRule(lotbench.StepProblem):
    """What the rules with one age to a machine share."""

    ITEMS = STAGES = 1

    @staticmethod
    def start(instance):
        return (0.0,)

    @classmethod
    def generate(cls, rng, tight, parts: int = 100, whole: bool = False):
        count = max(cls.ITEMS, cls.STAGES)
        instance = cls.INSTANCE(
            due_date=100 * parts,
            demands=rng.multinomial(parts, [1 / cls.ITEMS] * cls.ITEMS).tolist(),
            times=rng.uniform(0.5, 1.5, count).round(3).tolist(),
            setups=rng.uniform(1, 4, count).round(3).tolist(),
            wear=round(rng.uniform(0.1, 0.4), 3),
            scale=round(parts * rng.uniform(0.3, 0.7), 3),
            shape=round(rng.uniform(1.5, 2.5), 2),
            service_time=round(rng.uniform(2, 8), 3),
            integer_sizes=whole,
        )
        return lotbench.tighten(instance, rng) if tight else instance


def items_of(instance):
    return dict(zip("ABC", instance.demands))


def one_item(instance):
    return {"A": instance.demands[0]}


def worn_time(instance, index, use):
    return instance.times[index] + instance.wear * (use / instance.scale) ** instance.shape


class AgeingInstance(Worn):
    pass


@lotbench.problem("real-ageing", AgeingInstance)
class Ageing(WornRule):
    INSTANCE = AgeingInstance
    items = staticmethod(one_item)

    @staticmethod
    def step(instance, state, size, done, item):
        duration = size * instance.times[item] * (1 + state[0]) ** (instance.wear / 4)
        return instance.setups[item], duration, (state[0] + duration,)


class ServicedInstance(Worn):
    pass


@lotbench.problem("real-service", ServicedInstance)
class Serviced(WornRule):
    INSTANCE = ServicedInstance
    items = staticmethod(one_item)

    @staticmethod
    def choices(instance):
        return ["run", "service"]

    @staticmethod
    def step(instance, state, size, done, item, choice):
        use = 0.0 if choice else state[0]
        duration = size * worn_time(instance, item, use)
        return instance.setups[item] + choice * instance.service_time, duration, (use + duration,)


class ItemsWithWearInstance(Worn):
    pass


@lotbench.problem("items-wear", ItemsWithWearInstance)
class ItemsWithWear(WornRule):
    INSTANCE = ItemsWithWearInstance
    ITEMS = 3
    items = staticmethod(items_of)

    @staticmethod
    def step(instance, state, size, done, item):
        learnt = instance.times[item] * ((1 + done) ** -0.1 - 1)
        duration = size * (worn_time(instance, item, state[0]) + learnt)
        return instance.setups[item], duration, (state[0] + duration,)


class ItemsWithFailuresInstance(Worn):
    pass


@lotbench.problem("items-failures", ItemsWithFailuresInstance)
class ItemsWithFailures(WornRule):
    INSTANCE = ItemsWithFailuresInstance
    ITEMS = 3
    objective = "total cost"
    items = staticmethod(items_of)

    @staticmethod
    def choices(instance):
        return ["run", "service"]

    @staticmethod
    def step(instance, state, size, done, item, choice):
        duration = size * instance.times[item]
        age = 0.0 if choice else state[0]
        return instance.setups[item] + choice * instance.service_time, duration, (age + duration,)

    @staticmethod
    def cost(instance, setup, duration, size, done, choice, state):
        age = 0.0 if choice else state[0]
        before = (age / instance.scale) ** instance.shape
        after = ((age + duration) / instance.scale) ** instance.shape
        holding = 0.2 * (duration * (done + size) + setup * done)
        return holding + 10 + 30 * choice + 120 * (after - before)


class WornLineInstance(Worn):
    pass


@lotbench.problem("worn-line", WornLineInstance)
class WornLine(WornRule):
    INSTANCE = WornLineInstance
    STAGES = 2
    items = staticmethod(one_item)

    @staticmethod
    def stages(instance):
        return 2

    @staticmethod
    def choices(instance):
        return ["run", "service 1", "service 2", "service both"]

    @staticmethod
    def step(instance, state, size, done, item, choice, stage):
        is_serviced = choice // 2**stage % 2
        use = 0.0 if is_serviced else state[0]
        duration = size * worn_time(instance, stage, use)
        setup = instance.setups[stage] + is_serviced * instance.service_time
        return setup, duration, (use + duration,)
