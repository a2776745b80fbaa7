"""Counts and choices: discrete noise, thresholds, randomised response and the exponential mechanism."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from dpbounds import digits, validation
from dpbounds.accounting.curves import pairs
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.curves.discrete import ShiftedDiscreteGaussian, ShiftedGeometric
from dpbounds.accounting.curves.listed import Finite
from dpbounds.accounting.mechanisms import draws
from dpbounds.accounting.mechanisms.base import LEAST_RATE, RATIO_RANGE, Mechanism, Terms, meant, within
from dpbounds.accounting.mechanisms.releases import Gaussian, Laplace
from dpbounds.calibration.balls import Ball, ball, precision, round_up
from dpbounds.errors import InputError

# Every mass within reach of the discrete Gaussian is summed.
DISCRETE_SIGMA_RANGE = (0.01, 1e4)
NOISES = ("gaussian", "laplace", "discrete-gaussian", "discrete-laplace")


@dataclass(frozen=True, kw_only=True)
class DiscreteLaplace(Mechanism):
    """Whole numbers with noise z of probability proportional to exp(−|z|/scale), the geometric mechanism.

    Args:
        sensitivity: The L1 distance by which they can differ between neighbours, a whole number.
        scale: The noise's scale.
    """

    sought, sought_against = "scale", "sensitivity"

    sensitivity: int
    scale: float | Fraction

    def __post_init__(self) -> None:
        given = self.scale
        self._store_ratio("sensitivity", "scale")
        self._store_counts("sensitivity", most=10**12)
        # An event gives the reciprocal, which a float would round.
        if isinstance(given, Fraction):
            self._store(scale=given)

    def accounted(self, neighbours: str) -> Terms:
        """The exact curve."""
        pair = ShiftedGeometric(1 / Fraction(self.scale), self.sensitivity)
        stated = "the values are whole numbers, and their L1 sensitivity is as stated"
        return self._exactly("Discrete Laplace noise", Composition.of(pair), stated)


@dataclass(frozen=True, kw_only=True)
class DiscreteGaussian(Mechanism):
    """Whole numbers with noise z of probability proportional to exp(−z²/2σ²).

    Args:
        sigma: The noise's σ.
        sensitivity: The Euclidean distance by which they can differ between neighbours; by default 1. One
            that is just below the root of a whole number, such as 1.41, is taken for that root.
        d: How many numbers there are, if it is known. The curve is exact for one number, or for a sensitivity
            below √2. If neighbours differ by 1 in each of k counts, give `repeats` k.
    """

    sought, sought_against, sought_within = "sigma", "sensitivity", DISCRETE_SIGMA_RANGE

    sigma: float
    sensitivity: float = 1.0
    d: int | None = None

    def __post_init__(self) -> None:
        self._store(sigma=within("sigma", self.sigma, DISCRETE_SIGMA_RANGE))
        self._store(sensitivity=within("sensitivity", self.sensitivity, (1, 1e12)))
        self._store_ratio("sensitivity", "sigma")
        if self.d is not None:
            self._store_counts("d")

    def accounted(self, neighbours: str) -> Terms:
        """The exact curve if only one number can move, or else Canonne, Kamath and Steinke (2020)."""
        sigma, given = Fraction(self.sigma), Fraction(self.sensitivity) ** 2
        # A squared distance is whole. A root may have been rounded down, by hand or as a float.
        squared = min(round(given), math.floor(given * Fraction(21, 20)))
        one = Composition.of(ShiftedDiscreteGaussian(sigma, math.isqrt(squared)))
        values = "the one value is a whole number" if self.d == 1 else "the values are whole numbers"
        stated = f"{values}, with a squared Euclidean sensitivity of at most {squared}"
        found = self._exactly("Discrete Gaussian noise", one, stated)
        if self.d == 1 or squared == 1:
            return found
        gap = (
            "Several numbers may move, and the curve depends on how, so the upper bound is that of zCDP. The "
            "lower moves one number, or each by 1."
        )
        each = Composition.of(ShiftedDiscreteGaussian(sigma, 1), min(squared, self.d or squared, 10**6))
        return replace(found, upper=Composition(rho=squared / sigma**2 / 2), gap=gap, attacks=(each,))


@dataclass(frozen=True, kw_only=True)
class Threshold(Mechanism):
    """Noisy totals for keys that are not known beforehand, each published if it reaches a threshold.

    Args:
        threshold: The least noisy total that is published.
        noise: "gaussian", "laplace", "discrete-gaussian" or "discrete-laplace". By default it is continuous.
        sigma: The σ of Gaussian noise.
        scale: Or the scale of Laplace noise.
        sensitivity: The most by which one key's total can differ between neighbours; by default 1.
        keys: The most keys whose totals can differ; by default 1.
    """

    sought, sought_within = "threshold", (1e-6, 1e18)
    usual_neighbours = "add-remove"

    threshold: float
    noise: str | None = None
    sigma: float | None = None
    scale: float | None = None
    sensitivity: float = 1.0
    keys: int = 1

    def __post_init__(self) -> None:
        usual = "gaussian" if self.scale is None else "laplace"
        self._store(noise=validation.choice("noise", usual if self.noise is None else self.noise, NOISES))
        own, other = ("sigma", "scale") if "gaussian" in str(self.noise) else ("scale", "sigma")
        if getattr(self, other) is not None:
            raise InputError(f"{self.noise} noise takes {own}, not {other}")
        self._store_ratio("sensitivity", own)
        self._store(threshold=within("threshold", self.threshold, (0, self.sought_within[1])))
        self._store_counts("keys", most=10**9)
        if self.whole:
            self._store_counts("sensitivity")
        self._one_key()

    @property
    def whole(self) -> bool:
        """Whether the totals are whole numbers."""
        return "discrete" in str(self.noise)

    def accounted(self, neighbours: str) -> Terms:
        """Each key either is in both neighbours, and has the noise's curve, or shows only if it passes."""
        known = self._one_key().accounted(neighbours)
        with precision(draws.BITS):
            chance = self._chance()
            most, least = (min(draws.rounded(chance, up=up), Fraction(1)) for up in (True, False))
            shown = digits.up(round_up(ball(most)), 3)
        assumptions = (
            f"neighbours differ in at most {self.keys} key(s), by at most {self.sensitivity:g} each",
            "a key that no record has is never published, and the keys' order says nothing",
        )
        remark = f"A key that only one neighbour has is published with probability up to {shown}."
        gap = (
            "The upper bound adds the delta of keys that are new to that of keys that are not. The lower "
            "takes all the keys to be of one kind."
        )
        return Terms(
            f"A threshold on totals with {self.noise} noise",
            self._constants(),
            (known.upper + Composition.leaking(most)) * self.keys,
            known.lower * self.keys,
            assumptions,
            (remark,),
            gap,
            (Composition.exposing(least) * self.keys,),
        )

    def _one_key(self) -> Mechanism:
        if self.sigma is not None and self.whole:
            return DiscreteGaussian(sigma=self.sigma, sensitivity=self.sensitivity, d=1)
        if self.sigma is not None:
            return Gaussian(sigma=self.sigma, sensitivity=self.sensitivity)
        if self.whole:
            return DiscreteLaplace(scale=self.scale or 0, sensitivity=int(self.sensitivity))
        return Laplace(scale=self.scale or 0, sensitivity=self.sensitivity)

    def _chance(self) -> Ball:
        """The probability that a total of `sensitivity` passes."""
        short = Fraction(self.threshold) - Fraction(self.sensitivity)
        width = Fraction(self.sigma or self.scale or 0)
        if self.whole:
            noise = ShiftedDiscreteGaussian(width, 1) if self.sigma else ShiftedGeometric(1 / width, 1)
            return noise.tail(math.ceil(short)) if short > 0 else 1 - noise.tail(1 - math.ceil(short))
        if self.sigma:
            return (ball(short / width) / ball(2).sqrt()).erfc() / 2
        beyond = ball(-abs(short) / width).exp() / 2
        return beyond if short > 0 else 1 - beyond


@dataclass(frozen=True, kw_only=True)
class RandomisedResponse(Mechanism):
    """Each record reports its own bucket, or with some probability one drawn uniformly from them all.

    Args:
        noise_probability: The probability that the report is drawn at random. It may still be the true one.
        buckets: The number of possible answers; by default 2.
    """

    sought, sought_within = "noise_probability", (LEAST_RATE, 1)
    # A missing report would give a removed record away, so it must still report, at random.
    keeps_places = per_record = True

    noise_probability: float
    buckets: int = 2

    def __post_init__(self) -> None:
        self._store(noise_probability=within("noise_probability", self.noise_probability, self.sought_within))
        self._store_counts("buckets")

    def accounted(self, neighbours: str) -> Terms:
        """The exact curve."""
        wrong, even = meant(self.noise_probability) / self.buckets, Fraction(1, self.buckets)
        right = 1 - wrong * (self.buckets - 1)
        if neighbours == "replace":
            masses = [(right, wrong), (wrong, right), (1 - right - wrong,) * 2]
        else:
            masses = [(right, even), (1 - right, 1 - even)]
        removed, kept = neighbours != "replace", tuple((p, q) for p, q in masses if p > 0)
        reverse = tuple((q, p) for p, q in kept)
        finite = Finite(kept, removed), Finite(kept, lower=True), Finite(reverse, lower=True)
        upper, lower, swapped = (Composition() if right == even else Composition.of(each) for each in finite)
        assumptions = (
            f"each record sends one report, of {self.buckets} possible answers",
            *["a removed record reports at random"] * removed,
        )
        found = Terms("Randomised response", self._constants(), upper, lower, assumptions)
        return replace(found, swapped=swapped) if removed else found


@dataclass(frozen=True, kw_only=True)
class Exponential(Mechanism):
    """The exponential mechanism, or any other whose privacy losses lie in a range of length ε.

    Args:
        epsilon: Its ε: a candidate's probability is proportional to exp(ε·score/2Δ), where no score moves by
            more than Δ. If all scores move the same way, the 2 may be left out.
    """

    sought, sought_within = "epsilon", RATIO_RANGE

    epsilon: float

    def __post_init__(self) -> None:
        self._store(epsilon=within("the release's epsilon", self.epsilon, RATIO_RANGE))

    def accounted(self, neighbours: str) -> Terms:
        """Dong, Durfee and Rogers (2020) above, and choices between two candidates below."""
        epsilon = Fraction(self.epsilon)
        assumptions = ("the candidates were fixed beforehand, and the scores' sensitivity is as stated",)
        gap = (
            "The upper bound lets each choice's range be placed after seeing the earlier ones. The lower is "
            "a choice between two candidates, with the same range each time."
        )
        upper = Composition.of(pairs.BoundedRange(epsilon))
        lower = Composition.of(pairs.RandomisedResponse(epsilon / 2))
        tops = (1 - 0.5 * 0.9**i / 1.01 ** (i * i) for i in range(1, 21))
        attacks = tuple(_two_candidates(epsilon * Fraction(top), epsilon) for top in tops)
        title = "The exponential mechanism"
        return Terms(title, self._constants(), upper, lower, assumptions, gap=gap, attacks=attacks)


@precision()
def _two_candidates(top: Fraction, epsilon: Fraction) -> Composition:
    """The pair whose two losses are just inside `top` and `top` − ε."""
    high, low = pairs.below(ball(top).exp()), pairs.above(ball(top - epsilon).exp())
    q = (1 - low) / (high - low)
    return Composition.of(Finite(((high * q, q), (low * (1 - q), 1 - q)), lower=True))
