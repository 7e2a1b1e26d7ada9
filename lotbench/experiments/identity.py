"""The keys that say when two runs are the same run. Stores hold them, so their recipes must not
change.

Each key adds to the one before: the scoring key, the pairing key, the seed key, and the run's own.
In the store's tables, the first is the column ``basis`` and the third ``lineage``.
"""

from lotbench.documents import Keywords
from lotbench.experiments.fingerprints import data_digest, digest


def scoring_key_of(content_key: str, model: str) -> str:
    """Identifies how plans are scored: an instance's content, and the fingerprint of its model.
    References go by this.
    """
    return digest(content_key, model)


def settings_of(parameters: Keywords) -> str:
    """A digest of an algorithm's parameters."""
    return data_digest(sorted(parameters.items()))


def pairing_key_of(
    scoring_key: str,
    code: str,
    settings: str,
    budget: int | None,
    max_batches: int | None,
    processor_budget: tuple[float, bool] | None = None,
) -> str:
    """Identifies an algorithm on an instance: all that decides a run's result, but for the seed and
    the clock. ``processor_budget`` is ``cpu_seconds``, and whether those are calibrated.
    """
    return digest(scoring_key, code, settings, budget, max_batches, *processor_budget or ())


def seed_key_of(pairing_key: str, seed: int | None) -> str:
    """Identifies a pairing with one seed. Runs that share it differ only in their time limit, or in
    the files that they loaded.
    """
    return digest(pairing_key, seed)


def key_of(seed_key: str, seconds: float, sources: str | None = None) -> str:
    """Identifies one run."""
    return digest(seed_key, float(seconds), *([sources] if sources else []))
