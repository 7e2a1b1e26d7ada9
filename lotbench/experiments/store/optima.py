"""What a store shows about each instance's optimum."""

import sqlite3
from collections import defaultdict

from lotbench.experiments.references import OptimumBounds, proved_bound


def read_optima(database: sqlite3.Connection) -> dict[str, OptimumBounds]:
    """By basis, what the references and the campaign's runs show. Plug-ins' bounds do not count."""
    known: dict[str, OptimumBounds] = defaultdict(OptimumBounds)
    for scoring_key, flow_time, bound, status, plugin in database.execute(
        "SELECT basis, flow_time, lower_bound, status, prover FROM reference UNION ALL "
        "SELECT basis, flow_time, lower_bound, status, coalesce(plugin, prover) "
        "FROM slots JOIN runs USING (key) JOIN instances ON instances.name = instance "
        "JOIN algorithms ON label = algorithm"
    ):
        known[scoring_key].add(flow_time, proved_bound(status, bound) if plugin is None else 0.0)
    return known
