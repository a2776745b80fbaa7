"""Pairs of noise on the integers, around two values that are `shift` apart."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise

from flint import acb, arb

from dpbounds.accounting.curves.pairs import Cell, CutByLoss, Pair, Tails, exact, spaced
from dpbounds.calibration.balls import Ball, ball


@dataclass(frozen=True)
class ShiftedGeometric(CutByLoss):
    """Noise z with probability ∝ e^(−decay·|z|). The outcome x in [0, shift] has the loss decay·(2x − shift).

    A shift of 1 is randomised response, and the tests between further shifts meet the bound of group privacy.
    So no vector that moves as far in the L1 norm is easier to tell apart.
    """

    decay: Fraction
    shift: int

    atomic = True

    @property
    def largest_loss(self) -> Fraction:
        return self.decay * self.shift

    @property
    def spread(self) -> float:
        return float(self.largest_loss)

    def losses(self, reach: float, step: float) -> list[float]:
        least = max(0, self.shift - math.ceil(reach**2 / 2 / self.decay))
        outcomes = spaced(least, self.shift, max(1, (self.shift - least) * step / reach))
        return [float(self.decay * (2 * round(each) - self.shift)) for each in outcomes]

    def tails(self, losses: Sequence[Ball]) -> Tails:
        for loss in losses:
            first = math.floor((exact(loss) / self.decay + self.shift) / 2) + 1
            if 0 < first <= self.shift:
                yield 1 - self.tail(self.shift - first + 1), self.tail(first)
            else:
                yield (arb(1), arb(1)) if first <= 0 else (arb(0), arb(0))

    def tail(self, first: int) -> Ball:
        """The probability that the noise is at least `first`, which is not negative."""
        return ball(-self.decay * first).exp() / (1 + ball(-self.decay).exp())


@dataclass(frozen=True)
class ShiftedDiscreteGaussian(Pair):
    """Noise z with probability ∝ e^(−z²/2σ²). The noise z under P has the loss shift·(2z + shift)/2σ²."""

    sigma: Fraction
    shift: int

    @property
    def spread(self) -> float:
        # Losses are multiples of this, so a power of two from it puts them on the grid.
        unit = float(self.shift / self.sigma**2 / 2)
        return unit * 2.0 ** round(math.log2(2 * max(float(self.sigma), 0.5)))

    def losses(self, reach: float, step: float) -> list[float]:
        return [float(self._loss(each)) for each in self._noises(reach, step)]

    def cells(self, spacing: float, reach: float, step: float) -> list[Cell]:
        noises, width = self._noises(reach, step), Fraction(spacing)
        p, q = self._masses(noises[0]), self._masses(noises[0] + self.shift)
        cells = []
        for first, after in pairwise([*noises, noises[-1] + 1]):
            low, high = math.floor(self._loss(first) / width), math.ceil(self._loss(after - 1) / width)
            masses = (sum(islice(each, after - first), arb(0)) for each in (p, q))
            cells.append(Cell(low, max(high, low + 1), *masses))
        return cells

    def tail(self, first: int) -> Ball:
        """The probability that the noise is at least `first`, which is not negative."""
        masses = self._masses(first)
        total = sum(islice(masses, math.ceil(12 * self.sigma) + 1), arb(0))
        # From here on the masses fall faster than by this factor.
        fall = ball(-12 / self.sigma).exp()
        return total + (next(masses) / (1 - fall)).union(0)

    def _noises(self, reach: float, step: float) -> list[int]:
        last = math.ceil(reach * self.sigma)
        return [*range(-last, last, max(1, int(step * self.sigma / 2))), last]

    def _loss(self, noise: int) -> Fraction:
        return self.shift * (2 * noise + self.shift) / self.sigma**2 / 2

    def _masses(self, first: int) -> Iterator[Ball]:
        """The probabilities of `first` and of each noise after it."""
        decay = ball(1 / self.sigma**2 / 2)
        total = acb(0).modular_theta(acb(0, decay / arb.pi()))[2].real
        mass, ratio = (-decay * first**2).exp() / total, (-decay * (2 * first + 1)).exp()
        second_ratio = (-2 * decay).exp()
        while True:
            yield mass
            mass, ratio = mass * ratio, ratio * second_ratio
