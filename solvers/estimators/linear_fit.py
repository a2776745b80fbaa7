"""How a linear model is fitted under each method, with defaults from public numbers alone.

The numbers here affect accuracy only.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dpbounds import validation
from solvers import coverage
from solvers.core.arrays import Array
from solvers.core.dataset import Shape
from solvers.core.features import Plain
from solvers.core.query import Query
from solvers.estimators import standardising
from solvers.estimators.base import Fitted, Procedure
from solvers.estimators.standardising import Standard, Standardiser
from solvers.estimators.targets import Targets, Transform, residual_limit
from solvers.estimators.terms import WIDEST_NARROW, Terms, between
from solvers.estimators.wide_fit import WideFit
from solvers.optimisers.solving import Fallbacks, Solver
from solvers.planned import MODEL, Planned, PlannedCurator
from solvers.problems.losses import Logistic, Loss
from solvers.queries import linear, record


class _Defaults(NamedTuple):
    """Chosen with benchmarks/accuracy.py and defaults.py, and held to the truth by effects.py.

    They are for the logistic loss. `noise` is `Terms.noise`, and d counts the columns.
    """

    steps: int = 12
    # This part of the cap is given up for a wider tolerance, which saves a pass in most steps.
    spare: float = 0.02
    # The norm of a typical solution, for rows of norm 1.
    radius: float = 20.0
    # As the noise falls the cap grows without limit, while σ and the proximal weight go to 0. So the bias
    # from capping and that from stopping both vanish.
    least_cap: float = 0.35
    cap_growth: float = 0.016
    sampling_share: float = 0.01
    most_free: float = 40.0
    most_sigma: float = 0.35
    # With a class rarer than this, the loss curves so little that the steps are lengthened, up to so many
    # times. It takes so many times `noise` of that class, or longer steps would only gather more noise.
    rare: float = 0.09
    most_lengthening: float = 2.5
    clear: float = 100.0

    def cap(self, terms: Terms, d: int, growth: float) -> float:
        """The bound on a record's gradient that the noise affords. Past 1 it grows as this power of that."""
        afforded = self.least_cap + self.cap_growth / math.sqrt(terms.noise * math.sqrt(d))
        # A cap costs nothing while the noise that it brings is well below the sampling error.
        free = self.sampling_share / (terms.noise * math.sqrt(terms.n * d))
        return between(free, min(afforded, afforded**growth), math.pow(self.most_free * afforded, growth))

    def sigma(self, noise: float, d: int) -> float:
        """The noise on each step's solution, which sets the steps' length."""
        # The more columns share a row, the less the loss curves along each, so the longer the steps must be.
        widening = between((d / 25) ** 0.25, 1, 1.4) if d >= 8 else math.sqrt(d / 8)
        return widening * min(self.most_sigma, max(6.5 * math.sqrt(noise), 0.65 * math.pow(noise, 0.25)))

    def lengthening(self, noise: float, share: float) -> float:
        """The factor on the steps' length, where the rarer of two classes has this share."""
        return between(min(self.rare / share, share / (self.clear * noise)), 1, self.most_lengthening)


DEFAULTS = _Defaults()


class Scales(NamedTuple):
    """A loss's factors on the size of its solution and on the gradient cap; 1 for the logistic loss."""

    solution: float = 1.0
    cap: float = 1.0


class LinearFit(NamedTuple):
    """A loss on a data set. `targets` makes the default fit's transform of the targets."""

    data: Shape
    terms: Terms
    loss: Loss
    scales: Scales
    intercept: bool
    solver: Solver
    targets: Callable[[Loss, Terms, int, bool], Targets] = Targets

    def procedure(self, method: str, mu: float | None, radius: float | None) -> Procedure:
        """A ridge or a radius speaks of the caller's own features, so with either they stay as they are."""
        if method == "iterated" and mu is None and radius is None:
            # A solver needs problems to solve, and DP-GD poses none.
            wide = self.data.columns > WIDEST_NARROW and self.solver is None
            return self._wide() if wide else self._standardised()
        return self._plain(method, None if mu is None else validation.positive("mu", mu), radius)

    def _plain(self, method: str, mu: float | None, radius: float | None) -> Procedure:
        features = Plain(self.data.columns, self.data.norm, float(self.intercept))
        asked = linear.mean_loss(features, self.loss, record.TARGET)
        outline = self.data.outline(asked)
        if radius is None and (method != "one-shot" or mu is None):
            radius = DEFAULTS.radius * self.scales.solution / outline.features.bound
        if method == "one-shot" and mu is None:
            # One proximal step from the origin is Algorithm 1.
            mu = self.terms.plan_for(
                outline, method="iterated", steps=1, radius=radius, calibration="tight"
            ).derived["prox_x"]
        plan = self.terms.plan_for(
            outline, method=method, mu=mu, radius=None if method == "one-shot" else radius
        )

        model = Planned(plan, MODEL, outline)

        def run(curator: PlannedCurator) -> Fitted:
            released = curator.solve(asked, model, Fallbacks(self.solver))
            return Fitted(_weights(outline, released["x"]), self.data.norm)

        return Procedure([model], run)

    def _wide(self) -> Procedure:
        targets = self.targets(self.loss, self.terms, self.data.columns, self.intercept)
        return WideFit(self.data, self.terms, targets, *self.scales, self.intercept).procedure()

    def _standardised(self) -> Procedure:
        data, noise = self.data, self.terms.noise
        standardiser = Standardiser(self.terms, data)
        targets = self.targets(self.loss, self.terms, data.columns, self.intercept)
        bound = self.scales.cap * DEFAULTS.cap(self.terms, data.columns, targets.growth)
        # At a very large ε the tolerance would be a larger error than the noise, so less is spared.
        spare = DEFAULTS.spare * min(1.0, noise * self.terms.n)
        cap = bound * (1 - spare)
        sigma = self.scales.solution * DEFAULTS.sigma(noise, data.columns)
        unit = standardising.unit(data.columns, data.norm, self.intercept)
        outline = data.outline(_objective(unit, targets.least_favourable(cap), cap))
        share = 1 - standardiser.share - targets.share
        weight = bound * noise * math.sqrt(DEFAULTS.steps / share) / sigma
        numbers = {"d": outline.dimension, "lipschitz": bound, "steps": DEFAULTS.steps, "share": share}
        # Shorter steps keep the point nearer the origin, where float64 can still certify very large problems.
        for factor in (1, 2, 4, 8, 16, 32, 64):
            plan = self.terms.plan("convex", method="iterated", prox_x=factor * weight, **numbers)
            if coverage.is_reachable(outline, plan):
                break
        model = Planned(plan, MODEL, outline, spare)

        def run(curator: PlannedCurator) -> Fitted:
            standards = standardiser.estimate(data, curator, self.intercept)
            transform = targets.estimate(curator, cap)
            planned = model
            if (longer := DEFAULTS.lengthening(noise, _rarer_share(transform))) > 1:
                # A hair less than was charged, so that rounding cannot make the new plan dearer.
                revised = {"share": share * (1 - 1e-9), "prox_x": plan.parameters["prox_x"] / longer}
                further = self.terms.plan("convex", method="iterated", **numbers | revised)
                planned = model._replace(plan=further) if coverage.is_reachable(outline, further) else model
            # The last choice is no harder to certify than the outline.
            for standard, start in itertools.product(standards, (_start(transform, outline.dimension), None)):
                asked = _objective(standard, transform, cap)
                if coverage.is_reachable(data.outline(asked), planned.plan, start):
                    break
            released = curator.solve(asked, planned, Fallbacks(self.solver), start)
            coefficients = transform.refine(standard, released["x"])
            fitted = Fitted(_weights(data.outline(asked), coefficients), standard.clip)
            return transform.finish(fitted, standards[0].mean)

        return Procedure([*standardiser.planned, *targets.planned, model], run)


def _objective(standard: Standard, transform: Transform, cap: float) -> Query:
    limit = residual_limit(transform.loss, cap)
    return linear.mean_loss(standard.features, transform.loss, transform.targets, cap, limit)


def _weights(outline: Any, coefficients: Array) -> Array:
    """Those for the row, with the intercept last, and a column for each score if there are several."""
    outputs = outline.loss.outputs
    return np.asarray(
        outline.features.weights(coefficients.reshape(-1, outputs) if outputs > 1 else coefficients)
    )


def _rarer_share(transform: Transform) -> float:
    """That of the rarer class in a logistic model of two, and otherwise a half."""
    return float(special.expit(-abs(transform.log_odds))) if isinstance(transform.loss, Logistic) else 0.5


def _start(transform: Transform, dimension: int) -> Array | None:
    """The point that has the transform's intercepts and no other weight."""
    if transform.intercepts is None:
        return None
    return np.append(
        np.zeros(dimension - len(transform.intercepts)), transform.intercepts / standardising.INTERCEPT
    )
