"""DP-SGD, with each way of drawing its batches."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import mul

from dpbounds import validation
from dpbounds.accounting.curves import mixtures, pairs
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.mechanisms import draws
from dpbounds.accounting.mechanisms.base import (
    LEAST_RATE,
    RATIO_RANGE,
    SIGMA_RANGE,
    Mechanism,
    Terms,
    meant,
    several,
    within,
)
from dpbounds.calibration.balls import ball, precision
from dpbounds.errors import InputError

SAMPLINGS = ("poisson", "shuffle", "fixed", "with-replacement", "truncated")
MOST_RECORDS_PER_USER = MOST_SHIFTS = 256
LARGEST_CAP = 10**8
_WORST = "Every step's model is taken to be published, and the loss to be the worst possible."
_PUBLIC_DIVISOR = "the noisy sum is divided by a public number, not by the size of the batch that was drawn"
_POISSON = "each record joins each batch independently (Poisson sampling), and the batches stay secret"
CLIPPED = "each record's gradient is clipped, and sigma is the noise on their sum over the clipping norm"


@dataclass(frozen=True, kw_only=True)
class DPSGD(Mechanism):
    """Steps that each add Gaussian noise to a batch's sum of clipped gradients.

    Give `rate`, or `n` and `batch_size`; and give `steps` or `epochs`. A schedule is a list of these.

    Args:
        sigma: The noise multiplier: the noise's standard deviation over the clipping norm.
        n: The number of records.
        batch_size: The batch size; with Poisson sampling, its expected value.
        rate: The probability that a record is in a batch.
        steps: The number of steps.
        epochs: The passes over the data. The steps are then epochs/rate, rounded up.
        sampling: "poisson", the default, if each record joins each batch independently; "truncated" if such a
            batch is then cut at random to `max_batch_size`; "fixed" or "with-replacement" if each step draws
            `batch_size` records afresh, without or with replacement; or "shuffle" if each epoch cuts a random
            order into batches.
        max_batch_size: The size that a "truncated" batch is cut to.
        records_per_user: The most records that one user has. The claim is then about all of a user's records.
    """

    sought, sought_within = "sigma", SIGMA_RANGE
    usual_neighbours = "add-remove"

    sigma: float
    n: int | None = None
    batch_size: float | None = None
    rate: float | None = None
    steps: int | None = None
    epochs: float | None = None
    sampling: str = "poisson"
    max_batch_size: int | None = None
    records_per_user: int | None = None

    def __post_init__(self) -> None:
        self._store(sigma=within("sigma", self.sigma, SIGMA_RANGE))
        validation.choice("sampling", self.sampling, SAMPLINGS)
        if self.n is not None:
            self._store(n=validation.count("n", self.n))
        if self.rate is not None and self.batch_size is None:
            self._store(rate=within("rate", self.rate, (LEAST_RATE, 1)))
        elif self.rate is None and self.batch_size is not None and self.n is not None:
            self._store(batch_size=within("batch_size", self.batch_size, (LEAST_RATE * self.n, self.n)))
        else:
            raise InputError("dp-sgd needs either rate, or n and batch_size")
        if (self.steps is None) == (self.epochs is None):
            raise InputError("dp-sgd needs either steps or epochs, and not both")
        if self.steps is None:
            self._store(epochs=within("epochs", self.epochs, (LEAST_RATE, validation.LARGEST_COUNT)))
        else:
            self._store(steps=validation.count("steps", self.steps))
        self._check_sampling()

    def _check_sampling(self) -> None:
        if (self.sampling == "truncated") != (self.max_batch_size is not None):
            raise InputError("sampling 'truncated' and max_batch_size need each other")
        if self.records_per_user is not None:
            self._store_counts("records_per_user", most=min(MOST_RECORDS_PER_USER, self.n or 10**18))
        if self.sampling == "truncated":
            self._store_counts("max_batch_size", most=LARGEST_CAP)
            if self.n is None:
                raise InputError("sampling 'truncated' needs n")
            if (self.records_per_user or 1) > 1:
                raise InputError("sampling 'truncated' is analysed for one record per user only")
        if self.sampling in ("fixed", "with-replacement"):
            if self.n is None and (self.sampling != "fixed" or (self.records_per_user or 1) > 1):
                raise InputError(f"sampling {self.sampling!r} needs n and batch_size here")
            if self.n is not None and (size := self.sampling_rate * self.n).denominator > 1:
                raise InputError(f"a batch of a fixed size has a whole number of records; got {float(size)}")

    @property
    def sampling_rate(self) -> Fraction:
        """The rate, however it was given."""
        if self.batch_size is not None and self.n is not None:
            return meant(self.batch_size) / self.n
        return meant(self.rate or 0)

    @property
    def step_count(self) -> int:
        """The number of steps, however it was given."""
        return self.steps or math.ceil(meant(self.epochs or 0) / self.sampling_rate)

    @property
    def keeps_places(self) -> bool:
        """Removing a record from a shuffled order would move others between batches."""
        return self.sampling == "shuffle"

    @property
    def needs_size(self) -> bool:
        """Only Poisson sampling is the same for any number of records."""
        return self.sampling != "poisson"

    @property
    def per_record(self) -> bool:
        """Unless a user's records are counted."""
        return self.records_per_user is None

    def accounted(self, neighbours: str) -> Terms:
        """The terms of all the steps."""
        constants = self._constants(rate=float(self.sampling_rate), steps=self.step_count)
        analyses = {"poisson": _poisson, "shuffle": _shuffled, "truncated": _truncated}
        found = analyses.get(self.sampling, _fixed)(self, constants, neighbours == "replace")
        if self.per_record:
            return found
        most = "one record" if self.records_per_user == 1 else f"{self.records_per_user} records"
        user = f"neighbours differ in one user, who has at most {most}"
        return replace(found, assumptions=(*found.assumptions, user))


@dataclass(frozen=True, kw_only=True)
class GaussianMixture(Mechanism):
    """A value with Gaussian noise, that a record moves by one of several distances, chosen in secret.

    Args:
        sigma: The noise's standard deviation.
        shifts: The Euclidean distances.
        weights: The probability of each.
    """

    sought, sought_against = "sigma", "shifts"
    usual_neighbours = "add-remove"

    sigma: float
    shifts: tuple[float, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        self._store(shifts=several("shifts", self.shifts, MOST_SHIFTS))
        self._store(weights=several("weights", self.weights, MOST_SHIFTS))
        self._store(sigma=validation.positive("sigma", self.sigma))
        if len(self.shifts) != len(self.weights) or abs(sum(self.weights) - 1) > 1e-9:
            raise InputError("there must be one weight for each shift, and the weights must sum to 1")
        within("the mean shift/sigma", sum(map(mul, self.shifts, self.weights)) / self.sigma, RATIO_RANGE)
        within("the largest shift/sigma", max(self.shifts) / self.sigma, RATIO_RANGE)

    def accounted(self, neighbours: str) -> Terms:
        """The exact curve (Choquette-Choo, Ganesh, Steinke and Thakurta 2024)."""
        total = sum(map(Fraction, self.weights))
        parts = sorted(zip(self.shifts, self.weights, strict=True))
        law = [(Fraction(shift) / Fraction(self.sigma), Fraction(w) / total) for shift, w in parts if w]
        stated = "against a data set without it, a record moves the value by at most a shift with that weight"
        leak = _shifted(law, neighbours == "replace")
        found = self._exactly("A mixture of Gaussians", leak, stated, "the shift that was drawn stays secret")
        for number, (shift, weight) in enumerate(parts, start=1):
            found.constants.update({f"shift_{number}": shift, f"weight_{number}": weight})
        return found


def on_sample(cost: Fraction, rate: Fraction, *, mirrored: bool = False) -> Composition:
    """A Gaussian release that has this cost if a record is drawn, and otherwise none."""
    if rate == 1:
        return Composition(cost)
    pair = pairs.SampledGaussian(cost, rate)
    return Composition.of(mixtures.Mirrored(pair) if mirrored else pair)


def _shifted(law: list[tuple[Fraction, Fraction]], replaced: bool) -> Composition:
    """A Gaussian release with these shifts and weights, which under replace may be in opposite directions."""
    shifts, weights = zip(*law, strict=True)
    if weights == (1,):
        return Composition(shifts[0] ** 2 * (4 if replaced else 1))
    if len(law) == 2 and shifts[0] == 0 and sum(weights) == 1:
        return Composition.of(pairs.SampledGaussian(shifts[1] ** 2, weights[1], replaced))
    return Composition.of(mixtures.ShiftedMixture(shifts, weights, replaced))


def _counted(chances: list[Fraction], shift: Fraction) -> list[tuple[Fraction, Fraction]]:
    return [(count * shift, chance) for count, chance in enumerate(chances) if chance]


def _poisson(run: DPSGD, constants: dict[str, float], replaced: bool) -> Terms:
    chances = draws.binomial(run.records_per_user or 1, run.sampling_rate)
    leak = _shifted(_counted(chances, 1 / Fraction(run.sigma)), replaced) * run.step_count
    assumptions = (CLIPPED, _POISSON, _PUBLIC_DIVISOR)
    return Terms("DP-SGD with Poisson sampling", constants, leak, leak, assumptions, (_WORST,))


def _fixed(run: DPSGD, constants: dict[str, float], replaced: bool) -> Terms:
    """A record that is drawn takes another's place, and so moves the sum by up to twice the clipping norm.

    Under add-remove that is exact (Lebeda, Regehr, Kamath and Steinke 2024). Under replace it is reached, but
    the other records may side with either neighbour, so the upper bound is the symmetric one (Balle, Barthe
    and Gaboardi 2018).

    Several draws under replace are our own step. With d the chance of any draw, a step is a mixture over the
    counts c > 0 of steps that draw the user c times with chance d, and else not at all. Each has that
    symmetric bound, and publishing c can only tell more.
    """
    rate, own, shift = run.sampling_rate, run.records_per_user or 1, 2 / Fraction(run.sigma)
    if run.n is None:
        chances = [1 - rate, rate]
    elif run.sampling == "fixed":
        chances = draws.hypergeometric(run.n, own, int(rate * run.n))
    else:
        chances = draws.binomial(int(rate * run.n), Fraction(own, run.n))
    law = _counted(chances, shift)
    upper = lower = _shifted(law, False)
    gap = ""
    if replaced and lower.pairs:
        drawn = 1 - chances[0]
        parts = [(w / drawn, mixtures.Mirrored(pairs.SampledGaussian(c**2, drawn))) for c, w in law if c]
        upper = Composition.of(mixtures.Blend(tuple(parts)))
        gap = (
            "Under replace, no one pair of data sets is the worst at every step. The upper bound covers them "
            "all at once; the lower is the pair in which the other records side with one neighbour."
        )
    kind = "without" if run.sampling == "fixed" else "with"
    assumptions = (
        CLIPPED,
        f"each batch is drawn afresh and uniformly, {kind} replacement, and the batches stay secret",
        *["the larger of two neighbouring data sets has at least n records, or gives at most this rate"]
        * (not replaced),
    )
    remark = "A record that is drawn takes another's place, so it moves the sum by twice the clipping norm."
    steps, title = run.step_count, f"DP-SGD with batches of a fixed size, {kind} replacement"
    return Terms(title, constants, upper * steps, lower * steps, assumptions, (_WORST, remark), gap)


def _truncated(run: DPSGD, constants: dict[str, float], replaced: bool) -> Terms:
    """Where the other records fill the batch it has a fixed size, and elsewhere is Poisson (Ganesh 2025).

    In a full batch the record pushes out one that is drawn uniformly, so we use the pairs of `_fixed` there.
    dp-accounting uses the looser pair of a replaced record with twice the clipping norm.
    """
    cost, rate, n, cap = 1 / Fraction(run.sigma) ** 2, run.sampling_rate, run.n or 1, run.max_batch_size or 1
    if cap >= n:
        uncut = _poisson(run, constants, replaced)
        return replace(uncut, assumptions=(*uncut.assumptions, "no data set has more than n records"))
    if rate == 1:
        same = DPSGD(sigma=run.sigma, n=n, batch_size=cap, steps=run.step_count, sampling="fixed")
        return _fixed(same, constants, replaced)
    with precision(draws.BITS):
        full = draws.binomial_tail(n - 1, rate, cap)
        if_full = draws.binomial_tail(n, rate, cap + 1) * cap / n / full
        crowded = pairs.SampledGaussian(4 * cost, min(draws.rounded(if_full, up=True), rate))
        parts = (
            (draws.rounded(1 - full), pairs.SampledGaussian(cost, rate, replaced)),
            (draws.rounded(full), mixtures.Mirrored(crowded) if replaced else crowded),
        )
        # If the other records' gradients are zero, only the record's chance of being kept matters.
        kept = draws.rounded((1 - full) * ball(rate) + full * if_full)
    upper = Composition.of(mixtures.Blend(parts), run.step_count)
    lower = Composition.of(pairs.SampledGaussian(cost, kept, replaced), run.step_count)
    assumptions = (
        CLIPPED,
        _POISSON,
        "a batch that is too large is cut uniformly at random",
        "the larger of two neighbouring data sets has n records",
        _PUBLIC_DIVISOR,
    )
    gap = (
        f"The other records fill a batch with probability {float(full):.3g}. The upper bound takes those "
        "steps to be known, and the record to push out its opposite; in the lower it pushes out a zero."
    )
    title = "DP-SGD with truncated Poisson sampling"
    return Terms(title, constants, upper, lower, assumptions, (_WORST,), gap)


def _shuffled(run: DPSGD, constants: dict[str, float], replaced: bool) -> Terms:
    """Whatever the order, a record is in one batch an epoch. That needs the others to stay where they are."""
    cost, rate, steps = 1 / Fraction(run.sigma) ** 2, run.sampling_rate, run.step_count
    # Code may drop an epoch's last, short batch or keep it. Each bound takes the case that is safe for it.
    full, every = math.floor(1 / rate), math.ceil(1 / rate)
    if run.epochs is None:
        most_epochs, whole_epochs = math.ceil(Fraction(steps, full)), steps // every
    else:
        most_epochs, whole_epochs = math.ceil(run.epochs), math.floor(run.epochs)
    # A user's records may all be in one batch.
    upper = Composition(cost * (4 if replaced else 1) * most_epochs * (run.records_per_user or 1) ** 2)
    batches = full if whole_epochs else min(full, max(1, steps - (run.steps is None)))
    seen = pairs.LargestBatch(cost, rate, batches, replaced)
    lower = upper if rate == 1 else Composition.of(seen, max(whole_epochs, 1))
    assumptions = (CLIPPED, "each stage starts an epoch, and an epoch uses each record at most once")
    remarks = (
        "An epsilon for Poisson sampling does not apply to shuffled batches (Chua et al. 2024).",
        f"The upper bound claims no amplification: a record is in at most {most_epochs} batch(es).",
    )
    gap = "The lower bound is an attack on a worst-case loss, with a fresh shuffle for each epoch."
    return Terms("DP-SGD with shuffled batches", constants, upper, lower, assumptions, remarks, gap)
