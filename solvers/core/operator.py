"""A sum of one bounded vector for each record, such as the gradients of a loss or a game."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from dpbounds.calibration.rounding import BLOCK, Operations, additions, operator_error
from dpbounds.errors import InputError
from solvers.core.arrays import (
    Array,
    Indices,
)
from solvers.core.domains import Domain, Space


class AssumptionError(InputError):
    """A caller's own loss broke a claim that privacy rests on. Nothing more is released."""


@dataclass(frozen=True)
class Variable:
    """What is public about x or y.

    Args:
        dimension: The length of the variable.
        lipschitz: A bound on the norm of one record's gradient in this variable, on the whole domain.
        domain: The set that the variable lies in.
        mu: The objective adds (mu/2)‖x‖², or takes away (mu/2)‖y‖². It is no part of any record's function.
    """

    dimension: int
    lipschitz: float
    domain: Domain = field(default_factory=Space)
    mu: float = 0.0

    @property
    def extent(self) -> float:
        """The largest norm in the domain."""
        return self.domain.extent(self.dimension) if self.dimension else 0.0


ABSENT = Variable(0, 0.0)


class Operator(ABC):
    """A point z is x and y joined, and each record gives a vector like z, made from that record alone.

    In a problem, that is the record's *operator* (∇x f, −∇y f); minimisation has no y. For every possible
    record, and on the whole domain, it must have norm at most `lipschitz`. To be solved, it must also be
    monotone and `smoothness`-Lipschitz in z. All attributes but `n` must be public.
    """

    n: int
    x: Variable
    y: Variable = ABSENT
    lipschitz: float
    smoothness: float
    # For minimisation with a non-negative loss: a bound on any record's loss at the origin.
    loss_at_origin: float = math.inf
    # That the vectors are monotone is "proved" of the built-in problems, and "claimed" of a caller's own.
    convexity: str = "none"
    # What one record is. Only `solvers.core.people` makes "person" true; a wrapper may pass it on.
    unit: str = "record"
    # Whether a vector may be rounded by its record's place among the others, which add-remove would shift.
    _needs_places: bool = False

    @abstractmethod
    def operator_sum(self, z: Array) -> Array:
        """The sum of the records' operators, with a rounding error of at most n·`rounding(‖z‖)`.

        Args:
            z: A point.
        """

    def take(self, indices: Indices) -> "Operator":
        """The same on some of the records, or on none. Only a problem that is solved on blocks needs it.

        Args:
            indices: The records to keep.
        """
        raise NotImplementedError

    def check_unchanged(self) -> None:  # noqa: B027
        """Raise `InputError` if records that are not copied have been changed past the constants."""

    def confirm(self) -> None:  # noqa: B027
        """Raise `AssumptionError` if an evaluation so far has contradicted the declared constants."""

    def rounding(self, length: float) -> float:
        """A bound on the rounding error of the mean operator. Override it if yours can be larger.

        By default it allows for inner products in the problem's dimension, and for sums that run in order
        over at most 1024 records and pairwise beyond.

        Args:
            length: The norm of the point.
        """
        counts = self._operations(length)
        # Near 2⁵³ operations the rule for their error gives no bound.
        return operator_error(counts) if max(counts.summing, counts.scoring) < 2**50 else math.inf

    def _operations(self, length: float) -> Operations:
        """The counts are doubled, since the formulas of a problem that declares none are unknown."""
        return Operations(
            summing=2 * additions(BLOCK),
            terms=self.lipschitz,
            scoring=2 * (self.dimension + 16),
            scores=self.lipschitz + self.smoothness * length,
            response=1.0,
        )

    @property
    def dimension(self) -> int:
        """The length of z."""
        return self.x.dimension + self.y.dimension

    @property
    def constrained(self) -> bool:
        """Whether either variable has a domain other than all of space."""
        return not (isinstance(self.x.domain, Space) and isinstance(self.y.domain, Space))

    def split(self, z: Array) -> tuple[Array, Array]:
        """x and y.

        Args:
            z: A point.
        """
        return z[: self.x.dimension], z[self.x.dimension :]

    def per_coordinate(self, for_x: float, for_y: float) -> Array:
        """A vector like z that holds one number throughout x and another throughout y.

        Args:
            for_x: The number for x.
            for_y: The number for y.
        """
        return np.repeat(np.array([for_x, for_y], dtype=np.float64), [self.x.dimension, self.y.dimension])

    def project(self, z: Array) -> Array:
        """The nearest feasible point.

        Args:
            z: A point.
        """
        if not self.y.dimension:
            return self.x.domain.project(z)
        x, y = self.split(z)
        return np.concatenate([self.x.domain.project(x), self.y.domain.project(y)])

    def _inherit(self, other: "Operator") -> None:
        """Take the public constants of the operator that this one stands for."""
        self.x, self.y, self.lipschitz, self.smoothness = other.x, other.y, other.lipschitz, other.smoothness
        self.loss_at_origin, self.convexity, self.unit = other.loss_at_origin, other.convexity, other.unit


def projection_error(problem: Operator) -> float:
    """How far rounding can put `problem.project` from the exact projection."""
    return sum(each.domain.projection_error(each.dimension) for each in (problem.x, problem.y))
