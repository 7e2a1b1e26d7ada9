"""What a campaign amounts to: the pairings, their runs, and the key that identifies each run."""

from collections.abc import Iterator
from dataclasses import dataclass

from lotbench.algorithms.external.program import is_unidentified
from lotbench.experiments import identity
from lotbench.experiments.campaign import Campaign
from lotbench.experiments.isolation.job import Job, Packed, Parcel
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.solve import Settings
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem
from lotbench.registry import Algorithm


@dataclass(frozen=True)
class Task:
    """An instance, made ready for jobs."""

    instance: Instance
    model: Parcel
    data: dict[str, object]
    basis: str


@dataclass(frozen=True)
class Pairing:
    task: Task
    variant: Variant
    algorithm: Parcel
    parameters: Packed
    budget: int | None
    stem: str


class Agenda:
    """A *slot* is a number that stands for a pairing and a seed. Slots go seed by seed, so that a
    campaign that is cut short has treated all algorithms alike."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.options = campaign, campaign.options
        self.tasks: list[Task] = []
        self.pairings: list[Pairing] = []
        self.skipped: list[tuple[str, str, str]] = []
        """Instance, label and reason."""
        used = {id(variant.algorithm): variant.algorithm for variant in campaign.variants}
        packed = {key: Parcel.of(algorithm) for key, algorithm in used.items()}
        self.parcels = {v.label: packed[id(v.algorithm)] for v in campaign.variants}
        names = {instance.model for instance in campaign.instances}
        models = {name: Parcel.of(campaign.known.model(name)) for name in names}
        self._settings = {
            v.label: (Packed(v.label, v.given), identity.settings_of(v.parameters))
            for v in campaign.variants
        }
        for instance in campaign.instances:
            model = models[instance.model]
            basis = identity.basis_of(instance.content_key, model.fingerprint)
            task = Task(instance, model, instance.model_dump(mode="json"), basis)
            self.tasks.append(task)
            refusals = _refusals(instance, used)
            for variant in campaign.variants:
                if reason := refusals[id(variant.algorithm)]:
                    self.skipped.append((instance.name, variant.label, reason))
                else:
                    self.pairings.append(self._pair(task, variant))

    def _pair(self, task: Task, variant: Variant) -> Pairing:
        parcel = self.parcels[variant.label]
        packed, settings = self._settings[variant.label]
        budget = self.options.budget_for(task.instance) if variant.algorithm.budgeted else None
        stem = identity.stem_of(
            task.basis, parcel.fingerprint, settings, budget, self.options.max_batches
        )
        return Pairing(task, variant, parcel, packed, budget, stem)

    def slots(self) -> Iterator[int]:
        count = len(self.pairings)
        seeded = [i for i, p in enumerate(self.pairings) if not p.variant.algorithm.deterministic]
        yield from range(count)
        for turn in range(1, len(self.campaign.seeds)):
            yield from (turn * count + index for index in seeded)

    def at(self, slot: int) -> tuple[Pairing, int | None]:
        turn, index = divmod(slot, len(self.pairings))
        pairing = self.pairings[index]
        if pairing.variant.algorithm.deterministic:
            return pairing, None
        return pairing, self.campaign.seeds[turn]

    def is_unidentified(self, slot: int) -> bool:
        """Whether its algorithm is a program whose code lotbench cannot identify."""
        return is_unidentified(self.at(slot)[0].variant.algorithm)

    def lineage(self, slot: int) -> str:
        pairing, seed = self.at(slot)
        return identity.lineage_of(pairing.stem, seed)

    def job(self, slot: int) -> Job:
        pairing, seed = self.at(slot)
        task, options = pairing.task, self.options
        return Job(
            task.model,
            task.data,
            pairing.algorithm,
            Settings(seed or 0, pairing.budget, options.seconds, pairing.parameters),
            memory_mb=options.memory_mb,
            max_batches=options.max_batches,
        )


def _refusals(instance: Instance, algorithms: dict[int, Algorithm]) -> dict[int, str | None]:
    """A plug-in that fails even to say what it supports gets its run, and fails there."""
    refusals: dict[int, str | None] = dict.fromkeys(algorithms)
    problem: Problem | None = None
    for key, algorithm in algorithms.items():
        refusals[key] = algorithm.wrong_model(instance.model)
        if algorithm.supports and not refusals[key]:
            try:
                problem = problem or instance.problem()
                refusals[key] = algorithm.refusal(problem)
            except (Exception, SystemExit):
                continue
    return refusals
