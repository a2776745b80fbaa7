"""Private Poisson regression. The numbers here affect accuracy only."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from dpbounds import Budget
from dpbounds.errors import InputError
from solvers.core.arrays import Array, finite_array
from solvers.core.dataset import Shape
from solvers.core.labels import Coder, TargetRange
from solvers.core.phases import Monitor
from solvers.core.values import Value
from solvers.estimators import descending, targets
from solvers.estimators.base import Fitted, PrivateLinearModel, Procedure
from solvers.estimators.descending import Descent
from solvers.estimators.terms import Terms, between
from solvers.planned import PlannedCurator
from solvers.queries import means, record

# Exposures are clipped to this, and their logarithms count toward the first intercept up to ± the second.
_MOST_EXPOSURE, _MOST_LOG = 2.0**200, 16.0
# No score is taken for more, so that its exponential is finite.
_MOST_SCORE = 300.0


class _Defaults(NamedTuple):
    """Chosen with benchmarks/counts_and_quantiles.py."""

    # How often the residuals' size is measured, and the range of the part of the budget for that.
    stages: int = 5
    measuring: tuple[float, float] = (0.01, 0.06)
    # Residuals are cut at one count, plus a multiple of their mean size that grows as the noise falls.
    least_multiple: float = 2.0
    growth: float = 0.25


DEFAULTS = _Defaults()


class PoissonRegressor(RegressorMixin, PrivateLinearModel):  # type: ignore[misc]
    """A model of counts, whose mean is exposure·exp(X·coef + intercept).

    It takes noisy gradient steps on the Poisson loss. A residual is cut at a height that grows with n·ε, so
    a very long tail of counts lowers the predictions. The other parameters are those of `LogisticRegression`.

    Args:
        target_range: A public (low, high), from 0 up. Counts are clipped to it.
    """

    method, calibration, solver = "iterated", "tight", None
    _exposed = False

    def __init__(
        self,
        *,
        epsilon: float | None = None,
        delta: float | None = None,
        data_norm: float | None = None,
        target_range: tuple[float, float] | None = None,
        fit_intercept: bool = True,
        neighbours: str = "replace",
        public_n: int | None = None,
        budget: Budget | None = None,
        random_state: Any = None,
    ) -> None:
        self.epsilon, self.delta, self.data_norm = epsilon, delta, data_norm
        self.target_range, self.fit_intercept = target_range, fit_intercept
        self.neighbours, self.public_n = neighbours, public_n
        self.budget, self.random_state = budget, random_state

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        exposure: Any = None,
        person: Any = None,
        monitor: Monitor = None,
        **refused: Any,
    ) -> Self:
        """Fit, and charge the budget once.

        Args:
            X: The rows: an array, a sparse matrix, a data frame or Dask's.
            y: Each row's count.
            exposure: Each row's time at risk, or the like; by default 1. It is as private as the row, and
                needs no declared range. A row whose exposure is 0 or less is left out.
            person: Each row's id. The guarantee then covers all the rows of a person.
            monitor: Called with a report after each step. Reports are not private.
            **refused: Anything else, such as `sample_weight`, is refused with the reason.
        """
        self._exposed = exposure is not None
        try:
            return self._fit(X, [y, exposure][: 1 + self._exposed], monitor, refused, person)
        except InputError as error:
            # The core reads an exposure as it does a target, and calls both y.
            if self._exposed and str(error).startswith("y "):
                raise InputError(f"y or exposure{str(error)[1:]}") from None
            raise
        finally:
            del self._exposed

    def _range(self) -> TargetRange:
        declared = TargetRange(self.target_range, False)
        if np.min(np.asarray(self.target_range)) < 0:
            raise InputError(f"target_range must not go below 0 for counts; got {self.target_range}")
        return declared

    def _coders(self) -> list[Coder]:
        return [self._range(), *[TargetRange((0, _MOST_EXPOSURE), False)] * self._exposed]

    def _procedure(self, data: Shape, terms: Terms) -> Procedure:
        highest, intercept, exposed = self._range().unit, bool(self.fit_intercept), self._exposed
        counts, exposure = record.TARGET * highest, record.GROUP * _MOST_EXPOSURE if exposed else Value(1.0)
        locating, stages = targets.locating(terms), DEFAULTS.stages
        share = between(stages * (terms.noise / 0.005) ** 2, *DEFAULTS.measuring)
        # It is planned without an exposure too, so that `plan` need not be told of one.
        typical = terms.average("the typical exposure", 1, 1, share / stages)
        sizes = terms.average("the size of the residuals", 1, 1, share, stages)
        multiple = max(DEFAULTS.least_multiple, DEFAULTS.growth / (terms.noise**2 * data.columns) ** 0.25)

        def residual(scores: Any) -> Any:
            return (exposure * np.exp(np.minimum(scores, _MOST_SCORE)) - counts) * (exposure > 0)

        def prepare(curator: PlannedCurator) -> Descent:
            found = [targets.located(curator.means(each), 0.0, True) for each in locating]
            mean, deviation = np.multiply(found[0] if found else (0.1, 0.1), highest)
            logs = curator.mean(means.vector([np.log(exposure) / _MOST_LOG]), typical)[0] * _MOST_LOG
            steps, cut = curator.means(sizes), min(highest, 1 + multiple * deviation)

            def adapt(so_far: Fitted) -> None:
                nonlocal cut
                size = steps.release(means.vector([abs(residual(record.score(*so_far))) / cut]))[0]
                cut = min(highest, 1 + multiple * cut * between(size, steps.sigma, 1))

            mean = max(mean, deviation / 2)
            start = math.log(mean) - logs * exposed
            return Descent(start, 0.5, mean / cut, lambda scores: residual(scores) / cut, adapt, stages)

        return descending.procedure(data, terms, intercept, [*locating, typical, sizes], prepare)

    def _store(self, weights: Array) -> None:
        self.coef_, self.intercept_ = weights[:-1], float(weights[-1])

    def predict(self, X: Any, exposure: Any = None) -> Array:
        """The expected counts.

        Args:
            X: Rows with the columns that `fit` was given.
            exposure: Each row's; by default 1, which gives the rates.
        """
        rates = np.exp(np.clip(self._scores(X), -_MOST_SCORE, _MOST_SCORE))
        if exposure is None:
            return np.asarray(rates)
        return np.asarray(rates * np.maximum(finite_array("exposure", exposure, rates.shape), 0))

    def score(self, X: Any, y: Any, sample_weight: Any = None, exposure: Any = None) -> float:
        """The share of the Poisson deviance that is explained, as in scikit-learn. It is not private.

        Args:
            X: Rows with the columns that `fit` was given.
            y: Each row's count.
            sample_weight: Each row's weight in the score.
            exposure: Each row's, above 0; by default 1.
        """
        return float(d2_tweedie_score(y, self.predict(X, exposure), sample_weight=sample_weight, power=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
