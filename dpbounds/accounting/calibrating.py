"""The least noise with which a mechanism's upper bound meets (ε, δ)."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from dpbounds import digits, validation
from dpbounds.accounting import curves, gaussian
from dpbounds.accounting.events import Repeated
from dpbounds.accounting.keywords import AROUND, RENAMED, described
from dpbounds.accounting.mechanisms import DPSGD, SETTINGS
from dpbounds.accounting.mechanisms.base import RATIO_RANGE, several
from dpbounds.accounting.mixture import Calibration, Mixture
from dpbounds.errors import InputError

SOUGHT = {setting: RENAMED.get(kind.sought, kind.sought) for setting, kind in SETTINGS.items() if kind.sought}
# More of these is less private, so the noise is their reciprocal.
LOSSES = ("rho", "release_epsilon")
# The search ends when the noise, or the ε that it gives, is within this part of the best.
_CLOSE = 3e-4
_MOST_TRIALS = 60


def claimed_privacy(epsilon: object, delta: object) -> tuple[float, float]:
    """(ε, δ) in the range that is supported, where δ may also be 0."""
    if validation.nonnegative("delta", delta) == 0:
        return validation.privacy(epsilon, validation.LEAST_DELTA)[0], 0.0
    return validation.privacy(epsilon, delta)


def calibrate_mechanism(
    setting: str, keywords: Mapping[str, Any], epsilon: object, delta: object, neighbours: str | None
) -> Calibration:
    """The calibration of a setting from all its keywords but the noise, and `repeats`."""
    if setting not in SOUGHT:
        raise InputError(f"{setting} has no noise to calibrate")
    name, given = SOUGHT[setting], {key: value for key, value in keywords.items() if value is not None}
    target, slack = claimed_privacy(epsilon, delta)
    repeats = validation.count("repeats", given.pop("repeats", 1))
    if name in given:
        raise InputError(f"{name} is what calibrate finds; to check a {name}, use audit")
    if slack == 0 and name in ("sigma", "rho", "threshold"):
        raise InputError(f"{setting} needs a delta above 0")
    start, least, most = _range(setting, given, repeats, target, slack)
    passing: dict[float, Calibration] = {}

    def reached(noise: float) -> float:
        # What is printed is what was checked.
        value = float(digits.down(1 / noise) if name in LOSSES else digits.up(noise))
        if name == "threshold" and str(given.get("noise")).startswith("discrete"):
            value = math.ceil(value)
        return reached_at(value)

    @cache
    def reached_at(value: float) -> float:
        mechanisms = tuple(described(setting, {**given, name: value}))
        whole = Mixture.of(Repeated(mechanisms, repeats), neighbours)
        upper = curves.bound(whole.upper, target, slack, decide=False).upper
        if upper <= target:
            passing[-value if name in LOSSES else value] = Calibration(
                setting, mechanisms, repeats, whole.neighbours, target, slack, upper
            )
        return upper / target

    (_bisect if name == "threshold" else _search)(reached, start, least, most)
    if not passing:
        raise InputError(f"no {name} within the limits gives epsilon={target}, delta={slack}")
    return passing[min(passing)]


def _range(
    setting: str, given: dict[str, Any], repeats: int, epsilon: float, delta: float
) -> tuple[float, float, float]:
    """A first guess at the noise, and its limits."""
    unit = gaussian.unit_sigma(epsilon, delta) * math.sqrt(repeats) if delta else 0.0
    kind, name = SETTINGS[setting], SOUGHT[setting]
    least, most = kind.sought_within
    if setting == "dp-sgd":
        own = {key: value for key, value in given.items() if key not in AROUND}
        runs = [run for run in described(setting, {**own, "sigma": 1}) if isinstance(run, DPSGD)]
        exposure = sum(float(run.sampling_rate) ** 2 * run.step_count for run in runs)
        # The central limit theorem's σ.
        return math.log1p(1 / (exposure * unit**2)) ** -0.5, least, most
    guesses = {"sigma": unit, "rho": 2 * unit**2, "noise_probability": 0.5, "threshold": 100}
    guess = guesses.get(name, repeats / epsilon)
    if name in LOSSES:
        return guess, 1.01 / most, 0.99 / least
    if kind.sought_against is None:
        return guess, least, most
    against = kind.sought_against
    signal = validation.positive(against, max(several(against, given.get(against, 1), 10**6)))
    least, most = max(least, 1.01 * signal / RATIO_RANGE[1]), min(most, 0.99 * signal / RATIO_RANGE[0])
    return signal * guess, least, most


def _bisect(reached: Callable[[float], float], trial: float, least: float, most: float) -> None:
    """Try thresholds until the least is found to six digits. Past it, ε hardly falls, so secants mislead."""
    while most > least * (1 + 1e-6):
        least, most = (least, trial) if reached(trial) <= 1 else (trial, most)
        trial = math.sqrt(least * most)


def _search(reached: Callable[[float], float], noise: float, least: float, most: float) -> None:
    """Try noises until `reached`, which falls, is just below 1: secants of logarithms, inside a bracket."""
    low, high, slope, before = 0.0, math.inf, -1.5, None
    for _ in range(_MOST_TRIALS):
        noise = min(max(noise, least), most)
        ratio = reached(noise)
        low, high = (low, noise) if ratio <= 1 else (noise, high)
        if 1 - _CLOSE <= ratio <= 1 or high <= max(low * (1 + _CLOSE), least) or low >= most:
            return
        excess = math.log(min(max(ratio, 1e-3), 1e3)) + _CLOSE / 2
        if before is not None and noise != before[0]:
            slope = min((excess - before[1]) / math.log(noise / before[0]), -1e-3)
        before = noise, excess
        noise *= math.exp(min(max(-excess / slope, -2), 2))
        if not low < noise < high:
            noise = math.sqrt(low * high)
