"""What a noisy histogram of positive sizes says of them, and of the tail that its noise hides."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.core.arrays import Array

# A run of bins must exceed σ a bin by so many σ in all: the first that is found, and any others.
_RUN_SIGMAS = (3.0, 4.2, 4.2)
# A tail is read from the last edge that has so many σ beyond it.
_TAIL_SIGMAS = 3.0
# From there it falls as exp(−ax − bx²) in x = log(size), as a lognormal's does. These are the (a, b).
_SHAPES = np.array([(a, b) for a in (0, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 14) for b in np.geomspace(0.3, 20, 10)])
# They are weighed by their fit to so many edges, where each bin may be off by this part.
_FITTED, _MISFIT = 12, 0.1
_POINTS, _REACH = 300, 32.0


def log_grid(middle: float, below: int, above: int, steps: int = 1) -> Array:
    """Edges from so many doublings below the middle to so many above, with `steps` in each."""
    return np.asarray(middle * 2.0 ** (np.arange(-below * steps, above * steps + 1) / steps))


@dataclass(frozen=True)
class Sizes:
    """Noisy counts between the edges of a `log_grid`, and beyond each of its ends."""

    edges: Array
    counts: Array
    sigma: float

    def sides(self) -> tuple["Sizes", "Sizes"]:
        """Of a histogram whose edges are a log_grid, 0 and its mirror image: the sizes below 0, and above."""
        half = len(self.counts) // 2
        edges, below, above = self.edges[half:], self.counts[:half][::-1], self.counts[half:]
        return Sizes(edges, below, self.sigma), Sizes(edges, above, self.sigma)

    def imbalance(self, level: float) -> float:
        """Of the same: how far one side outnumbers the other beyond this quantile, past what noise gives."""
        sides, whole = self.sides(), self.folded()
        far = (whole._outer[1:] > whole.quantile(level)) & (whole._significant > 0)
        below, above = (float(each.counts[far].sum()) for each in sides)
        noise = whole.sigma * math.sqrt(far.sum())
        return max(abs(above - below) - noise, 0) / max(above + below, self.sigma)

    def folded(self) -> "Sizes":
        """Both sides together."""
        below, above = self.sides()
        return Sizes(above.edges, below.counts + above.counts, self.sigma * math.sqrt(2))

    @cached_property
    def _significant(self) -> Array:
        """The counts in the runs of bins that stand out of the noise, and 0 elsewhere."""
        kept = np.zeros(len(self.counts))
        for least in _RUN_SIGMAS:
            excess = np.cumsum([0, *(self.counts * (kept == 0) / self.sigma - 1)])
            gains = excess - np.minimum.accumulate(excess)
            if gains[stop := int(gains.argmax())] < least:
                break
            run = slice(excess[:stop].argmin(), stop)
            kept[run] = np.maximum(self.counts[run], 0)
        return kept

    @property
    def overflows(self) -> bool:
        """Whether sizes show beyond the last edge."""
        return bool(self.counts[-1] > 4 * self.sigma)

    @property
    def typical(self) -> float:
        """The root mean square of the sizes that show, or the log_grid's middle."""
        middles = np.sqrt(self._outer[1:] * self._outer[:-1])
        # Noise in a far bin would count for much.
        counts = np.maximum(self._significant - 1.5 * self.sigma, 0) + self._significant / 20
        return math.sqrt(counts @ middles**2 / counts.sum()) if self.total else self.quantile(0.5)

    @property
    def total(self) -> float:
        """How many sizes show through the noise."""
        return float(self._significant.sum())

    @cached_property
    def _outer(self) -> Array:
        ratio = self.edges[1] / self.edges[0]
        return np.array([self.edges[0] / ratio, *self.edges, self.edges[-1] * ratio])

    def quantile(self, level: float) -> float:
        """Of the sizes that show. If none does, it is the log_grid's middle."""
        if not self.total:
            return math.sqrt(self.edges[0] * self.edges[-1])
        below = np.cumsum([0, *(self._significant + 1e-9)])
        return math.exp(np.interp(level * below[-1], below, np.log(self._outer)))

    @cached_property
    def spread(self) -> tuple[Array, Array]:
        """Sizes on a fine grid, and the count at each. The tail is that of the likely shapes."""
        logs, above = np.log(self._outer), np.append(np.cumsum(self._significant[::-1])[::-1], 0)
        grid = np.linspace(logs[0], logs[-1] + math.log(_REACH), _POINTS)
        if not self.total:
            return np.exp(grid[1:]), np.zeros(_POINTS - 1)
        last = int(np.flatnonzero(above >= _TAIL_SIGMAS * self.sigma)[-1])
        seen = np.exp(np.interp(grid, logs[: last + 1], np.log(above[: last + 1])))
        middle = int(np.flatnonzero(above >= 0.4 * self.total)[-1])
        first = min(max(last - round(math.log(2) / (logs[1] - logs[0])), middle), last)
        places = logs[first : first + _FITTED] - logs[first]
        expected = -np.diff(_falls(places)) * above[first]
        variances = self.sigma**2 + expected + (_MISFIT * expected) ** 2
        observed = self.counts[first : first + len(places) - 1]
        misfits = ((observed - expected) ** 2 / variances + np.log(variances)).sum(axis=1)
        likelihoods = np.exp((misfits.min() - misfits) / 2)
        # A plain mean would be ruled by the heaviest shape that the noise cannot exclude.
        fall = (likelihoods @ _falls(np.maximum(grid, logs[last]) - logs[first]) ** 0.25) ** 4
        tail = seen * fall / fall[0]
        return np.exp((grid[1:] + grid[:-1]) / 2), -np.diff(tail)

    def moment(self, power: float, cap: float = math.inf) -> float:
        """The sum of the sizes to this power, each capped first."""
        sizes, counts = self.spread
        return float(counts @ np.minimum(sizes, cap) ** power)

    def excess(self, caps: Array, power: int = 1) -> Array:
        """For each cap, the sum of size·(1 − cap/size)^power over the sizes beyond it."""
        sizes, counts = self.spread
        return np.asarray(np.maximum(1 - caps[:, None] / sizes, 0) ** power @ (sizes * counts))


def _falls(places: Array) -> Array:
    """For each shape of tail, the part that lies beyond each place."""
    return np.asarray(np.exp(-np.minimum(_SHAPES @ [places, places**2], 300)))
