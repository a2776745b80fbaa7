"""The one way to pay, and the one place where noise is added.

A *privacy filter* fixes a total cost in advance, and then admits releases for as long as their costs fit it.
Each release and its cost may be chosen from the releases before it (the rule of sequence in `rules`).
"""

import os
import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any, NamedTuple, NoReturn

from numpy.random import Generator, default_rng

from dpbounds.accounting.condition import is_private
from dpbounds.calibration.balls import ball, precision
from dpbounds.derivation.kernel import Costs, Sampler, Sensitive
from dpbounds.errors import InputError
from solvers.core.arrays import Array
from solvers.core.sampler import Draw, Noise
from solvers.kernels.compiling import threads


class NotPrivateWarning(UserWarning):
    """A seed makes the noise predictable, so the output has no privacy."""


class Receipt(NamedTuple):
    """What one release was for, and the σ that the sampler was given."""

    purpose: str
    sigma: float


def check_seed(seed: object) -> None:
    """Refuse what is neither a seed nor None."""
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0):
        raise InputError(f"a seed must be a whole number from 0 up, or None; got {seed!r}")


class Randomness:
    """The noise of one curator, and separate streams for its blocks and for its solver."""

    def __init__(
        self, seed: int | None, expected: Iterable[Draw] = (), streams: Sequence[Generator] = ()
    ) -> None:
        self.private, self.noise = seed is None, Noise(expected, threads())
        self.blocks, self.solver, self._seeded_noise = streams or default_rng(seed).spawn(3)

    def release(self, point: Array, draw: Draw) -> Array:
        """The point with this noise, or in a seeded run with the continuous Gaussian's that it stands for."""
        if self.private:
            return self.noise.added_to(point, draw)
        return point + draw.sigma * self._seeded_noise.standard_normal(len(point))


class PrivacyFilter:
    """All that is released through it is private together, at the (ε, δ) of the `charge`.

    The charge is a `Statement`. The filter reads its totals once, confirms them, and has the `budget`, if
    there is one, record that same statement. `extra_delta` is the part of δ that is for noisy thresholds.
    `asked` is the caller's own ε, δ and neighbours, which whoever planned the charge is held to.
    """

    def __init__(
        self,
        charge: Any,
        asked: tuple[float, float, str],
        seed: int | None,
        budget: Any = None,
        label: str = "",
    ) -> None:
        check_seed(seed)
        self.charge, self.seed, self.receipts = charge, seed, list[Receipt]()
        self.neighbours, self.unit = charge.neighbours, charge.unit
        self._cost, self._delta = Fraction(charge.cost), Fraction(charge.extra_delta)
        if not (charge.epsilon <= asked[0] and charge.delta <= asked[1] and self.neighbours == asked[2]):
            raise InputError(f"this charge is not within the privacy that was asked for, {asked}")
        if not is_private(self._cost, charge.epsilon, Fraction(charge.delta) - self._delta):
            raise InputError(f"this charge does not give epsilon={charge.epsilon}, delta={charge.delta}")
        if charge.private != (seed is None):
            raise InputError("a charge must say whether its noise comes from a seed")
        if seed is not None:
            message = "this run is seeded, so it is reproducible and not private; leave the seed out"
            warnings.warn(f"{message} to release it", NotPrivateWarning, stacklevel=3)
        # Its curators share these, since a seeded stream that began again would repeat earlier noise.
        self.streams = default_rng(seed).spawn(3)
        self._process, self.lock = os.getpid(), threading.RLock()
        if budget is not None:
            budget.charge(charge, label)

    def pay(self, purpose: str, cost: Fraction, randomness: Randomness, delta: float = 0.0) -> "Payment":
        """Take a cost, and a part of the extra δ, from what is left."""
        with self.lock:
            if os.getpid() != self._process:
                self.__reduce__()
            if not (0 <= cost <= self._cost and 0 <= delta <= self._delta):
                raise InputError("this release was not paid for: it costs more than is left of the charge")
            self._cost, self._delta = self._cost - Fraction(cost), self._delta - Fraction(delta)
        return Payment(purpose, Fraction(cost), delta, randomness, self.receipts)

    def __reduce__(self) -> NoReturn:
        raise InputError("a curator cannot be copied or used in another process, which would spend it twice")


class Payment:
    """A cost that has been paid, for one release, or for one on each of some disjoint blocks of records."""

    def __init__(
        self, purpose: str, cost: Fraction, delta: float, randomness: Randomness, receipts: list[Receipt]
    ) -> None:
        self._purpose, self._cost, self._delta = purpose, cost, delta
        self._randomness, self._receipts, self._made = randomness, receipts, list[Costs]()

    def release(
        self, bound: Sensitive, values: Mapping[str, Array], draws: Mapping[str, Draw]
    ) -> dict[str, Array]:
        """Values with noise, once the kernel has derived that this very noise costs no more than was paid."""
        kernel = bound.kernel
        with precision():
            samplers = {name: Sampler(ball(draw.scale), ball(draw.grid)) for name, draw in draws.items()}
            made = [*self._made, kernel.noised(bound, samplers)]
            total = made[0] if len(made) == 1 else kernel.on_blocks(made, len(made))
            kernel.at_most(total, ball(self._cost))
            kernel.arithmetic.require("its chance of failure is paid for", total.failure, ball(self._delta))
        self._made = made
        self._receipts += [Receipt(self._purpose, draw.sigma) for draw in draws.values()]
        return {name: self._randomness.release(values[name], draw) for name, draw in draws.items()}
