"""From releases to coefficients and their covariance: whiten, find a pilot, and take one careful step."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.core.arrays import Array, norm
from solvers.tabular.regression.bounds import Bounds, Errors, longest_row, longest_score
from solvers.tabular.regression.defaults import DEFAULTS
from solvers.tabular.regression.equation import Bounded, Equation, RowSizes, Setup
from solvers.tabular.regression.families import Family, Poisson, Quantile
from solvers.tabular.regression.pilot import Pilot, pilot
from solvers.tabular.regression.releases import Noisy, Releases
from solvers.tabular.regression.stored import FINAL
from solvers.tabular.regression.tails import Sizes
from solvers.tabular.regression.variance import Curvature, covariances, is_significant
from solvers.tabular.regression.weights import Weights
from solvers.tabular.regression.whitening import counting_share, rebalanced, whitened

_LOOSENINGS = 3


class Start(NamedTuple):
    """Guesses from the schema: a `basis` to whiten from, and the coefficients that come nearest to η = 1.

    If η is on the outcome's scale, the basis covers the outcome too. The rows of `jumps` are changes
    of category, scaled so that whitening by their second moment gives each the length of a usual row.
    """

    basis: Array
    constant: Array
    jumps: Array


class Estimate(NamedTuple):
    """Coefficients, their covariance from `sampling`, and what `privacy` adds to it.

    A term that is `swamped` has no finite interval. One that is `biased` failed the check for bias. `rows`
    counts the units that had every value, roughly.
    """

    coefficients: Array
    sampling: Array
    privacy: Array
    swamped: NDArray[np.bool_]
    biased: NDArray[np.bool_]
    rows: float


def estimate(
    releases: Releases, sample: Releases, family: Family, start: Start, weights: Weights, by_person: bool
) -> Estimate:
    """Spends all that is left. The releases of the `sample`, which may be all records, only find a start."""
    (whole, is_white), terms = whitened(sample, start.basis, start.jumps), releases.terms
    basis = rebalanced(releases, white := whole[:terms, :terms])
    model = Setup(releases, family, basis, weights, is_white and basis is white)
    first = pilot(model, sample, start.constant, whole[:, -1])
    equation = Equation(model, first.coefficients)
    rows = equation.rows(first.rows, max(counting_share(releases), DEFAULTS.lengths))
    bounds, residuals = _bounds(equation, rows, first, by_person)
    bounded, bias = _checked(equation, rows, bounds, residuals)
    curvature = Curvature.of(_jacobian(releases, bounded))
    # The less noise a count has, the more that of the spread matters beside that of the score.
    products = bounded.products(
        releases.left * min(DEFAULTS.spread * max(8 / (releases.noise * releases.n), 1), 0.3)
    )
    score = bounded.score(releases.left - DEFAULTS.check * family.curved, FINAL)
    step, missed, swamped = curvature.inverse @ score.value, np.outer(bias, bias), curvature.swamps(basis)
    correction = np.zeros(terms)
    if family.curved:
        remainder, sigma = bounded.remainder(step, releases.left)
        correction = curvature.inverse @ remainder
        missed += np.outer(remainder, remainder) + sigma**2 * np.eye(terms)
    whitened_parts = covariances(curvature, score, products, releases.n, bounded.inexact, missed)
    sampling, privacy = (basis @ each @ basis.T for each in whitened_parts)
    variances = np.diag(sampling + privacy)
    if norm(correction) > DEFAULTS.diverging * norm(step):
        swamped |= (basis @ correction) ** 2 > variances / 3
    if family == Family() and residuals:
        # If the step explains the residuals, no error was seen, and a few outcomes may differ by any amount.
        explained = float(step @ score.value) - terms * score.sigma**2 / bounded.curvature
        seen = residuals.folded().typical ** 2 * weights.mean / (terms * weights.square)
        swamped |= explained > DEFAULTS.explained**2 * seen
    biased = (basis @ curvature.inverse @ bias) ** 2 > variances / 5
    coefficients = first.coefficients + basis @ (step - correction)
    return Estimate(coefficients, sampling, privacy, swamped, biased, rows.lengths.total)


def _bounds(equation: Equation, rows: RowSizes, first: Pilot, by_person: bool) -> tuple[Bounds, Sizes | None]:
    """The bounds for the last step, and the histogram of residuals if there is one."""
    releases, family, _, weights, _ = equation.model
    noise, terms = releases.noise * releases.n / math.sqrt(0.75 * releases.left), releases.terms

    def errors(squares: float) -> Errors:
        return Errors(
            math.sqrt(max(squares, 1e-300) / terms) * (DEFAULTS.person_spread if by_person else 1), noise
        )

    if family.bounded:
        variance = family.level * (1 - family.level) if isinstance(family, Quantile) else 1
        squares = rows.curvatures.moment(2, 2 * rows.curvatures.quantile(0.9)) * weights.square * variance
        length = longest_row(rows.lengths, terms, errors(squares), is_capped=False)
        residuals = first.residuals and equation.residuals(length, first.scale, counting_share(releases))
        return Bounds(length, length), residuals
    count = rows.lengths.total or releases.n
    length = longest_row(rows.lengths, terms, errors(count * first.scale**2), is_capped=True)
    scores = equation.residuals(length, first.scale, DEFAULTS.residuals)
    while scores.folded().overflows and releases.left > 0.3:
        scores = equation.residuals(length, 64 * scores.edges[-1], DEFAULTS.residuals)
    typical, usual = scores.folded().typical, rows.lengths.quantile(DEFAULTS.usual)
    least = DEFAULTS.least_cap * typical * length / usual
    if isinstance(family, Poisson):
        # Events may be too rare to show, and each is a residual of 1.
        least = max(least, weights.usual * max(length, 2 * usual))
    return Bounds(length, longest_score(scores, terms, errors(count * typical**2), least)), scores


def _checked(
    equation: Equation, rows: RowSizes, bounds: Bounds, residuals: Sizes | None
) -> tuple[Bounded, Array]:
    """Loosen the bounds until what they cut off has no mean that shows. Gives any bias that is left."""
    for _ in range(_LOOSENINGS + 1):
        bounded = Bounded(equation, rows, bounds, residuals)
        if not is_significant(lost := bounded.lost(DEFAULTS.check), DEFAULTS.bias_signal):
            return bounded, np.zeros_like(lost.value)
        bounds = bounds.times(1.6)
    # The check is itself clipped, so it sees only a part.
    return bounded, 2 * lost.value


def _jacobian(releases: Releases, bounded: Bounded) -> Noisy:
    """With a second release if its weakest direction, such as a rare category's, is near the noise."""
    most = DEFAULTS.most_jacobian * releases.left
    share = min(max((bounded.noise_ratio / DEFAULTS.jacobian_noise) ** 2, bounded.balanced_share), most)
    first = bounded.jacobian(share, "the curvature", exact=True)
    weakest = max(np.linalg.eigvalsh(first.value)[0] / first.sigma, 1)
    if (more := min(share * (DEFAULTS.eigenvalue_signal / weakest) ** 2, most) - share) < share / 2:
        return first
    second = bounded.jacobian(more, "the curvature", exact=True)
    part = second.sigma**2 / (first.sigma**2 + second.sigma**2)
    return Noisy(part * first.value + (1 - part) * second.value, first.sigma * math.sqrt(part))
