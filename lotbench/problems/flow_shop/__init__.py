"""Several machines in a row; operators learn and forget, and parts deteriorate."""

# An instance knows its problem only once that is registered.
from lotbench.problems.flow_shop import problem as problem
