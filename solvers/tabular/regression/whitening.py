"""A basis in which the terms are uncorrelated and of one size, so that noise falls evenly on them."""

import math

import numpy as np
from scipy import linalg

from solvers.core.arrays import Array
from solvers.tabular.regression.defaults import DEFAULTS
from solvers.tabular.regression.releases import Releases
from solvers.tabular.regression.tails import log_grid

_MOST_ROUNDS, _MOST_SHRINKINGS = 8, 3


def whitened(releases: Releases, basis: Array, jumps: Array) -> tuple[Array, bool]:
    """Improve a basis until each direction shows through the noise, or the share for that is spent.

    Each round stretches the directions that seem small, as CoinPress does (Biswas, Dong, Kamath and Ullman,
    2020). Clipping can only lower a moment, so the largest that has been seen is kept. Nor is the moment
    taken to be below that of the `jumps`, so that the rows of a rare category stay as short as the others.

    The basis is upper triangular. So if it covers the outcome too, its last feature is a residual. With it
    comes whether the features' moment is about I, which it is unless some category is rare.
    """
    terms, left = len(basis), releases.left
    noise = releases.noise * DEFAULTS.clip * terms * math.sqrt(2 * terms)
    share, last = (
        min(max((noise / each) ** 2, DEFAULTS.least_moment), DEFAULTS.most_moment)
        for each in DEFAULTS.moment_noise
    )
    least: Array | None = None
    for _ in range(_MOST_ROUNDS):
        asked = [(releases.length(basis), log_grid(math.sqrt(terms), 5, 5, 2))]
        (lengths,) = releases.sizes(asked, counting_share(releases), "the lengths of the rows")
        bound = DEFAULTS.clip * lengths.quantile(0.5) ** 2
        present = min(max(lengths.total / releases.n, 0.05), 4) if lengths.total else 1.0
        moment = releases.moment(
            basis, np.sign(releases.weight) / present, bound / present, share, "the covariance of the terms"
        )
        floor = moment.spectral * np.eye(terms)
        seen = moment.value - floor
        least = seen if least is None else _larger(least, seen)
        sizes, directions = np.linalg.eigh(_larger(least + floor, (jumps @ basis).T @ (jumps @ basis)))
        sizes = np.maximum(sizes, 0)
        stretch = directions / np.sqrt(np.hypot(sizes, 0.7 * moment.spectral))
        basis, least = basis @ stretch, stretch.T @ least @ stretch
        if share == last and sizes[0] > 1.2 * moment.spectral:
            break
        if left - releases.left + last > DEFAULTS.most_whitening:
            break
        share = last if sizes[0] > moment.spectral else min(2.5 * share, last)
    return linalg.rq(basis, mode="r"), bool(np.linalg.norm(jumps @ basis, 2) < 0.9)


def rebalanced(releases: Releases, basis: Array) -> Array:
    """The basis, shrunk along the directions of rows that are far longer than the rest.

    Whitening makes a rare value, or a far one, into a long row. It would then have a small weight, or else
    raise the bound, and so the noise, for all rows.
    """
    terms = len(basis)
    for _ in range(_MOST_SHRINKINGS):
        length, share = releases.length(basis), max(counting_share(releases), 0.01)
        (lengths,) = releases.sizes(
            [(length, log_grid(math.sqrt(terms), 4, 12))], share, "the lengths of the rows"
        )
        usual = lengths.quantile(DEFAULTS.usual)
        sizes, counts = lengths.spread
        counts = counts * (sizes > DEFAULTS.long * usual)
        if counts.sum() < 3.5 * lengths.sigma:
            break
        enough = (4 * releases.noise * releases.n * math.sqrt(2 * terms) / counts.sum()) ** 2
        share = min(max(enough, 0.002), DEFAULTS.most_moment)
        factor = np.sign(releases.weight) * (length > DEFAULTS.long * usual) / (length * length)
        moment = releases.moment(basis, factor, 1.0, share, "the directions of the long rows")
        parts, directions = np.linalg.eigh(moment.value)
        if not (shows := parts > moment.spectral + moment.sigma).any():
            break
        excess = sizes[np.searchsorted(np.cumsum(counts), 0.4 * counts.sum())] / usual / 1.2
        basis = linalg.rq(basis @ (directions / np.where(shows, excess, 1)), mode="r")
    return basis


def counting_share(releases: Releases) -> float:
    """The share at which the bulk of a histogram shows."""
    return min(max((35 * releases.noise) ** 2, 0.0005), 0.025)


def _larger(one: Array, other: Array) -> Array:
    """The maximum of two symmetric matrices, (A + B + |A − B|)/2."""
    sizes, directions = np.linalg.eigh(one - other)
    return np.asarray((one + other + directions * np.abs(sizes) @ directions.T) / 2)
