"""What a campaign amounts to: the pairings, their runs, and the key that identifies each run."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass

from lotbench.algorithms.solve import Settings
from lotbench.errors import InputError
from lotbench.experiments.campaign import Campaign
from lotbench.experiments.fingerprints import built_in_code, data_digest, digest
from lotbench.experiments.isolation.job import Job, Parcel
from lotbench.experiments.parameter_grids import Variant
from lotbench.problems.instance import Instance
from lotbench.problems.problem import Problem
from lotbench.registry import Algorithm


@dataclass(frozen=True)
class Subject:
    """An instance, made ready for jobs."""

    instance: Instance
    model: Parcel
    data: dict[str, object]
    basis: str
    """Its content and the code that scores it. A reference holds for a basis."""


@dataclass(frozen=True)
class Pairing:
    subject: Subject
    variant: Variant
    algorithm: Parcel
    budget: int | None
    stem: str
    """The key of its runs, but for the seed."""

    def key(self, seed: int | None) -> str:
        return digest(self.stem, seed)


class Plan:
    """A *slot* is a number that stands for a pairing and a seed. Slots go seed by seed, so that a
    campaign that is cut short has treated all algorithms alike."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.options = campaign, campaign.options
        self.subjects: list[Subject] = []
        self.pairings: list[Pairing] = []
        self.skipped: list[tuple[str, str, str]] = []
        """Instance, label and reason."""
        known = campaign.known
        used = {variant.algorithm.name: variant.algorithm for variant in campaign.variants}
        self.parcels = {name: Parcel.of(algorithm) for name, algorithm in used.items()}
        names = {instance.model for instance in campaign.instances}
        models = {name: Parcel.of(known.model(name)) for name in names}
        settings = {variant.label: _digest_of(variant) for variant in campaign.variants}
        for instance in campaign.instances:
            model = models[instance.model]
            basis = digest(instance.content_key, model.fingerprint, built_in_code())
            subject = Subject(instance, model, instance.model_dump(), basis)
            self.subjects.append(subject)
            refusals = _refusals(instance, used)
            for variant in campaign.variants:
                if reason := refusals[variant.algorithm.name]:
                    self.skipped.append((instance.name, variant.label, reason))
                    continue
                parcel = self.parcels[variant.algorithm.name]
                budget = self.options.evaluations if variant.algorithm.budgeted else None
                limits = budget, self.options.seconds
                stem = digest(basis, parcel.fingerprint, settings[variant.label], limits)
                self.pairings.append(Pairing(subject, variant, parcel, budget, stem))

    def slots(self) -> Iterator[int]:
        count = len(self.pairings)
        seeded = [i for i, p in enumerate(self.pairings) if not p.variant.algorithm.deterministic]
        yield from range(count)
        for turn in range(1, len(self.campaign.seeds)):
            yield from (turn * count + index for index in seeded)

    def at(self, slot: int) -> tuple[Pairing, int | None]:
        turn, index = divmod(slot, len(self.pairings))
        pairing = self.pairings[index]
        return pairing, None if pairing.variant.algorithm.deterministic else self.campaign.seeds[
            turn
        ]

    def job(self, slot: int) -> Job:
        pairing, seed = self.at(slot)
        subject, options = pairing.subject, self.options
        settings = Settings(seed or 0, pairing.budget, options.seconds, pairing.variant.parameters)
        return Job(
            subject.model, subject.data, pairing.algorithm, settings, memory_mb=options.memory_mb
        )


def _digest_of(variant: Variant) -> str:
    try:
        portable = b"__main__" not in pickle.dumps(variant.parameters)
    except Exception:
        portable = False
    if not portable:
        raise InputError(f"{variant.label}: parameters must be plain data, or come from a module")
    return data_digest(sorted(variant.parameters.items()))


def _refusals(instance: Instance, algorithms: dict[str, Algorithm]) -> dict[str, str | None]:
    """A plug-in that fails even to say what it supports gets its run, and fails there."""
    refusals: dict[str, str | None] = dict.fromkeys(algorithms)
    problem: Problem | None = None
    for name, algorithm in algorithms.items():
        refusals[name] = algorithm.wrong_model(instance.model)
        if algorithm.supports and not refusals[name]:
            try:
                problem = problem or instance.problem()
                refusals[name] = algorithm.refusal(problem)
            except (Exception, SystemExit):
                continue
    return refusals
