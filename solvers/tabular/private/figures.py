"""Accuracy, AUC, gaps and R² from noisy counts, each with an interval for its exact value on the records."""

from typing import Any, NamedTuple

import numpy as np

from solvers.core.arrays import Array
from solvers.core.counting import Histogram
from solvers.core.values import Value
from solvers.queries.cells import amounts
from solvers.tabular.files import Schema
from solvers.tabular.private.binning import between
from solvers.tabular.private.count_queries import CountQueries
from solvers.tabular.private.ranges import NumericValues, find_ranges

CONFIDENCE = 0.95
_DRAWS, _BINS = 2_000, (4, 256)


class _Defaults(NamedTuple):
    """Parts of a score's budget, chosen with benchmarks/private_schema.py. They affect accuracy only."""

    accuracy: float = 0.2
    edges: float = 0.15
    errors: float = 0.75
    gaps: float = 0.4
    # Of what is then left, for the histograms of the scores. The rest corrects the AUC that they give.
    histograms: float = 0.35
    # The part of the scores that lies beyond each end of those histograms.
    trim: float = 0.001


DEFAULTS = _Defaults()


def figures(queries: CountQueries, schema: Schema, ranked: list[str]) -> dict[str, Any]:
    """From the columns that `scoring` describes. `ranked` names those that hold a class's scores."""
    found = _of_groups(queries, len(schema.groups)) if schema.groups and len(schema.classes) == 2 else {}
    low, high = schema.target_range or (0, 1)
    own = _of_classes(queries, ranked) if schema.classes else _of_numbers(queries, high - low)
    return own | found | {"confidence": CONFIDENCE}


def _column(name: str) -> Value:
    return Value(amounts(name))


def _split(name: str) -> Histogram:
    """Two bins, of which the first has the sum of a column of numbers from 0 to 1."""
    return Histogram(0, 2, _column(name))


class _Bootstrap:
    """A parametric bootstrap: the released counts, and below them copies with fresh noise."""

    def __init__(self, queries: CountQueries) -> None:
        self._queries, self._rng = queries, np.random.default_rng(0)

    def __call__(self, asked: list[Histogram], share: float, purpose: str) -> list[Array]:
        sigma, found = self._queries.budget.sigma(len(asked), share), []
        for counts in self._queries.histograms(asked, share, purpose):
            found.append(np.vstack([counts, self._rng.normal(counts, sigma, (_DRAWS, len(counts)))]))
        return found


def _of_classes(queries: CountQueries, positives: list[str]) -> dict[str, Any]:
    ask = _Bootstrap(queries)
    (right,) = ask([_split("right")], DEFAULTS.accuracy, "the accuracy")
    scores = [NumericValues(name, _column(name), False, DEFAULTS.trim) for name in positives]
    ranges = find_ranges(queries, scores, DEFAULTS.edges)
    # More bins mean fewer ties, and more noise.
    share = DEFAULTS.histograms * queries.left
    signal = max(right[0].sum(), 0) / len(positives) / queries.budget.sigma(len(positives), share)
    bins = int(np.clip(signal ** (2 / 3) / 2, *_BINS))
    binned, is_positive = [], [_column("target") == int(name) for name in positives]
    for name, positive in zip(positives, is_positive, strict=True):
        edges = ranges[name].quantiles(np.arange(1, bins) / bins) if name in ranges else np.zeros(1)
        # Each bin between the edges has a cell for negative records and then one for positive.
        binned.append(Histogram(2 * between(_column(name), edges).vote + positive, 2 * len(edges) + 2))
    counts = ask(binned, share, "the scores of each class")
    wins = [_wins(each[0]) for each in counts]
    # Each class has two bins, and a record splits its vote between its own two as its cell says.
    asked = [
        Histogram(2 * positive, 4, Value("lookup", cells.vote, table=parts))
        for cells, positive, parts in zip(binned, is_positive, wins, strict=True)
    ]
    lows, highs = np.mean(list(map(_auc_bounds, counts, wins, ask(asked, queries.left, "the AUC"))), axis=0)
    return _figure("accuracy", *_bounded(_first_part(right), 0, 1)) | _figure("auc", lows, highs)


def _wins(counts: Array) -> Array:
    """For a record in each cell, the part of the other class that it is rightly ranked against."""
    mass = np.maximum(counts.reshape(-1, 2), 1e-9)
    below = (mass.cumsum(axis=0) - mass / 2) / mass.sum(axis=0)
    return np.column_stack([1 - below[:, 1], below[:, 0]]).ravel()


def _auc_bounds(counts: Array, wins: Array, won: Array) -> tuple[Array, Array]:
    """With every pair in one bin ranked wrongly, and with every such pair ranked rightly.

    The AUC is bilinear in the two classes' histograms, and `wins` is its gradient at the released ones. So
    `won`, which measures each class's mean of `wins` directly, cancels the histograms' noise to first order.
    """
    negatives, positives = (
        _over(each, each.sum(axis=1, keepdims=True)) for each in (counts[:, ::2], counts[:, 1::2])
    )
    most = (positives * negatives.cumsum(axis=1)).sum(axis=1)
    most += _first_part(won[:, :2]) - negatives @ wins[::2] + _first_part(won[:, 2:]) - positives @ wins[1::2]
    ties = np.maximum((positives * negatives).sum(axis=1), 0)
    return _bounded(most - ties, 0, 1)[0], _bounded(most, 0, 1)[1]


def _of_groups(queries: CountQueries, count: int) -> dict[str, Any]:
    """One histogram, where a record votes for its group, its label and whether it is predicted rightly."""
    asked = Histogram(4 * _column("group") + 2 * _column("target") + _column("right"), 4 * count)
    (cells,) = _Bootstrap(queries)([asked], DEFAULTS.gaps, "the gaps between the groups")
    counts = cells.reshape(-1, count, 2, 2)
    sizes, positives = counts.sum(axis=3), counts[:, :, [0, 1], [0, 1]]
    overall = _over(positives.sum(axis=2, keepdims=True), sizes.sum(axis=2, keepdims=True))
    return _gap("demographic_parity_gap", overall) | _gap("equalized_odds_gap", _over(positives, sizes))


def _gap(name: str, rates: Array) -> dict[str, Any]:
    """The widest spread among the groups, on axis 1. The interval holds if that of every rate does.

    The figure itself leaves out a group that the noise could have made up.
    """
    (lows, highs), tail = _bounded(rates[1:], 0, 1), (1 - CONFIDENCE) / 2 / rates[0].size
    low, high = np.quantile(lows, tail, 0, method="lower"), np.quantile(highs, 1 - tail, 0, method="higher")
    least, most = (low.max(axis=0) - high.min(axis=0)).max(), (high.max(axis=0) - low.min(axis=0)).max()
    seen = zip(np.clip(rates[0], 0, 1).T, np.isnan(rates).sum(axis=0).T == 0, strict=True)
    spreads = [float(np.ptp(each[visible])) for each, visible in seen if visible.sum() > 1]
    return {name: max(spreads, default=None), f"{name}_interval": [max(float(least), 0.0), float(most)]}


def _of_numbers(queries: CountQueries, span: float) -> dict[str, Any]:
    ask = _Bootstrap(queries)
    (errors,) = ask([_split("error")], DEFAULTS.errors, "the squared error")
    moments = ask([_split("mean"), _split("square")], queries.left, "the variance of the target")
    error, mean, square = map(_first_part, (errors, *moments))
    r2 = 1 - _over(error, (square - (2 * mean - 1) ** 2) / 4)
    rmse = (span * np.sqrt(each) for each in _bounded(error, 0, 1))
    return _figure("r2", *_bounded(r2, -np.inf, 1)) | _figure("rmse", *rmse)


def _first_part(counts: Array) -> Array:
    return _over(counts[:, 0], counts.sum(axis=1))


def _over(top: Array, bottom: Array) -> Array:
    """NaN where the noise has left nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _bounded(values: Array, least: float, most: float) -> tuple[Array, Array]:
    """Lower and upper bounds. A value that is undefined could be anything."""
    values, undefined = np.clip(values, least, most), np.isnan(values)
    return np.where(undefined, least, values), np.where(undefined, most, values)


def _figure(name: str, lows: Array, highs: Array) -> dict[str, Any]:
    """The first row is the release. What has no bound is None."""
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(lows[1:], tail, method="lower"), np.quantile(highs[1:], 1 - tail, method="higher")
    value, *ends = (float(x) if np.isfinite(x) else None for x in ((lows[0] + highs[0]) / 2, low, high))
    return {name: value, f"{name}_interval": ends}
