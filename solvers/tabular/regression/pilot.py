"""A private point near the solution, by noisy Newton steps with small shares. It need only be near."""

import math
from typing import NamedTuple

import numpy as np

from solvers.core.arrays import Array, norm
from solvers.tabular.regression.bounds import Bounds
from solvers.tabular.regression.defaults import DEFAULTS
from solvers.tabular.regression.equation import Bounded, Equation, RowSizes, Setup
from solvers.tabular.regression.families import Family, Logistic, Quantile
from solvers.tabular.regression.releases import Noisy, Releases
from solvers.tabular.regression.tails import Sizes, log_grid
from solvers.tabular.regression.variance import is_significant, shrunk_step
from solvers.tabular.regression.whitening import counting_share

_MOST_ROUNDS = 16
_PURPOSE = "the first estimate"


class Pilot(NamedTuple):
    """Coefficients of the terms, the size of the residuals, and the last histograms."""

    coefficients: Array
    scale: float
    rows: RowSizes | None
    residuals: Sizes | None


def pilot(model: Setup, sample: Releases, constant: Array, residual: Array) -> Pilot:
    """From the releases of the `sample`, which are quicker, unless it is likely to say too little."""
    is_easy = model.is_white and not isinstance(model.family, Quantile) and model.weights.mean >= 1
    if sample is model.releases or not is_easy:
        return _started(model, constant, residual)
    found = _started(model._replace(releases=sample), constant, residual)
    if found.rows and found.rows.curvatures.moment(2) * sample.rate > DEFAULTS.events * sample.terms:
        return found
    return _newton(model, found.coefficients, found.scale)


def _started(model: Setup, constant: Array, residual: Array) -> Pilot:
    """`constant` gives η ≈ 1. Unless the family is curved, `residual` is the whitening's last feature."""
    releases, family = model.releases, model.family
    if family.curved:
        return _newton(model, constant * _overall_rate(releases, family), 1.0)
    start, scale = -residual[:-1] / residual[-1], 1 / abs(residual[-1])
    if not isinstance(family, Quantile):
        return _newton(model, start, scale)
    below, above = Equation(model, start).residuals(math.inf, scale, counting_share(releases)).sides()
    beyond = family.level * (below.total + above.total) - below.total
    side = above if beyond > 0 else below
    shift = math.copysign(side.quantile(abs(beyond) / max(side.total, 1)), beyond)
    return _newton(model, start + constant * shift, scale)


def _overall_rate(releases: Releases, family: Family) -> float:
    """η for a model without terms."""
    share, purpose, outcome = counting_share(releases), "the overall rate", releases.outcome
    if isinstance(family, Logistic):
        (counted,) = releases.sizes([(outcome, np.array([0.5]))], share, purpose)
        failures, events = np.maximum(counted.counts, counted.sigma)
        return math.log(events / failures)
    asked = [(outcome + 0 / outcome, log_grid(0.7, 0, 40)), (np.exp(releases.offset), log_grid(0.7, 40, 40))]
    events, exposures = releases.sizes(asked, 2 * share, purpose)
    exposure = exposures.moment(1, 4 * exposures.quantile(0.9)) or releases.n
    return math.log(max(events.moment(1, 4 * events.quantile(0.9)), events.sigma) / exposure)


def _newton(model: Setup, coefficients: Array, scale: float) -> Pilot:
    """Cheap steps until one is small or is mere noise, and then a careful one."""
    releases, family, counting = model.releases, model.family, counting_share(model.releases)
    rows = residuals = jacobian = None
    # Along a rare category, the curvature is a small part of the mean.
    is_near, is_linear, uneven = False, family == Family(), 1.0 if model.is_white else 3.0
    for _ in range(_MOST_ROUNDS):
        if rows and releases.left < DEFAULTS.kept:
            break
        equation = Equation(model, coefficients)
        rows = equation.rows(rows, counting / 2)
        bounds = Bounds(*[rows.lengths.quantile(0.85)] * 2)
        if not isinstance(family, Logistic):
            residuals = equation.residuals(bounds.length, scale, max(counting, 0.002))
            before, scale = scale, max(residuals.folded().typical, 1e-100)
            if not 2**-7 < scale / before < 2**9:
                continue
            if not family.bounded:
                bounds = bounds._replace(score=max(residuals.folded().quantile(0.95), 2 * scale))
        bounded = Bounded(equation, rows, bounds, residuals)
        is_dear = bounded.noise_ratio > DEFAULTS.dear
        if is_linear and model.is_white and is_dear:
            # The whitening has made it about this already.
            jacobian = Noisy(np.eye(releases.terms) * 1.15 * bounded.curvature, 0.0)
        elif jacobian is None or not (is_linear or (is_near and is_dear)):
            share = min(
                max((bounded.noise_ratio * uneven / DEFAULTS.pilot_noise) ** 2, DEFAULTS.least_step),
                DEFAULTS.most_step,
            )
            jacobian = bounded.jacobian(share, _PURPOSE, exact=False)
        last = _last_share(model, bounded, uneven)
        score = bounded.score(last if is_near else max(last / 5, DEFAULTS.least_step), _PURPOSE)
        step = shrunk_step(score, jacobian)
        if family.curved and norm(step) > 0.2:
            moved = abs(releases.predictor(model.basis @ step))
            (moves,) = releases.sizes([(moved, log_grid(1, 1, 8))], counting / 2, _PURPOSE)
            step *= min(DEFAULTS.longest_move / moves.quantile(0.999), 1)
        elif isinstance(family, Quantile):
            step *= min(scale / norm(step), 1)
        coefficients = coefficients + model.basis @ step
        is_small = norm(step) < DEFAULTS.small_step * (
            1.0 if family.curved else scale / math.sqrt(releases.terms)
        )
        if is_near and (is_small or not is_significant(score._replace(sigma=3 * score.sigma), 3)):
            break
        is_near = is_small or not is_significant(score._replace(sigma=1.5 * score.sigma), 3)
    return Pilot(coefficients, scale, rows, residuals)


def _last_share(model: Setup, bounded: Bounded, uneven: float) -> float:
    """If the equation is not linear, the square of the pilot's error must be small beside the sampling's."""
    releases, share = model.releases, bounded.balanced_share
    if model.family.curved:
        noise = uneven * releases.noise * bounded.bounds.score * math.sqrt(releases.terms) / bounded.curvature
        share = max(share, noise**2 * math.sqrt(releases.n * bounded.curvature))
    elif isinstance(model.family, Quantile):
        share = max(share, 0.1)
    return min(share, DEFAULTS.most_last * (1 + model.family.curved / 2), releases.left / 4)
