"""The list of a campaign's runs, with the key that identifies each."""

from collections.abc import Iterator
from dataclasses import dataclass

from lotbench.algorithms.external.program import is_unidentified
from lotbench.experiments import identity
from lotbench.experiments.campaign import Campaign
from lotbench.experiments.isolation.job import Job, PackedEntry, PackedParameters
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.solve import Settings
from lotbench.modelling.instance import Instance
from lotbench.modelling.problem import Problem
from lotbench.registry import Algorithm


@dataclass(frozen=True)
class Task:
    """An instance, made ready to be sent to workers."""

    instance: Instance
    model: PackedEntry
    data: dict[str, object]
    scoring_key: str


@dataclass(frozen=True)
class Pairing:
    """One variant of an algorithm on one instance. It has a run for each seed."""

    task: Task
    variant: Variant
    algorithm: PackedEntry
    parameters: PackedParameters
    budget: int | None
    pairing_key: str


class RunList:
    """All runs that a campaign asks for, and the pairings that it must skip.

    A *slot* is a number that stands for a pairing and a seed. Slots go seed by seed, so that a
    campaign which is cut short has treated all algorithms alike.
    """

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.options = campaign.options
        self._seeds = [*campaign.seeds, *campaign.further_seeds]
        self.tasks: list[Task] = []
        self.pairings: list[Pairing] = []
        self.skipped: list[tuple[str, str, str]] = []
        """Instance, label and reason."""
        used = {id(variant.algorithm): variant.algorithm for variant in campaign.variants}
        packed = {key: PackedEntry.of(algorithm) for key, algorithm in used.items()}
        self.packed_entries = {v.label: packed[id(v.algorithm)] for v in campaign.variants}
        names = {instance.model for instance in campaign.instances}
        models = {name: PackedEntry.of(campaign.known.model(name)) for name in names}
        self._settings = {
            v.label: (PackedParameters(v.label, v.given), identity.settings_of(v.parameters))
            for v in campaign.variants
        }
        for instance in campaign.instances:
            model = models[instance.model]
            scoring_key = identity.scoring_key_of(instance.content_key, model.fingerprint)
            task = Task(instance, model, instance.model_dump(mode="json"), scoring_key)
            self.tasks.append(task)
            refusals = _refusals(instance, used)
            for variant in campaign.variants:
                if reason := refusals[id(variant.algorithm)]:
                    self.skipped.append((instance.name, variant.label, reason))
                else:
                    self.pairings.append(self._pair(task, variant))
        self.by_scoring_key = {task.scoring_key: task.instance for task in self.tasks}
        """The instances, by the key under which a store knows them."""

    def _pair(self, task: Task, variant: Variant) -> Pairing:
        packed_entry = self.packed_entries[variant.label]
        packed, settings = self._settings[variant.label]
        budget = self.options.budget_for(task.instance) if variant.algorithm.budgeted else None
        options = self.options
        processor_budget = (
            (options.cpu_seconds, options.calibrated) if options.cpu_seconds else None
        )
        pairing_key = identity.pairing_key_of(
            task.scoring_key, packed_entry.fingerprint, settings, budget, options.max_batches,
            processor_budget,
        )  # fmt: skip
        return Pairing(task, variant, packed_entry, packed, budget, pairing_key)

    def slots(self) -> Iterator[int]:
        """Every slot. A deterministic algorithm has only one for each instance."""
        count = len(self.pairings)
        seeded = [i for i, p in enumerate(self.pairings) if not p.variant.algorithm.deterministic]
        yield from range(count)
        for turn in range(1, len(self.campaign.seeds)):
            yield from (turn * count + index for index in seeded)
        own = [i for i in seeded if self.pairings[i].variant.label in self.campaign.ranked]
        for turn in range(len(self.campaign.seeds), len(self._seeds)):
            yield from (turn * count + index for index in own)

    def at(self, slot: int) -> tuple[Pairing, int | None]:
        """A slot's pairing, and its seed; None for a deterministic algorithm."""
        turn, index = divmod(slot, len(self.pairings))
        pairing = self.pairings[index]
        if pairing.variant.algorithm.deterministic:
            return pairing, None
        return pairing, self._seeds[turn]

    def is_unidentified(self, slot: int) -> bool:
        """Whether its algorithm is a program whose code lotbench cannot identify."""
        return is_unidentified(self.at(slot)[0].variant.algorithm)

    def seed_key(self, slot: int) -> str:
        pairing, seed = self.at(slot)
        return identity.seed_key_of(pairing.pairing_key, seed)

    def job(self, slot: int) -> Job:
        """What a worker needs to do a slot's run."""
        pairing, seed = self.at(slot)
        task = pairing.task
        options = self.options
        settings = Settings(
            seed or 0, pairing.budget, options.seconds, pairing.parameters, options.cpu_seconds,
            options.calibrated,
        )  # fmt: skip
        return Job(
            task.model,
            task.data,
            pairing.algorithm,
            settings,
            memory_mb=options.memory_mb,
            max_batches=options.max_batches,
        )


def _refusals(instance: Instance, algorithms: dict[int, Algorithm]) -> dict[int, str | None]:
    """For each algorithm, why it does not take the instance, or None. A plug-in that fails even to
    say so gets its run, and fails there.
    """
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
