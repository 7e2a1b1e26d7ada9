"""What a searcher may know about plans without knowing the model."""

from typing import Any, Protocol

from numpy.random import Generator

from lotbench.modelling.arrays import Floats, Ints


class PlanSpace(Protocol):
    """The plans of one instance. Every matrix holds one plan, or one vector, per row."""

    n_var: int
    width: int
    """The number of columns in the plans that the methods below return."""
    continuous: bool
    moves: tuple[str, ...]
    basic_moves: int
    """The first so many of ``moves`` are the plain, local ones."""

    def decode(self, vectors: Floats) -> Floats: ...

    def encode(self, plans: Floats) -> Floats: ...

    def read(self, plans: Any) -> tuple[Floats, bool]:
        """Check plans from outside; return them as a matrix, and whether there was only one."""

    def trim(self, plan: Floats) -> Floats:
        """One plan without its padding."""

    def sample(self, rng: Generator, count: int) -> Floats:
        """Random plans."""

    def sketch(self, rng: Generator, count: int) -> Floats:
        """Random plans of regular shapes, as different from each other as may be."""

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        """Each plan changed by the move with the given index."""

    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        """One child for each pair of rows."""

    def niches(self, plans: Floats) -> Ints:
        """A label per plan; plans with different labels may lie in different basins."""
