"""A private range for numbers: a histogram of their magnitudes, and then ever finer ones with even bins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers.core.arrays import Array
from solvers.core.values import Value
from solvers.tabular.private.binning import MOST_POWER, EvenBins, between, by_size
from solvers.tabular.private.count_queries import CountQueries
from solvers.tabular.private.defaults import DEFAULTS


class NumericValues(NamedTuple):
    """A column of numbers, and the part of them to leave outside each end of the range."""

    column: str
    values: Value
    whole: bool
    tail: float


@dataclass(frozen=True)
class Range:
    """`counts` lie between `edges`, with the zeros apart. `sigma` is their noise.

    If an isolated bin lies far from the rest, as a code such as 999 does, `core` is the range of the rest.
    """

    edges: Array
    counts: Array
    zeros: float
    sigma: float
    core: tuple[float, float] | None = None

    @property
    def step(self) -> float:
        return float(self.edges[1] - self.edges[0])

    @property
    def total(self) -> float:
        return float(self.counts.sum()) + self.zeros

    @property
    def peak(self) -> float | None:
        """Where the bin starts that holds most values, if no other value shows, not even zero."""
        significant = np.flatnonzero(self.counts > DEFAULTS.significant * self.sigma)
        is_alone = len(significant) == 1 and not self.zeros and self.counts.max() > self.total / 2
        return float(self.edges[significant[0]]) if is_alone else None

    def ends(self, whole: bool) -> tuple[float, float]:
        """The range. A lone peak keeps a bin on each side, or clipping would make the column constant."""
        low, high = float(self.edges[0]), float(self.edges[-1])
        if self.peak is not None:
            low, high = min(low, self.peak - self.step), max(high, self.peak + 2 * self.step)
        high -= whole
        return (min(low, 0.0), max(high, 0.0)) if self.zeros else (low, high)

    def quantiles(self, levels: Array) -> Array:
        """Of the values that are not zero."""
        below = np.cumsum([0, *np.maximum(self.counts, 1e-9)])
        return np.asarray(np.interp(levels * below[-1], below, self.edges))

    @property
    def median(self) -> float:
        """Zeros are taken to lie below the other values, unless those are mostly negative."""
        if self.zeros >= self.total / 2:
            return 0.0
        shift = math.copysign(self.zeros / (self.total - self.zeros) / 2, self.edges[0] + self.edges[-1])
        return float(self.quantiles(np.array(0.5 - shift)))


def find_ranges(queries: CountQueries, quantities: Sequence[NumericValues], share: float) -> dict[str, Range]:
    """A range for each column whose values stand out of the noise. At most `share` is spent."""
    each, left = share / len(quantities), share * (1 - DEFAULTS.round_share)
    sigma = queries.budget.sigma(len(quantities), share - left)
    sizes = queries.histograms(
        [by_size(q.values) for q in quantities], share - left, "the sizes of the numbers"
    )
    coarse = {q.column: _by_size(q, counts, sigma) for q, counts in zip(quantities, sizes, strict=True)}
    found = {name: each for name, each in coarse.items() if each}
    pending = [q for q in quantities if q.column in found and found[q.column].counts.any()]
    totals = {name: float(each.counts.sum()) for name, each in found.items()}
    for round_ in range(DEFAULTS.rounds):
        if not pending:
            break
        spent = min(DEFAULTS.round_share * each * len(pending), left / 2)
        sigma, left = queries.budget.sigma(len(pending), spent), left - spent
        binnings = [_even_bins(q, found[q.column], sigma, is_first=round_ == 0) for q in pending]
        asked = [binning(q.values) for q, binning in zip(pending, binnings, strict=True)]
        released = queries.histograms(asked, spent, "the ranges of the numbers")
        answers, pending = zip(pending, binnings, released, strict=True), []
        for q, binning, counts in answers:
            if finer := _by_even_bins(q, binning, counts, sigma, totals[q.column]):
                found[q.column] = replace(finer, core=found[q.column].core or _core(binning, counts, sigma))
                if DEFAULTS.finer * _step(q, finer, sigma) <= binning.step:
                    pending.append(q)
    return found


def follow_tail(
    queries: CountQueries, quantity: NumericValues, near: float, far: float, share: float
) -> tuple[float, float]:
    """A new end in place of `far`, and about the largest part of the values that may still lie beyond it.

    Even bins lose a long tail in their noise, though it holds much of the mean. Each of these doubles the
    range, and the end goes one doubling past the last that shows, if any does.
    """
    ends = [float(f"{near + (far - near) * 2**at:.15g}") for at in range(DEFAULTS.doublings)]
    # A value at an end is inside it.
    cuts = between(quantity.values, ends if far > near else np.nextafter(ends[::-1], -np.inf))
    (counts,) = queries.histograms([cuts], share, "the tail of the target")
    inside, *beyond = counts if far > near else counts[::-1]
    noise = DEFAULTS.significant * queries.budget.sigma(1, share)
    shown = next((at for at, count in enumerate(beyond[:-2]) if count < noise), DEFAULTS.doublings - 2)
    end = shown + bool(shown)
    return ends[end], min((max(beyond[end], 0) + noise) / max(inside + sum(beyond[:shown]), 1), 1)


def _core(binning: EvenBins, counts: Array, sigma: float) -> tuple[float, float] | None:
    """The range of the significant bins without an outlying one, if the gap to it is wider than that."""
    places = binning.first + np.flatnonzero(counts[:-1] > DEFAULTS.significant * sigma)
    places = np.union1d(places, [0] * bool(_significant(counts[-1], sigma)))
    for apart, rest in ((places[:1], places[1:]), (places[-1:], places[:-1])):
        if len(rest) and apart[0] and np.abs(rest - apart).min() > np.ptp(rest) + 2:
            return float(rest[0] - 1) * binning.step, float(rest[-1] + 2) * binning.step
    return None


def _by_size(quantity: NumericValues, counts: Array, sigma: float) -> Range | None:
    """From minus to plus the largest size. If only zeros show, the range tells them from the rest."""
    smallest = (MOST_POWER + 1) * quantity.whole
    zeros, sizes = _significant(counts[-1], sigma), counts[smallest:-1]
    bulk = _bulk(sizes, zeros, sigma, quantity.tail)
    if bulk is None:
        return Range(np.arange(2.0) + quantity.whole, np.zeros(1), zeros, sigma) if zeros else None
    # Each bin of mere noise on top would make the range four times too wide.
    if len(significant := np.flatnonzero(sizes[bulk] > DEFAULTS.significant * sigma)):
        bulk = slice(bulk.start, min(bulk.stop, bulk.start + int(significant[-1]) + 2))
    size = 4.0 ** (smallest + bulk.stop - 1 - MOST_POWER)
    return Range(np.array([-size, size]), sizes[bulk].sum(keepdims=True), zeros, sigma)


def _step(quantity: NumericValues, known: Range, sigma: float) -> float:
    """The width of bins that would each hold a clear count, at this noise."""
    significant = np.flatnonzero(known.counts > DEFAULTS.significant * known.sigma)
    span = known.counts[significant[0] : significant[-1] + 1] if len(significant) else known.counts
    is_representative = span.sum() >= DEFAULTS.representative * known.counts.sum()
    width = known.step * len(span if is_representative else known.counts)
    bins = np.clip(known.counts.sum() / (DEFAULTS.bin_signal * sigma), *DEFAULTS.bins)
    return float(max(width / bins, quantity.whole, 1e-12 * np.abs(known.edges).max()))


def _even_bins(quantity: NumericValues, known: Range, sigma: float, *, is_first: bool) -> EvenBins:
    """Bins of a round width over the range and a margin. Half of the first range may be empty."""
    margin = 0.0 if is_first else known.step
    low, high = float(known.edges[0]) - margin, float(known.edges[-1]) + margin
    wanted = max(_step(quantity, known, sigma) / (1 + is_first), quantity.whole)
    power = math.floor(math.log10(wanted))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    step = min(steps, key=lambda each: abs(math.log(each / wanted)))
    first = math.floor(low / step)
    return EvenBins(first, math.ceil(high / step) - first, step)


def _by_even_bins(
    quantity: NumericValues, binning: EvenBins, counts: Array, sigma: float, total: float
) -> Range | None:
    zeros = _significant(counts[-1], sigma)
    bulk = _bulk(counts[:-1], zeros, sigma, quantity.tail)
    if bulk is None:
        return None
    bulk = _signed(_widened(bulk, counts[:-1], DEFAULTS.least_held * total), counts, -binning.first, sigma)
    kept = counts[bulk]
    edges = [float(f"{(binning.first + at) * binning.step:.15g}") for at in range(bulk.start, bulk.stop + 1)]
    return Range(np.array(edges), kept, zeros * bool(zeros > quantity.tail * kept.sum()), sigma)


def _widened(bulk: slice, counts: Array, least: float) -> slice:
    """The shortest run of bins around `bulk` that holds `least`. With weak counts, `bulk` may be one peak."""
    below = np.cumsum([0, *counts])
    held = below[None, bulk.stop :] - below[: bulk.start + 1, None]
    starts, stops = np.nonzero(held >= min(least, held.max()))
    shortest = int(np.argmin(stops - starts))
    return slice(int(starts[shortest]), bulk.stop + int(stops[shortest]))


def _signed(bulk: slice, counts: Array, zero: int, sigma: float) -> slice:
    """Drop the bins below `zero` unless their count is significant. Most columns are never negative."""
    if not bulk.start < zero < bulk.stop:
        return bulk
    noise = DEFAULTS.negative_signal * sigma * math.sqrt(zero - bulk.start)
    is_noise = counts[bulk.start : zero].sum() < min(noise, DEFAULTS.negative_part * counts[bulk].sum())
    return slice(zero, bulk.stop) if is_noise else bulk


def _significant(count: float, sigma: float) -> float:
    return float(count) if count > DEFAULTS.significant * sigma else 0.0


def _bulk(counts: Array, zeros: float, sigma: float, tail: float) -> slice | None:
    """The run of bins with the largest sum of count − σ, with its tails trimmed.

    A bin of mere noise counts against a run, so a false count far out cannot stretch it.
    """
    excess = np.cumsum([0, *(counts - sigma)])
    gains = excess - np.minimum.accumulate(excess)
    stop = int(gains.argmax())
    if gains[stop] <= DEFAULTS.significant * sigma:
        return None
    start = int(excess[:stop].argmin())
    run = counts[start:stop]
    trimmed = min(tail * (run.sum() + zeros), DEFAULTS.most_trimmed * run.sum())
    below, above = (int((np.cumsum(each) > trimmed).argmax()) for each in (run, run[::-1]))
    return slice(start + below, max(stop - above, start + below + 1))
