"""Histograms of a column's numbers. A cell that is no number does not vote."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from solvers.core.counting import Histogram
from solvers.core.values import Value

# Sizes are told apart from 4⁻⁵⁰ to 4⁵⁰.
MOST_POWER = 50


class EvenBins(NamedTuple):
    """Bins of width `step` from `first`·`step` on. Each end takes what lies beyond. One more holds zeros."""

    first: int
    bins: int
    step: float

    def __call__(self, values: Value) -> Histogram:
        places = (np.floor(values / self.step) - self.first).clip(0, self.bins - 1)
        return _with_zeros(values, Histogram(places, self.bins))


def between(values: Any, edges: Sequence[float] | Any) -> Histogram:
    """Bins between ascending edges, and one beyond each end. A value at an edge is below it."""
    nan_or_zero = np.minimum(abs(values), 0)
    return Histogram(Value("bin", values, table=edges) + nan_or_zero, len(edges) + 1)


def by_size(values: Value) -> Histogram:
    """Bin k holds sizes from 4^(k − MOST_POWER − 1) to 4^(k − MOST_POWER), and the last bin holds zeros."""
    edges = np.nextafter(4.0 ** np.arange(-MOST_POWER, MOST_POWER), 0)
    return _with_zeros(values, between(abs(values), edges))


def _with_zeros(values: Value, others: Histogram) -> Histogram:
    return Histogram(np.maximum(others.vote, (values == 0) * others.bins), others.bins + 1)
