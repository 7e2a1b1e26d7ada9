"""What a searcher may know about plans without knowing the model."""

from abc import abstractmethod
from typing import NamedTuple, Protocol

from numpy.random import Generator

from lotbench.modelling.arrays import Floats, Ints, Plans


class Sizing(NamedTuple):
    """The real sizes of one plan, as variables. A continuous space gives it by ``sizing_of``."""

    places: Ints
    """By batch, where its size stands in the plan."""
    items: Ints
    """By batch, an index into ``demands``. The sizes with one index add up to that demand."""
    demands: Ints
    least: Floats
    most: Floats
    """By batch, the range of its size."""


class PlanSpace(Protocol):
    """The plans of one instance. Every matrix holds one plan, or one vector, per row."""

    n_var: int
    """The length of a vector."""
    width: int
    """The number of columns in the plans that the methods below return."""
    continuous: bool
    """Whether plans can be polished by a gradient method."""
    moves: tuple[str, ...]
    """The names of the moves. ``mutate`` takes their indices."""
    basic_moves: int
    """The first so many of ``moves`` are the plain, local ones."""

    @abstractmethod
    def decode(self, vectors: Floats) -> Floats:
        """Turn vectors into plans.

        Args:
            vectors: Shape (plans, n_var). Entries are clipped to [0, 1].

        Returns:
            Shape (plans, width), padded with zeros.
        """

    @abstractmethod
    def encode(self, plans: Floats) -> Floats:
        """Turn plans into vectors that decode to them.

        Args:
            plans: Shape (plans, columns).

        Returns:
            Shape (plans, n_var).
        """

    @abstractmethod
    def read(self, plans: Plans) -> tuple[Floats, bool]:
        """Check plans that come from outside, and raise ``InputError`` for a wrong one.

        Args:
            plans: One plan, or a list or matrix of them.

        Returns:
            Them as a matrix, and whether there was only one.
        """

    @abstractmethod
    def trim(self, plan: Floats) -> Floats:
        """Take the padding off a plan.

        Args:
            plan: One row.

        Returns:
            A view of its entries that are in use.
        """

    @abstractmethod
    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw the plans of uniformly random vectors.

        Args:
            rng: The source of randomness.
            count: How many.

        Returns:
            Shape (count, width).
        """

    @abstractmethod
    def sketch(self, rng: Generator, count: int) -> Floats:
        """Draw plans of regular shapes, as different from each other as may be.

        Args:
            rng: The source of randomness.
            count: How many.

        Returns:
            Shape (count, width). They are far better starts than those of ``sample``.
        """

    @abstractmethod
    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        """Change each plan by one move.

        Args:
            rng: The source of randomness.
            plans: Shape (plans, columns).
            moves: Shape (plans,): for each plan, an index into ``moves``.

        Returns:
            Shape (plans, width). A move that does not apply leaves its plan as it is.
        """

    @abstractmethod
    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        """Recombine plans in pairs.

        Args:
            rng: The source of randomness.
            first: Shape (plans, width).
            second: Their mates, in the same shape.

        Returns:
            One child for each pair.
        """

    @abstractmethod
    def niches(self, plans: Floats) -> Ints:
        """Group plans, so that a population can be kept diverse.

        Args:
            plans: Shape (plans, width).

        Returns:
            Shape (plans,). Plans with different numbers may lie in different basins.
        """
