"""A private second moment of the rows' directions, and the map that evens it out.

The moment of d columns takes d²/2 draws of noise, which can cost more than the rest of the fit. Columns that
are nearly always 0, such as rare categories, vary too little to show through that noise. So with many columns
their sizes are released first, and the moment is that of the others.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.core.arrays import Array, Indices, norm
from solvers.core.dataset import Shape
from solvers.coverage import mean_outline
from solvers.estimators.terms import Terms
from solvers.planned import PlannedCurator
from solvers.queries import means


class _Defaults(NamedTuple):
    """Chosen with benchmarks/accuracy.py, effects.py and speed.py."""

    # It is the same for sparse rows, since an encoder may have chosen the format by counting non-zeros.
    most_columns: int = 128
    # Up to this many columns, releasing their sizes first would cost about as much time as it saves.
    most_unselected: int = 40
    # Whitening is left out if the noise on the second moment, whose trace is 1, has a larger spectral norm.
    most_noise: float = 0.1
    # The moment counts as accurate if that norm is below this part of the mean eigenvalue.
    accurate: float = 0.2
    # A ridge of this part of the mean eigenvalue is added. It falls once `Terms.noise` is below `low_noise`,
    # so that a few steps converge on collinear columns too.
    ridge: float = 0.1
    low_noise: float = 1e-4
    # A variance below this part of the ridge would change a gain by less than the noise does.
    negligible: float = 0.1


DEFAULTS = _Defaults()


class Whitening(NamedTuple):
    """Multiplies a row by `gains` along the orthonormal `directions`, and by `rest` along any others."""

    directions: Array
    gains: Array
    rest: float

    @property
    def matrix(self) -> Array:
        """The map, which is symmetric."""
        changed = self.directions * (self.gains - self.rest) @ self.directions.T
        return np.asarray(changed + self.rest * np.eye(len(changed)))

    @property
    def damping(self) -> Array | None:
        """The W for which the map is rest·(I − W·Wᵀ), if it has few enough columns to be quicker."""
        if not 0 < 2 * len(self.gains) <= len(self.directions):
            return None
        return np.asarray(self.directions * np.sqrt(1 - self.gains / self.rest))


class Whitener:
    """`planned` lists its releases in order, and is empty if the rows are better left as they are."""

    def __init__(self, terms: Terms, data: Shape, share: float) -> None:
        columns = data.columns
        moment = terms.average("the second moment of the rows", columns * (columns + 1) // 2, 1, share)
        noise = moment.sigma * math.sqrt(2 * columns)
        # Eigenvalues are raised by this much, so that noise is not mistaken for a direction to stretch.
        self._ridge = 2 * noise + DEFAULTS.ridge / columns * min(terms.noise / DEFAULTS.low_noise, 1) ** (
            1 / 3
        )
        self.planned = (
            [moment] if 2 <= columns <= DEFAULTS.most_columns and noise <= DEFAULTS.most_noise else []
        )
        if self.planned and columns > DEFAULTS.most_unselected and noise * columns > DEFAULTS.accurate:
            # Noise is drawn ahead for the outline, and few of the columns may be kept.
            smaller = moment._replace(outline=mean_outline(math.comb(DEFAULTS.most_unselected + 1, 2), 1))
            self.planned = [terms.average("the sizes of the columns", columns, 1, share / 4), smaller]

    def estimate(
        self, data: Shape, curator: PlannedCurator, mean: Array, length: float, clip: float
    ) -> Whitening:
        """The inverse root of the moment, scaled to keep lengths. `length` is that of a typical row."""
        kept = self._in_use(data, curator, math.sqrt(max(1 - (norm(mean) / length) ** 2, 0)))
        count = data.columns if kept is None else len(kept)
        asked = means.second_moment(clip, mean, 1e-6 * length, kept)
        moment, (triangle, weights) = np.zeros((count, count)), means.triangle(count)
        moment[triangle] = curator.mean(asked, self.planned[-1]) / weights
        values, vectors = np.linalg.eigh(moment, UPLO="U")
        values = np.maximum(values, 1e-12)
        gains = (values + self._ridge) ** -0.5
        scale = math.sqrt(values @ gains**2 / values.sum())
        if kept is not None:
            large = values > DEFAULTS.negligible * self._ridge
            directions = np.zeros((data.columns, np.count_nonzero(large)))
            directions[kept] = vectors[:, large]
            vectors, gains = directions, gains[large]
        return Whitening(vectors, gains / scale, self._ridge**-0.5 / scale)

    def _in_use(self, data: Shape, curator: PlannedCurator, spread: float) -> Indices | None:
        """The columns that may vary enough to matter, or None for all. Centred rows have norm `spread`."""
        if len(self.planned) == 1:
            return None
        steps = curator.means(self.planned[0])
        sizes = steps.release(means.mean_row(1e-12 * data.norm, absolute=True))
        # A column's variance is at most its size over spread², and usually a third of that. The second
        # limit is well below the size of a column that has an even share of every row.
        least = min(self._ridge * spread**2 / 2, 0.3 * spread / math.sqrt(data.columns))
        kept = np.flatnonzero(sizes > least)
        return kept if least > steps.sigma and 2 <= len(kept) < 0.9 * data.columns else None
