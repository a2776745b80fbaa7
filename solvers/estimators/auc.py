"""A private linear score with the largest area under the ROC curve."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from dpbounds import Budget, validation
from dpbounds.errors import InputError
from solvers.core.arrays import Array
from solvers.core.dataset import Shape
from solvers.core.query import Query
from solvers.estimators import ranking
from solvers.estimators.base import Fitted, Procedure
from solvers.estimators.classifier import Classifier
from solvers.estimators.linear_fit import LinearFit, Scales
from solvers.estimators.proportions import SharesGame
from solvers.estimators.standardising import Standard
from solvers.estimators.targets import DEFAULTS, ClassTargets, Transform
from solvers.estimators.terms import WIDEST_NARROW, Terms
from solvers.optimisers.solving import Solver
from solvers.planned import Means, Planned
from solvers.problems.losses import Logistic, Loss
from solvers.queries import games, record


class AUCMaximizer(Classifier):
    """A private linear score for ranking two classes. Other parameters are those of `LogisticRegression`.

    The default fit minimises the logistic loss, and from there climbs a smoothed AUC: the mean of
    expit((s₊ − s₋)/h) over pairs of a positive and a negative score. It leaves the climb out where n,
    epsilon and the classes' shares show that noise would swamp it, and on wide rows.
    "phased" solves `AUCGame` by the paper's algorithm.

    `predict` cuts midway between the classes' mean scores, which favours balanced accuracy. If even those
    are lost in the noise, it cuts at the score of the mean row.

    Args:
        prior: The public share of the second class. If None it is estimated with a small part of the budget.
    """

    def __init__(
        self,
        *,
        epsilon: float | None = None,
        delta: float | None = None,
        data_norm: float | None = None,
        classes: Any = None,
        prior: float | None = None,
        method: str = "iterated",
        calibration: str = "tight",
        neighbours: str = "replace",
        public_n: int | None = None,
        solver: Solver = None,
        budget: Budget | None = None,
        random_state: Any = None,
    ) -> None:
        self.epsilon, self.delta, self.data_norm, self.classes = epsilon, delta, data_norm, classes
        self.prior, self.method, self.calibration, self.neighbours = prior, method, calibration, neighbours
        self.public_n, self.solver, self.budget, self.random_state = public_n, solver, budget, random_state

    def _procedure(self, data: Shape, terms: Terms) -> Procedure:
        prior = None if self.prior is None else validation.positive("prior", self.prior)
        if prior is not None and prior >= 1:
            raise InputError(f"prior must be less than 1; got {prior}")
        shares = None if prior is None else np.array([1 - prior, prior])
        if validation.choice("method", self.method, ("iterated", "phased")) == "phased":
            game = SharesGame(partial(_game, data.norm), record.TARGET, 2, shares)
            return game.procedure(data, terms, "phased", self.solver)
        targets = _WideRanking if data.columns > WIDEST_NARROW and self.solver is None else _Ranking
        fit = LinearFit(
            data, terms, Logistic(), Scales(), True, self.solver, partial(targets, shares=shares, data=data)
        )
        return fit.procedure("iterated", None, None)


class _Ranking(ClassTargets):
    """The logistic fit starts from the classes' log odds, and a `Ranker` takes over from it."""

    def __init__(
        self, loss: Loss, terms: Terms, columns: int, intercept: bool, *, shares: Array | None, data: Shape
    ) -> None:
        self._declared, self._data = shares, data
        super().__init__(loss, terms, columns, intercept)

    def _refining(self, terms: Terms, columns: int) -> list[Planned]:
        # Under heavy noise, the budget is best spent on the logistic fit.
        return [ranking.planned_steps(terms, columns)] if terms.noise <= DEFAULTS.most_noise else []

    def _refined(self, transform: Transform, others: list[Means]) -> Transform:
        def refine(standard: Standard, coefficients: Array) -> Array:
            if not others:
                return np.append(coefficients[:-1], 0)
            shares = special.expit(transform.log_odds * np.array([-1, 1]))
            ranker = ranking.Ranker(self._data, standard, self.planned[-1].plan, others[0], shares)
            return ranker.improved(coefficients)

        return transform._replace(refine=refine)


class _WideRanking(_Ranking):
    """Wide rows get the logistic fit alone, with a new cut."""

    def _refining(self, terms: Terms, columns: int) -> list[Planned]:
        return [ranking.planned_cut(terms)] if terms.noise <= DEFAULTS.most_noise else []

    def _refined(self, transform: Transform, others: list[Means]) -> Transform:
        def finish(fitted: Fitted, _: Array) -> Fitted:
            # A calibrated score would be cut at the log odds.
            weights = np.append(fitted.weights[:-1], fitted.weights[-1] - transform.log_odds)
            if others:
                weights[-1] -= ranking.rough_cut(fitted.clip, weights, others[0], ranking.DEFAULTS.wide_reach)
            return fitted._replace(weights=weights)

        return transform._replace(finish=finish)


def _game(norm: float, shares: Array) -> Query:
    radius, threshold = ranking.DEFAULTS.game
    return games.auc_game(prior=float(shares[1]), threshold=threshold, radius=radius / norm)
