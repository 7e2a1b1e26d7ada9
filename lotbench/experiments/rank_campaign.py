"""The campaign behind ``rank``: a frozen suite with a user's algorithms added."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lotbench.documents import Document, Keywords
from lotbench.errors import Faults, InputError
from lotbench.experiments.campaign import Campaign, read_campaign, read_variants
from lotbench.experiments.parameter_grids import Variant
from lotbench.experiments.run_list import RunList
from lotbench.experiments.suites import suite_of
from lotbench.files.instances import bundled, bundled_campaigns
from lotbench.files.text import plain, read_document
from lotbench.plugins import with_plugins
from lotbench.wording import natural

MOST_SEEDS = 1_000


def campaign_for(
    files: Sequence[Path],
    entries: Sequence[Any],
    archives: Sequence[Path],
    suite: str = "standard",
    settings: Keywords | None = None,
    seeds: int | None = None,
) -> Campaign:
    """The ``entries`` and the suite's baselines, on the instances that an entry takes.

    With no entries, they are the algorithms that the files register. Each gets the ``settings``,
    and so many ``seeds`` if that is given.
    """
    known = with_plugins(files)
    entries = entries or [a.name for a in known.algorithms.values() if a.file]
    if not entries:
        raise InputError(
            f'{files[0]}: it registers no algorithm; put @lotbench.algorithm("name") on a function'
        )
    data = plain(read_document(bundled_campaigns()[suite]))
    # A plug-in may have taken a baseline's name. That baseline then joins from the archive.
    baselines = [_as_table(entry) for entry in data["algorithms"]]
    data["algorithms"] = [entry for entry in baselines if known.algorithm(entry["name"]).built_in]
    data["instances"] = [
        name
        for name, instance in bundled().items()
        if suite_of(name) == suite and known.model(instance["model"]).built_in
    ]
    whole = read_campaign(data | {"name": suite, "archives": list(archives)}, known)
    own = _variants_of([_as_table(entry) for entry in entries], settings or {}, whole)
    labels = [variant.label for variant in own]
    run_list = RunList(replace(whole, variants=own))
    if not (taken := {pairing.task.instance.name for pairing in run_list.pairings}):
        _, label, reason = run_list.skipped[0]
        raise InputError(f"{label} takes no instance of the {suite} suite: {reason}")
    variants = own + [variant for variant in whole.variants if variant.label not in labels]
    variants.sort(key=lambda variant: natural(variant.label))
    instances = [instance for instance in whole.instances if instance.name in taken]
    further = _further_seeds(whole, seeds)
    return replace(
        whole, instances=instances, variants=variants, ranked=labels, further_seeds=further
    )


def _further_seeds(suite: Campaign, seeds: int | None) -> list[int]:
    usual = len(suite.seeds)
    if seeds is not None and not usual <= seeds <= MOST_SEEDS:
        raise InputError(
            f"--seeds {seeds}: must be from {usual}, which the baselines have, to {MOST_SEEDS:,}"
        )
    return list(range(usual, seeds or usual))


def _as_table(entry: Any) -> Document:
    return entry if isinstance(entry, dict) else {"name": entry}


def _variants_of(entries: list[Document], settings: Keywords, campaign: Campaign) -> list[Variant]:
    """The algorithms that are to be ranked."""
    for key, value in settings.items():
        # The keys that an entry has already say which algorithm it is.
        if key.lower() == "name" or any(key in entry for entry in entries):
            raise InputError(f"--set {key}={value}: {key} is not a parameter")
    faults = Faults()
    tables = [entry | dict(settings) for entry in entries]
    variants = read_variants(tables, campaign.known, Path(), "rank", faults)
    faults.raise_any()
    for variant in variants:
        if variant.ranges:
            raise InputError("--set tune=...: rank does not tune; a campaign does")
        if variant.algorithm.kind == "exact" and not campaign.options.cpu_seconds:
            raise InputError(
                f"{variant.label}: an exact method counts no evaluations, so it has no anytime "
                "score on this suite; rank it with --suite timed"
            )
    return variants
