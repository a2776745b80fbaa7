"""To and from other accountants: dp-accounting's events, and Opacus's histories. Neither is required."""

import math
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from dpbounds import validation
from dpbounds.accounting.mechanisms import DPSGD, ZCDP, ApproximateDP, Laplace
from dpbounds.accounting.mechanisms.base import several
from dpbounds.accounting.mechanisms.batches import GaussianMixture
from dpbounds.accounting.mechanisms.correlated import Tree
from dpbounds.accounting.mechanisms.counts import (
    DiscreteGaussian,
    DiscreteLaplace,
    Exponential,
    RandomisedResponse,
)
from dpbounds.accounting.mechanisms.wrappers import BestOf, Group, Sampled
from dpbounds.errors import InputError

# Adaptive clipping also releases a noisy count, and records only the gradient's larger multiplier.
UNSEEN_IN_A_HISTORY = (
    "Opacus ran with neither clipping='adaptive' nor poisson_sampling=False, which its history does not show"
)


@dataclass(frozen=True)
class Repeated:
    """Releases that are made so many times, and the relation that they need, if any."""

    releases: Any
    times: int = 1
    neighbours: str | None = None


def dp_event(cost: Fraction, pld_replace_one: bool) -> Any:
    """A `GaussianDpEvent` of this cost: its noise multiplier is 1/√cost, rounded down."""
    try:
        from dp_accounting import GaussianDpEvent
    except ImportError as error:
        advice = "in the project's folder, run pip install '.[accounting]'"
        raise ImportError(f"to_dp_event needs dp-accounting: {advice}") from error
    multiplier = max(math.sqrt(cost), 1e-150) ** -1
    while Fraction(multiplier) ** 2 * cost > 1:
        multiplier = math.nextafter(multiplier, 0)
    # That accountant measures noise against a record's norm, which is half of what a replacement moves.
    return GaussianDpEvent(2 * multiplier if pld_replace_one else multiplier)


def is_event(thing: object) -> bool:
    """Whether this is a `DpEvent`."""
    return any(kind.__name__ == "DpEvent" for kind in type(thing).__mro__)


def from_event(
    event: Any, gather: Callable[[list[Repeated]], Group], times: int = 1, replaced: bool = False
) -> Iterator[Repeated]:
    """The mechanisms in an event. `gather` joins those that another is around.

    Noise is per unit of one record's contribution, which is the sensitivity under add-remove. Inside a sample
    of a fixed size a record is `replaced`, and it doubles.
    """
    moved, relation = (2, "replace") if replaced else (1, "add-remove")
    match name := type(event).__name__:
        case "NoOpDpEvent":
            pass
        case "ComposedDpEvent":
            for each in event.events:
                yield from from_event(each, gather, times, replaced)
        case "SelfComposedDpEvent":
            if event.count != 0:
                count = validation.count("count", event.count)
                yield from from_event(event.event, gather, times * count, replaced)
        case "GaussianDpEvent":
            yield Repeated(DPSGD(sigma=event.noise_multiplier, rate=1, steps=times))
        case "PoissonSampledDpEvent" | "SampledWithoutReplacementDpEvent" | "SampledWithReplacementDpEvent":
            yield from _sampled(event, gather, times)
        case "TruncatedSubsampledGaussianDpEvent":
            if event.dataset_size and event.sampling_probability and event.truncated_batch_size:
                sizes = {"n": event.dataset_size, "max_batch_size": event.truncated_batch_size}
                sigma, rate = event.noise_multiplier, event.sampling_probability
                yield Repeated(DPSGD(sigma=sigma, rate=rate, steps=times, sampling="truncated", **sizes))
        case "MixtureOfGaussiansDpEvent":
            if any(event.sensitivities):
                law = {"shifts": event.sensitivities, "weights": event.sampling_probs}
                yield Repeated(GaussianMixture(sigma=event.standard_deviation, **law), times)
        case "SingleEpochTreeAggregationDpEvent":
            # A record is in one of the trees only, so the deepest counts.
            if steps := max(several("step_counts", event.step_counts, 10**6)):
                tree = Tree(sigma=event.noise_multiplier, steps=validation.count("step_counts", steps))
                yield Repeated(tree, times)
        case "LaplaceDpEvent":
            yield Repeated(Laplace(sensitivity=moved, scale=event.noise_multiplier), times, relation)
        case "DiscreteLaplaceDpEvent":
            scale = 1 / Fraction(validation.positive("noise_parameter", event.noise_parameter))
            sensitivity = moved * validation.count("sensitivity", event.sensitivity)
            yield Repeated(DiscreteLaplace(sensitivity=sensitivity, scale=scale), times, relation)
        case "DiscreteGaussianDpEvent":
            noise = DiscreteGaussian(sigma=event.sigma, sensitivity=event.sensitivity, d=event.dimension)
            yield Repeated(noise, times)
        case "RandomizedResponseDpEvent":
            response = RandomisedResponse(noise_probability=event.noise_parameter, buckets=event.num_buckets)
            yield Repeated(response, times)
        case "ExponentialMechanismDpEvent":
            yield Repeated(Exponential(epsilon=event.epsilon), times)
        case "EpsilonDeltaDpEvent":
            yield Repeated(ApproximateDP(epsilon=event.epsilon, delta=event.delta), times)
        case "RepeatAndSelectDpEvent":
            if inner := list(from_event(event.event, gather, 1, replaced)):
                best = BestOf(inner=gather(inner), mean_runs=event.mean, runs_shape=event.shape)
                yield Repeated(best, times)
        case "ZCDpEvent" if event.xi == 0:
            yield Repeated(ZCDP(rho=event.rho), times)
        case _:
            raise InputError(f"a {name}{' with xi above 0' * (name == 'ZCDpEvent')} is not supported")


def _sampled(event: Any, gather: Callable[[list[Repeated]], Group], times: int) -> Iterator[Repeated]:
    name, kind = type(event).__name__, type(event.event).__name__
    poisson = name == "PoissonSampledDpEvent"
    if (event.sampling_probability if poisson else event.sample_size) == 0:
        return
    if poisson:
        batches = {"rate": event.sampling_probability}
    else:
        n = validation.count("source_dataset_size", event.source_dataset_size)
        size = validation.count("sample_size", event.sample_size)
        sampling = "fixed" if "Without" in name else "with-replacement"
        batches = {"n": n, "batch_size": size, "sampling": sampling}
    if kind == "GaussianDpEvent":
        yield Repeated(DPSGD(sigma=event.event.noise_multiplier, steps=times, **batches))
    elif batches.get("sampling") == "with-replacement":
        raise InputError(f"a {name} of a {kind} is not supported")
    elif inner := list(from_event(event.event, gather, 1, not poisson)):
        rate, needs = (batches["rate"], "add-remove") if poisson else (Fraction(size, n), "replace")
        yield Repeated(Sampled(inner=gather(inner), sampled=rate, needs=needs), times)


def from_history(entry: object) -> DPSGD:
    """One entry in the `history` of an Opacus accountant, which supposes Poisson sampling."""
    if not isinstance(entry, list | tuple) or len(entry) != 3:
        raise InputError(
            f"a history holds (noise multiplier, sample rate, steps) triples; got {reprlib.repr(entry)}"
        )
    sigma, rate, steps = entry
    return DPSGD(sigma=sigma, rate=rate, steps=steps)
