"""Several items and due dates on a machine that takes a whole batch at once."""

# An instance knows its problem only once that is registered.
from lotbench.problems.batch_processor import problem as problem
