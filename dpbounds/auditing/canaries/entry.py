"""`audit_canaries`: a lower bound on ε from the guesses or scores of one run."""

import math
from typing import TYPE_CHECKING

from dpbounds import validation
from dpbounds.accounting import gaussian
from dpbounds.auditing.canaries.report import CanaryAudit
from dpbounds.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from dpbounds.auditing.canaries.bounds import Guesses


def audit_canaries(
    scores: "ArrayLike | None" = None,
    included: "ArrayLike | None" = None,
    *,
    delta: float,
    epsilon: float | None = None,
    canaries: int | None = None,
    guesses: int | None = None,
    correct: int | None = None,
    confidence: float = 0.95,
    tried: int = 1,
    assume_gaussian: bool = False,
) -> CanaryAudit:
    """Bound ε from below by one training run, in which a fair coin of its own included each canary.

    Give `scores` and `included`, or else `canaries`, `guesses` and `correct`. The bounds are those of
    Steinke, Nasr and Jagielski (2023) and of Mahloujifar, Melis and Chaudhuri (2024), for adding or removing
    one canary. A bound above the claim refutes it; a pass proves nothing.

    Args:
        scores: The attack's score for each canary, higher if it seems to have been included.
        included: Whether each canary was included.
        delta: The δ at which to bound ε. It may be 0.
        epsilon: A claimed ε to test.
        canaries: The number of canaries, included or not.
        guesses: The number of guesses, fixed before the run. With scores, half go to each end; if it is left
            out, several numbers are tried and paid for.
        correct: How many guesses were right.
        confidence: The probability that a bound is right.
        tried: How many attacks, or numbers of guesses, you tried before you chose this one.
        assume_gaussian: Decide the claim by the sharper bound, which holds only if the run's trade-off curve
            is that of Gaussian noise.

    Raises:
        InputError: The input cannot be used.
    """
    # scipy is slow to load.
    from dpbounds.auditing.canaries import bounds

    delta = validation.nonnegative("delta", delta)
    if delta:
        validation.privacy(1, delta)
    claimed = None if epsilon is None else validation.nonnegative("epsilon", epsilon)
    if not 0.5 <= (confidence := validation.finite("confidence", confidence)) < 1:
        raise InputError(f"confidence must be at least 0.5 and less than 1; got {confidence}")
    if not isinstance(assume_gaussian, bool):
        raise InputError(f"assume_gaussian must be True or False; got {assume_gaussian!r}")
    if assume_gaussian and not delta:
        raise InputError("a Gaussian curve has no finite epsilon at delta 0; give a delta above 0")
    tried = validation.count("tried", tried)
    found = _guesses(scores, included, canaries, guesses, correct)
    level = (1 - confidence) / (tried * len(found))
    least, best = bounds.strongest(found, lambda each, at: bounds.p_value(each, at, delta) < level)
    mu, best_for_mu = bounds.strongest(found, lambda each, at: bounds.rejects_gaussian(each, at, level))
    if_gaussian = gaussian.epsilon_reached(mu**2, delta) if delta else math.inf if mu else 0.0
    counts = best_for_mu if assume_gaussian else best
    return CanaryAudit(
        least, mu, if_gaussian, claimed, delta, confidence, assume_gaussian, *counts, tried * len(found)
    )


def _guesses(
    scores: "ArrayLike | None", included: "ArrayLike | None", canaries: object, made: object, correct: object
) -> "list[Guesses]":
    from dpbounds.auditing.canaries import bounds, thresholds

    if scores is None and included is None:
        total = _at_most("canaries", canaries, thresholds.MOST_CANARIES, "the limit")
        count = _at_most("guesses", made, total, "the number of canaries")
        if validation.nonnegative("correct", correct) == 0:
            return [bounds.Guesses(total, count, 0)]
        return [bounds.Guesses(total, count, _at_most("correct", correct, count, "the number of guesses"))]
    if canaries is not None or correct is not None:
        raise InputError("canaries and correct are counted from the scores; give the counts or the scores")
    inside = thresholds.ranked(scores, included)
    fixed = None if made is None else _at_most("guesses", made, len(inside), "the number of canaries")
    return thresholds.candidates(inside, fixed)


def _at_most(name: str, value: object, most: int, what: str) -> int:
    if (count := validation.count(name, value)) > most:
        raise InputError(f"{name} must be at most {what}, {most:,}; got {count:,}")
    return count
