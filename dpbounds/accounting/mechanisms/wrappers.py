"""What can be done to any releases: running them on a random sample, or keeping the best of several runs."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

from dpbounds import validation
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.mechanisms import draws
from dpbounds.accounting.mechanisms.base import LEAST_RATE, Mechanism, Terms, meant, within
from dpbounds.accounting.mechanisms.batches import on_sample
from dpbounds.calibration.balls import precision
from dpbounds.errors import InputError

# A `mixture.Mixture`. That class holds wrappers in turn, so it cannot be imported here.
Group: TypeAlias = Any
MEAN_RUNS_RANGE, MOST_SHAPE, MOST_DEPTH = (1, 1e6), 1e3, 3
_LAWS = {0: "logarithmic", 1: "geometric", math.inf: "Poisson"}


@dataclass(frozen=True, kw_only=True)
class Wrapper(Mechanism):
    """A mechanism around others. The pairs that it needs are loaded late, since they need numpy."""

    inner: Group

    def __post_init__(self) -> None:
        if self.depth > MOST_DEPTH:
            raise InputError(f"samples and choices of a best run may be nested {MOST_DEPTH} deep at most")

    @property
    def depth(self) -> int:
        """How many wrappers are around the innermost release."""
        return 1 + max((part.depth for part in self.inner.parts if isinstance(part, Wrapper)), default=0)

    @property
    def needs_size(self) -> bool:
        """Whether any release inside does."""
        return any(isinstance(part, Mechanism) and part.needs_size for part in self.inner.parts)

    @property
    def usual_neighbours(self) -> str:
        """That of the releases inside."""
        return str(self.inner.neighbours)

    @property
    def keeps_places(self) -> bool:
        """Whether any release inside does."""
        return bool(self.inner.keeps_places)

    @property
    def per_record(self) -> bool:
        """Whether any release inside is."""
        return bool(self.inner.per_record)

    def _around(self, inner: Group, own: Terms) -> Terms:
        """These terms, with all that is said of the releases inside."""
        title = f"{'; '.join(dict.fromkeys(each.title for each, _ in inner.terms))}, {own.title}"
        said = list(dict.fromkeys(remark for each, _ in inner.terms for remark in each.remarks))
        if inner.parts.total() == 1 and self.depth == 1:
            own = replace(own, constants=inner.terms[0][0].constants | own.constants)
        else:
            for each, times in inner.terms:
                numbers = ", ".join(f"{name}={value:.6g}" for name, value in each.constants.items())
                said.append(f"Inside{f', {times} times' * (times > 1)}: {each.title}, with {numbers}.")
        assumptions = (*(stated for each, _ in inner.terms for stated in each.assumptions), *own.assumptions)
        gap = " ".join(dict.fromkeys(each for each in (*inner.gaps, own.gap) if each))
        return replace(own, title=title, assumptions=assumptions, remarks=(*said, *own.remarks), gap=gap)


@dataclass(frozen=True, kw_only=True)
class Sampled(Wrapper):
    """Releases that all see the same random sample.

    Args:
        sampled: The share of the records that the release sees, as a secret random sample. Under add-remove
            each record joins it independently. Under replace it has a fixed size.
        needs: The relation that the way of sampling calls for, if that way is known.
    """

    sampled: float | Fraction
    needs: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        rate = within("sampled", self.sampled, (LEAST_RATE, 1))
        self._store(sampled=self.sampled if isinstance(self.sampled, Fraction) else meant(rate))

    @property
    def usual_neighbours(self) -> str:
        """Add-remove, and so Poisson sampling, unless the releases inside are for another relation."""
        return self.needs or (super().usual_neighbours if self.inner.fixed else "add-remove")

    @property
    def per_record(self) -> bool:
        """A sample draws records, unless the releases inside are for users."""
        return not self.inner.per_user

    def accounted(self, neighbours: str) -> Terms:
        """Balle, Barthe and Gaboardi (2018), applied to the whole curve of the releases together."""
        replaced, inner = neighbours == "replace", self.inner.under(neighbours)
        if self.needs not in (None, neighbours):
            way = "a sample of a fixed size" if self.needs == "replace" else "a Poisson sample"
            raise InputError(f"{way} around these releases is analysed for neighbours {self.needs!r} only")
        if not replaced and self.needs_size:
            raise InputError(
                "a release that needs a public n cannot be run on a Poisson sample; use 'replace'"
            )
        unit = "user" if inner.per_user else "record"
        fixed_size = f"is a fixed number of {unit}s, drawn uniformly"
        way = fixed_size if replaced else f"takes each {unit} independently"
        assumptions = (f"the sample {way}, afresh for each repeat, and stays secret",)
        gap = "Under replace, the upper bound covers at once every way that the other records can side."
        lower, *attacks = (self._lower(each) for each in inner.lowers)
        # A leak is a coin that does not depend on the data, and matters only if the record is drawn.
        rate = Fraction(self.sampled)
        upper = _on_sample(inner.upper, rate, replaced, False)
        upper += Composition.leaking(rate * _leak(inner.upper, True))
        own = Terms("on a random sample", self._constants(), upper, lower, assumptions, gap=gap * replaced)
        return self._around(inner, replace(own, attacks=tuple(attacks)))

    def _lower(self, inner: Composition) -> Composition:
        """Only a record that is there leaks. Given that it does not, it is less likely to be drawn."""
        rate, leak = Fraction(self.sampled), _leak(inner, False)
        exposed = Composition.exposing(rate * leak)
        if leak == 1:
            return exposed
        return _on_sample(inner, rate * (1 - leak) / (1 - rate * leak), False, True) + exposed


@dataclass(frozen=True, kw_only=True)
class BestOf(Wrapper):
    """Releases that are run a random number of times, of which only the best run is published.

    Args:
        mean_runs: The mean number of runs, if it is random and secret, and only the best run is published.
        runs_shape: Its distribution: 0 for logarithmic, 1 (the default) for geometric, another number for the
            truncated negative binomial of that shape, or inf for Poisson.
    """

    mean_runs: float
    runs_shape: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(mean_runs=within("mean_runs", self.mean_runs, MEAN_RUNS_RANGE))
        if str(self.runs_shape) == "inf":
            self._store(runs_shape=math.inf)
        else:
            self._store(runs_shape=validation.nonnegative("runs_shape", self.runs_shape))
        if MOST_SHAPE < self.runs_shape < math.inf:
            raise InputError(f"runs_shape must be at most {MOST_SHAPE:g}, or inf; got {self.runs_shape}")

    def accounted(self, neighbours: str) -> Terms:
        """Papernot and Steinke (2022), applied to the whole curve of one run."""
        from dpbounds.accounting.curves import nested

        inner, runs = self.inner.under(neighbours), nested.Runs(self.mean_runs, self.runs_shape)
        poisson = self.runs_shape == math.inf
        constants = {name: x for name, x in self._constants().items() if x < math.inf}
        law = _LAWS.get(self.runs_shape, f"truncated negative binomial of shape {self.runs_shape:g},")
        assumptions = (
            f"the number of runs is {law} and secret, and the runs are independent and alike",
            "only the best run is published, by a score that is part of what each run releases",
        )
        own = Terms("the best of a random number of runs", constants, inner.upper, inner.lower, assumptions)
        if self.mean_runs == 1 and not poisson:
            return self._around(inner, replace(own, attacks=tuple(inner.lowers[1:])))
        heads = sorted(
            {min(Fraction(each) / Fraction(self.mean_runs), Fraction(1)) for each in (0, 1, 4, 16)}
        )
        known = replace(inner.lower, leaks=Counter(), shift=Fraction(0))
        lower, *attacks = (
            Composition.of(nested.BestByRank(known, runs, head)) if known.cost or known.pairs else known
            for head in heads
        )
        upper = Composition.of(nested.BestRun(inner.upper, runs))
        gap = "The upper bound holds for every score. The lower is the best of a few scores that were tried."
        return self._around(inner, replace(own, upper=upper, lower=lower, gap=gap, attacks=tuple(attacks)))


def innermost(mechanism: Mechanism) -> Mechanism:
    """The first mechanism inside any wrappers."""
    return innermost(next(iter(mechanism.inner.parts))) if isinstance(mechanism, Wrapper) else mechanism


def _on_sample(inner: Composition, rate: Fraction, replaced: bool, lower: bool) -> Composition:
    inner = Composition(inner.cost, inner.rho, inner.pairs)
    if rate == 1 or inner == Composition():
        return inner
    if not (inner.pairs or inner.rho):
        return on_sample(inner.cost, rate, mirrored=replaced)
    from dpbounds.accounting.curves import nested

    return Composition.of(nested.OnSample(inner, rate, replaced, lower))


def _leak(inner: Composition, up: bool) -> Fraction:
    """The probability that any step leaks."""
    if inner.leaks.total() <= 1 or 1 in inner.leaks:
        return min(inner.leaked, Fraction(1))
    with precision():
        return min(draws.rounded(-inner.log_kept.expm1(), up=up), Fraction(1))
