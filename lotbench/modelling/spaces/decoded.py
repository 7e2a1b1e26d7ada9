"""A space of one's own, for which a decoder is enough."""

from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.random import Generator

from lotbench.errors import InputError, show
from lotbench.modelling.arrays import Floats, Ints, Plans, as_rows
from lotbench.modelling.spaces.space import PlanSpace

REMEMBERED = 2_000_000
"""Numbers, in the vectors that are kept for the latest plans."""


class Space(PlanSpace):
    """A space of plans of your own, for which a decoder is enough.

    Define ``plan_of``. Searchers then vary a plan through the vector that it came from. To give a
    model ``exhaustive``, define ``all_plans`` too, and set ``count`` if it is known.

    Args:
        n_var: The length of the vectors that ``plan_of`` gets.

    Example:
        >>> import numpy as np
        >>> import lotbench
        >>> class Switches(lotbench.Space):
        ...     def plan_of(self, vector):
        ...         return vector > 0.5
        >>> Switches(3).decode(np.array([[0.1, 0.9, 0.7]])).tolist()
        [[0.0, 1.0, 1.0]]
    """

    moves: tuple[str, ...] = ("redraw", "nudge", "swap", "shake")
    basic_moves = 3
    continuous = False
    count: int | None = None
    """The number of plans, if it is known."""

    def __init_subclass__(cls) -> None:
        """A ``decode`` for whole matrices serves in place of ``plan_of``."""
        if "decode" in vars(cls) and getattr(cls.plan_of, "__isabstractmethod__", False):
            theirs = vars(cls)["decode"]
            cls.plan_of = lambda self, vector: theirs(self, vector[None])[0]  # type: ignore[method-assign]
            del cls.decode

    def __init__(self, n_var: int) -> None:
        self.n_var = max(int(n_var), 2)  # some searchers need two
        self._genes = int(n_var)
        self._origins: OrderedDict[bytes, Floats] = OrderedDict()
        self.width = len(self._plan(np.full(self.n_var, 0.5), None))

    @abstractmethod
    def plan_of(self, vector: Floats) -> Sequence[float]:
        """Decode one vector.

        Args:
            vector: Shape (n_var,), with entries in [0, 1].

        Returns:
            Its plan, as numbers. All plans have the same length.
        """

    def all_plans(self) -> Iterable[Sequence[float]]:
        """List the plans, for enumeration.

        Returns:
            Every plan. A proof is false if one is left out.
        """
        raise NotImplementedError

    def decode(self, vectors: Floats) -> Floats:
        vectors = vectors.clip(0, 1)
        plans = np.array([self._plan(vector, self.width) for vector in vectors]).reshape(
            -1, self.width
        )
        if type(self).encode is Space.encode:
            for plan, vector in zip(plans, vectors):
                self._origins[plan.tobytes()] = vector.copy()
            while len(self._origins) * self.n_var > max(REMEMBERED, 2 * vectors.size):
                self._origins.popitem(last=False)
        return plans

    def encode(self, plans: Floats) -> Floats:
        vectors = np.empty((len(plans), self.n_var))
        for vector, plan in zip(vectors, plans):
            if (key := plan.tobytes()) not in self._origins:
                raise InputError(f"plan = {show(plan.tolist())}: no vector is known to give it")
            self._origins.move_to_end(key)
            vector[:] = self._origins[key]
        return vectors

    def read(self, plans: Plans) -> tuple[Floats, bool]:
        rows, single = as_rows(plans, "plans")
        for row in rows:
            if fault := self.fault_of(row):
                raise InputError(f"plan = {show(row.tolist())}: {fault}")
        return rows, single

    def fault_of(self, plan: Floats) -> str | None:
        """Check a plan that comes from outside.

        By default only those are known to be valid that have been decoded lately.

        Args:
            plan: One row.

        Returns:
            Why it is no plan of the space, or None if it is one.
        """
        if type(self).encode is not Space.encode:
            same = len(plan) == self.width and np.array_equal(
                self.decode(self.encode(plan[None]))[0], plan
            )
            return None if same else "it is not what its own vector decodes to"
        if plan.tobytes() in self._origins:
            self._origins.move_to_end(plan.tobytes())
            return None
        return f"{type(self).__name__} cannot tell whether it is valid; give it a method fault_of"

    def trim(self, plan: Floats) -> Floats:
        return plan

    def sample(self, rng: Generator, count: int) -> Floats:
        return self.decode(rng.random((count, self.n_var)))

    def sketch(self, rng: Generator, count: int) -> Floats:
        return self.sample(rng, count)

    def mutate(self, rng: Generator, plans: Floats, moves: Ints) -> Floats:
        vectors = self.encode(plans)
        for vector, move in zip(vectors, moves):
            first, second = rng.integers(self.n_var, size=2)
            if self.moves[move] == "redraw":
                vector[first] = rng.random()
            elif self.moves[move] == "nudge":
                vector[first] += rng.normal(0, 0.3 * rng.random())
            elif self.moves[move] == "swap":
                vector[[first, second]] = vector[[second, first]]
            else:
                vector += rng.normal(0, 0.1 * rng.random(), self.n_var)
        return self.decode(vectors)

    def cross(self, rng: Generator, first: Floats, second: Floats) -> Floats:
        cuts = np.sort(rng.integers(self.n_var + 1, size=(len(first), 2)))
        inside = (np.arange(self.n_var) >= cuts[:, :1]) & (np.arange(self.n_var) < cuts[:, 1:])
        return self.decode(np.where(inside, self.encode(second), self.encode(first)))

    def niches(self, plans: Floats) -> Ints:
        # Nothing is known of a user's plans, so each has a niche of its own.
        return np.array([hash(tuple(plan)) for plan in plans.tolist()], dtype=np.int64)

    def _plan(self, vector: Floats, width: int | None) -> Floats:
        plan = np.asarray(self.plan_of(vector[: self._genes]), dtype=np.float64)
        if plan.ndim != 1 or width not in (None, len(plan)):
            raise InputError(
                f"{type(self).__name__}.plan_of must return one row of numbers, always of the same "
                f"length, not an array of shape {plan.shape}"
            )
        return plan


def lists_plans(space: PlanSpace) -> bool:
    """Whether ``all_plans`` gives every plan of the space. Real sizes cannot be listed."""
    if getattr(space, "whole", True) is False:
        return False
    return getattr(type(space), "all_plans", Space.all_plans) is not Space.all_plans
