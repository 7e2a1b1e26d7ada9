"""What makes two runs the same run. Stores hold these digests, so their recipes must not change."""

from collections.abc import Mapping
from typing import Any

from lotbench.experiments.fingerprints import data_digest, digest


def basis_of(content_key: str, model: str) -> str:
    """An instance's content and the fingerprint of what scores it. References go by this."""
    return digest(content_key, model)


def settings_of(parameters: Mapping[str, Any]) -> str:
    return data_digest(sorted(parameters.items()))


def stem_of(
    basis: str, code: str, settings: str, budget: int | None, max_batches: int | None
) -> str:
    """All that decides a run's result, but for the seed and the clock."""
    return digest(basis, code, settings, budget, max_batches)


def lineage_of(stem: str, seed: int | None) -> str:
    """Runs of one lineage differ only in their time limit."""
    return digest(stem, seed)


def key_of(lineage: str, seconds: float, sources: str | None = None) -> str:
    return digest(lineage, float(seconds), *([sources] if sources else []))
