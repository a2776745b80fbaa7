"""What a regression asks of its curator. Everything that comes back is a release, with its noise."""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solvers.core.arrays import Array
from solvers.core.query import Query
from solvers.core.values import Value
from solvers.estimators.terms import Terms
from solvers.planned import Planned, PlannedCurator
from solvers.queries import regression
from solvers.queries.means import triangle
from solvers.tabular.private.binning import between
from solvers.tabular.private.count_queries import CountBudget, CountQueries
from solvers.tabular.regression.tails import Sizes


class Noisy(NamedTuple):
    """A mean, and the σ of each coordinate. A matrix has σ on its diagonal, and σ/√2 off it."""

    value: Array
    sigma: float

    @property
    def spectral(self) -> float:
        """About the largest eigenvalue of a matrix's noise."""
        return self.sigma * math.sqrt(2 * len(self.value))


class Releases:
    """Means and histograms of a design matrix. A share is a part of `whole`, which is a part of the budget.

    The matrix has the `terms`, and then the outcome, the offset and the weight.
    """

    def __init__(
        self, curator: PlannedCurator, budget: CountBudget, n: int, whole: float, terms: int
    ) -> None:
        self._curator, self._budget, self._whole, self.n, self.terms = curator, budget, whole, n, terms
        self._terms = Terms(budget.epsilon, budget.delta, budget.neighbours, "tight", n)
        self._spent, self.rate = list[float](), 1.0
        self.outcome, self.offset, self.weight = (Value(regression.column(terms + at)) for at in range(3))

    def of_sample(self, curator: PlannedCurator, rate: float) -> "Releases":
        """The same from a random part of the records, scaled up to the whole. Both spend the one budget."""
        part = copy.copy(self)
        part._curator, part.rate = curator, rate
        return part

    @property
    def noise(self) -> float:
        """The σ of one mean of vectors of norm 1, with a share of 1."""
        return self._terms.noise / math.sqrt(self._whole) / self.rate

    @property
    def left(self) -> float:
        """The share that is not yet spent."""
        return 1 - math.fsum(self._spent) / self._whole

    def counting_noise(self, share: float) -> float:
        """The σ of each count in one histogram with this share."""
        return self._budget.sigma(1, share * self._whole) / self.rate

    def length(self, basis: Array) -> Value:
        """The norm of a row's features."""
        return Value(regression.length(self._padded(basis)))

    def predictor(self, coefficients: Array) -> Value:
        """A row's terms times the coefficients."""
        return Value(regression.predictor(self._padded(coefficients)))

    def sizes(self, asked: Sequence[tuple[Value, Array]], share: float, purpose: str) -> list[Sizes]:
        """A histogram of each value between its edges. Only the rows that have a weight vote."""
        voting, part = [between(value + 0 / self.weight, edges) for value, edges in asked], self._take(share)
        counts = CountQueries(self._curator, self._budget, self.n).histograms(voting, part, purpose)
        sigma = self._budget.sigma(len(asked), part) / self.rate
        return [Sizes(edges, each / self.rate, sigma) for (_, edges), each in zip(asked, counts, strict=True)]

    def score(self, basis: Array, factor: Value, bound: float, share: float, purpose: str) -> Noisy:
        """The mean of factor·z, each clipped to the bound."""
        asked = regression.score(self._padded(basis), factor / bound)
        return self._mean(asked, self.terms, bound, share, purpose)

    def moment(
        self, basis: Array, factor: Value, bound: float, share: float, purpose: str, of_scores: bool = False
    ) -> Noisy:
        """The mean of factor·zzᵀ, each clipped to the bound; or the second moment of `score`'s vectors."""
        query, reach = (
            (regression.score_product, bound**2) if of_scores else (regression.outer_product, bound)
        )
        indices, weights = triangle(len(basis))
        entries, sigma = self._mean(
            query(self._padded(basis), factor / bound), len(weights), reach, share, purpose
        )
        matrix = np.zeros((len(basis), len(basis)))
        matrix[indices] = matrix.T[indices] = entries / weights
        return Noisy(matrix, sigma)

    def _padded(self, array: Array) -> Array:
        """With zeros for the last columns of the matrix."""
        return np.concatenate([array, np.zeros((self.terms + 3 - len(array), *array.shape[1:]))])

    def _mean(self, asked: Query, size: int, bound: float, share: float, purpose: str) -> Noisy:
        planned, scale = _planned(self._terms, size, self._take(share)), bound / self.rate
        released = self._curator.mean(asked, planned._replace(purpose=purpose))
        return Noisy(released * scale, planned.sigma * scale)

    def _take(self, share: float) -> float:
        """A share as a part of the budget. It is rounded down, so that like rounds have one plan."""
        mantissa, exponent = math.frexp(min(share, self.left) * self._whole)
        self._spent.append(math.ldexp(math.floor(mantissa * 64) / 64, exponent))
        return self._spent[-1]


@lru_cache(maxsize=256)
def _planned(terms: Terms, size: int, share: float) -> Planned:
    return terms.average("", size, 1.0, share)
