"""The flow shop of Kurniawan, Yusriski, Isnaini, Ma'ruf and Halim, as a problem."""

from typing import Annotated, Literal

import numpy as np

from lotbench import limits, registry
from lotbench.fields import Parts, Range
from lotbench.jit import Routine
from lotbench.modelling.arrays import Floats
from lotbench.modelling.checker import Verdict, time_tolerance
from lotbench.modelling.generate import draw, tighten
from lotbench.modelling.schedule import Batch, Operation, Schedule
from lotbench.modelling.sizing import SizingProblem, regular_plans
from lotbench.problems.flow_shop import checker, evaluator
from lotbench.problems.flow_shop.instance import FlowShopInstance

TIMING = "each start as late as passing the rest of the route without a wait allows"


@registry.problem("flow-shop", FlowShopInstance)
class FlowShopProblem(SizingProblem):
    """Machines in a row; operators learn and forget, parts deteriorate."""

    instance: FlowShopInstance
    redrawn_by = ("machines",)  # released seeds must keep their instances

    def prepare(self) -> None:
        i = self.instance
        times = np.array(i.processing_times)
        carry = np.append(0.0, times[:-1] / times[1:])
        machines = np.array([times, i.setup_times, i.learning_slopes, carry])
        self.constants = evaluator.Constants(
            machines, i.deterioration_rate, i.variant == "published"
        )

    def measure(self, sizes: Floats) -> tuple[Floats, ...]:
        return evaluator.measure(self.constants, sizes)[:2]

    def scorer(self) -> Routine | None:
        if not self.keeps_evaluator_of(FlowShopProblem):
            return None
        return Routine(evaluator.score, (self.constants, self.deadline))

    def schedule(self, plan: Floats) -> Schedule:
        sizes = self.sizes_of(plan)
        work = evaluator.measure(self.constants, np.array([sizes], dtype=np.float64))[2]
        starts, ends = (self.instance.due_date - work[[evaluator.START, evaluator.END]]).tolist()
        batches = []
        for size, begun, ended in zip(sizes, starts, ends):
            route = zip(self.instance.setup_times, begun, ended)
            batches.append(Batch(size, tuple(Operation(b - s, b, e) for s, b, e in route)))
        return Schedule(tuple(batches), (self.instance.due_date,))

    def check(self, schedule: Schedule) -> Verdict:
        verdict = checker.check(self.instance, schedule)
        if not verdict.violations:
            own = self.schedule(np.array([batch.size for batch in schedule.batches], dtype=float))
            ours, theirs = (np.array([b.operations for b in s.batches]) for s in (own, schedule))
            if not np.allclose(ours, theirs, rtol=0, atol=1000 * time_tolerance(schedule)):
                verdict.remark = (
                    f"this schedule departs from the model's timing rule ({TIMING}), by which "
                    f"these sizes give {own.flow_time():.10g} and start at {own.start:.10g}"
                )
        return verdict

    def caveat(self, proved: bool) -> str:
        i = self.instance
        if not self.integer_sizes and not any(i.setup_times):
            return (
                "with real sizes and no setups no optimum exists: more batches are always better, "
                f"so the value comes from the cap on batches, max_batches = {self.max_batches:,}"
            )
        if proved and len(i.setup_times) > 2 and i.deterioration_rate > 0:
            return f"proved for the model's timing rule ({TIMING}); waiting elsewhere may do better"
        return ""

    @classmethod
    def generate(  # type: ignore[override]
        cls,
        rng: np.random.Generator,
        tight: bool,
        parts: Parts = 30,
        machines: Annotated[int, Range(1, limits.MACHINES)] = 3,
        variant: Literal["physical", "published"] = "physical",
        integer_sizes: bool = False,
    ) -> FlowShopInstance:
        instance = FlowShopInstance(
            parts=parts,
            due_date=limits.LATEST_DUE_DATE,
            processing_times=tuple(draw(rng, 2, 6) for _ in range(machines)),
            setup_times=tuple(draw(rng, 5, 55) for _ in range(machines)),
            learning_slopes=tuple(
                draw(rng, 0.05, 0.4) * (rng.random() < 0.8) for _ in range(machines)
            ),
            deterioration_rate=float(rng.choice([0, 0.005, 0.015, 0.03])),
            variant=variant,
            integer_sizes=integer_sizes,
        )
        if tight:
            return tighten(instance, rng)
        return instance.replace(due_date=float(np.ceil(5 * regular_plans(instance)[1])))
