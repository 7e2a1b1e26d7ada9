"""Random instances: ordinary ones, or ones from anywhere within the limits."""

import math

from hypothesis import strategies as st

import lotbench
from lotbench import limits

VARIANTS = st.sampled_from(["physical", "published"])


def spread(low, high):
    """Seven digits, so that no value lies on the very edge of a limit's tolerance."""
    inside = st.floats(math.log(low), math.log(high)).map(
        lambda x: min(max(float(f"{math.exp(x):.7g}"), low), high)
    )
    return st.one_of(inside, inside, st.sampled_from([low, high]))


def times(extreme):
    return spread(limits.SHORTEST_TIME, limits.LONGEST_TIME) if extreme else spread(0.1, 10)


def due_dates(extreme):
    return spread(limits.SHORTEST_TIME, limits.LATEST_DUE_DATE) if extreme else spread(5, 1e5)


@st.composite
def learning(draw, extreme=False, whole=True):
    fastest, first, slowest = sorted(draw(times(extreme)) for _ in range(3))
    return lotbench.LearningInstance(
        parts=draw(st.integers(1, 13)),
        due_date=draw(due_dates(extreme)),
        processing_time=first,
        setup_time=draw(times(extreme)),
        learning_rate=draw(st.floats(0.5, 1, exclude_min=True)),
        min_processing_time=draw(st.sampled_from([0, fastest])),
        max_processing_time=slowest,
        forgetting_time=draw(times(extreme)) * (1 if extreme else 30),
    )


@st.composite
def deterioration(draw, extreme=False, whole=True):
    return lotbench.DeteriorationInstance(
        parts=draw(st.integers(1, 13)),
        due_date=draw(due_dates(extreme)),
        processing_time=draw(times(extreme)),
        setup_time=draw(times(extreme)),
        wear_time=draw(st.just(0) | times(extreme)),
        weibull_scale=draw(due_dates(extreme) if extreme else spread(1, 100)),
        weibull_shape=draw(spread(1, 100 if extreme else 4)),
        integer_sizes=whole or draw(st.booleans()),
        variant=draw(VARIANTS),
    )


@st.composite
def learning_wear(draw, extreme=False, whole=True):
    worn = draw(deterioration(extreme))
    wear = {key: getattr(worn, key) for key in ("wear_time", "weibull_scale", "weibull_shape")}
    return lotbench.LearningWearInstance(**draw(learning(extreme)).model_dump(), **wear)


@st.composite
def flow_shop(draw, extreme=False, whole=True):
    machines = range(draw(st.integers(1, 4)))
    slopes = st.floats(0, 1 if extreme else 0.6, exclude_max=True)
    return lotbench.FlowShopInstance(
        parts=draw(st.integers(1, 10)),
        due_date=draw(due_dates(extreme)),
        processing_times=[draw(times(extreme)) for _ in machines],
        setup_times=[draw(st.just(0) | times(extreme)) for _ in machines],
        learning_slopes=[draw(slopes) for _ in machines],
        deterioration_rate=draw(st.floats(0, 100 if extreme else 0.2)),
        integer_sizes=whole or draw(st.booleans()),
        variant=draw(VARIANTS),
    )


@st.composite
def batch_processor(draw, extreme=False, whole=True):
    names = "abc"[: draw(st.integers(1, 3))]
    dates = draw(
        st.lists(due_dates(True) if extreme else st.integers(10, 120), min_size=1, max_size=4)
    )
    order = st.fixed_dictionaries(
        {
            "item": st.sampled_from(names),
            "quantity": st.integers(0, 9),
            "due_date": st.sampled_from(dates),
        }
    )
    return lotbench.BatchProcessorInstance(
        capacity=draw(st.integers(2, 8)),
        items=[
            {
                "name": n,
                "processing_time": draw(times(extreme)),
                "setup_time": draw(st.just(0) | times(extreme)),
            }
            for n in names
        ],
        orders=[
            {"item": "a", "quantity": 1, "due_date": dates[0]},
            *draw(st.lists(order, max_size=6)),
        ],
    )


@st.composite
def maintenance(draw, extreme=False, whole=True):
    worn = draw(deterioration(extreme)).model_dump(exclude={"integer_sizes", "variant"})
    costs = {
        f"{key}_cost": draw(st.just(0) | spread(0.01, 100)) for key in ("setup", "maintenance")
    }
    return lotbench.MaintenanceInstance(
        **worn | {"parts": min(worn["parts"], 7)},
        **costs,
        holding_cost=draw(spread(0.01, 100)),
        maintenance_time=draw(times(extreme)),
    )


@st.composite
def multi_item(draw, extreme=False, whole=True):
    names, setups = "abc"[: draw(st.integers(1, 3))], st.just(0) | times(extreme)
    items = [
        {
            "name": name,
            "parts": draw(st.integers(1, 3)),
            "processing_time": draw(times(extreme)),
            "setup_time": draw(setups),
        }
        for name in names
    ]
    matrix = [[draw(setups) for _ in names] for _ in names] if draw(st.booleans()) else None
    return lotbench.MultiItemInstance(
        due_date=draw(due_dates(extreme)), items=items, changeover_times=matrix
    )


@st.composite
def multi_stage(draw, extreme=False, whole=True):
    names, stages = "ab"[: draw(st.integers(1, 2))], range(draw(st.integers(1, 3)))
    items = [
        {
            "name": name,
            "processing_times": [draw(times(extreme)) for _ in stages],
            "setup_times": [draw(st.just(0) | times(extreme)) for _ in stages],
        }
        for name in names
    ]
    last = draw(due_dates(extreme))
    quickest = min(sum(item["processing_times"]) for item in items)
    dates = st.sampled_from([max(last - steps * quickest, 1e-6) for steps in (0, 1, 3, 20)])
    orders = [
        {"item": name, "quantity": draw(st.integers(1, 2)), "due_date": draw(dates)}
        for name in [*names, "a"]
    ]
    return lotbench.MultiStageInstance(
        items=items, orders=orders, integer_sizes=whole or draw(st.booleans())
    )


def instances(extreme=False, whole=True):
    models = (
        learning,
        deterioration,
        learning_wear,
        flow_shop,
        batch_processor,
        maintenance,
        multi_item,
        multi_stage,
    )
    return st.one_of(*(model(extreme, whole) for model in models))
