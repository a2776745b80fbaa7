"""A finite sum of convex-concave functions, one per record, with what optimisers ask of it."""

from abc import abstractmethod
from typing import Any

from solvers.core.arrays import Array, Indices
from solvers.core.operator import AssumptionError, Operator, Variable

__all__ = ["AssumptionError", "Problem", "Variable"]


class Problem(Operator):
    """min over x, max over y, of mean f(x, y; record) + (μx/2)‖x‖² − (μy/2)‖y‖².

    A point z is x and y joined. A record's *operator* is (∇x f, −∇y f). For every possible record, and on the
    whole domain, it must be monotone, have norm at most `lipschitz`, and be `smoothness`-Lipschitz in z.
    All attributes but `n` must be public; `n` is too, unless neighbours are add-remove.
    """

    convexity = "claimed"

    @abstractmethod
    def record_operator(self, z: Array, index: int) -> Array:
        """One record's operator.

        Args:
            z: A point.
            index: The record, counting from 0.
        """

    @abstractmethod
    def value_sum(self, z: Array) -> float:
        """The sum of the records' functions.

        Args:
            z: A point.
        """

    @abstractmethod
    def take(self, indices: Indices) -> "Problem":
        """The same problem on some of the records, or on none.

        Args:
            indices: The records to keep.
        """

    def jacobian(self, z: Array, records: int) -> Array | None:
        """An estimate of the mean derivative of the operator. Only a speed-up.

        Args:
            z: A point.
            records: About how many records to estimate it from.
        """
        return None

    def packed(self) -> Any:
        """The records for compiled inner loops. Only a speed-up."""
        return None

    def observed_smoothness(self) -> float:
        """A smoothness constant for these very records, for step sizes. It need not be public."""
        return self.smoothness

    def _start(self) -> Array:
        """Where the gradient method starts, after a projection on the domain."""
        return self.per_coordinate(0, 0)

    def _clip_shape(self) -> Array:
        """How far apart the gradient method should put the clips of a player's coordinates, as ratios."""
        return self.per_coordinate(1, 1)

    def objective(self, z: Array) -> float:
        """The objective's value. It is computed from the data, and is not private.

        Args:
            z: A point.
        """
        x, y = self.split(z)
        return self.value_sum(z) / self.n + float(self.x.mu * (x @ x) - self.y.mu * (y @ y)) / 2
