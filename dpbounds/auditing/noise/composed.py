"""The audit of DP-SGD and other mechanisms, alone or mixed with plans, by bounds on both sides."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from dpbounds import validation
from dpbounds.accounting import curves, gaussian
from dpbounds.accounting.calibrating import claimed_privacy
from dpbounds.accounting.events import Repeated
from dpbounds.accounting.mechanisms import DPSGD
from dpbounds.accounting.mechanisms.wrappers import Wrapper
from dpbounds.accounting.mixture import Mixture
from dpbounds.auditing.noise.findings import Assumption, Chain, Slip
from dpbounds.auditing.noise.gaussian_dp import mu_of_composition
from dpbounds.auditing.noise.report import Audit
from dpbounds.calibration.plan import Numbers

# A looser accountant, such as the moments accountant, states an ε up to this many times the true one.
_LOOSE = 1.5
_EXPLANATIONS = {
    "central-limit": "The epsilon comes from the central limit theorem, which can make it too low.",
    "epochs-for-steps": "The number of epochs stands where the number of steps should.",
    "add-remove": "The epsilon is that of adding or removing a record. Replacing one reveals more.",
    "poisson": "The epsilon is that of Poisson sampling, but the batches are drawn another way.",
    "one-record": "The epsilon is that of one record, but a user has several.",
    "search": "The epsilon is that of one run. Every run counts, those of a hyperparameter search too.",
}


def audit_releases(
    releases: object, epsilon: object, delta: object, neighbours: str | None, repeats: object
) -> Audit:
    """Whether these releases, all made `repeats` times, are (ε, δ)-private together."""
    claimed, slack = claimed_privacy(epsilon, delta)
    times = validation.count("repeats", repeats)
    whole = Mixture.of(Repeated([releases], times), neighbours)
    above = whole.bounds(claimed, slack)
    assumptions = [Assumption(each, "trusted") for each in whole.assumptions]
    if not whole.private:
        assumptions.append(Assumption("no noise comes from a seed", "violated"))
    chains = []
    for each, count in whole.terms:
        said = (*each.said, *[f"It runs {count} times."] * (count > 1))
        chains.append(Chain(each.title, Numbers(each.constants), (), said))
    at_epsilon = above.curve.upper(claimed)
    found = Audit(
        epsilon=above.upper,
        delta=min(at_epsilon, slack) if above.upper <= claimed else at_epsilon,
        claimed_epsilon=claimed,
        claimed_delta=slack,
        neighbours=whole.relation,
        chains=tuple(chains),
        assumptions=tuple(assumptions),
        delta_at=above.curve.upper,
        epsilon_lower=above.lower,
        unit="person" if whole.per_user else "record",
        mu_of=partial(mu_of_composition, whole.upper, claimed),
    )
    found = replace(found, notes=tuple(_notes(found, whole, times)))
    if found.enough_noise:
        return found
    names = _slips(whole, Mixture.of(releases, neighbours), found)
    return replace(found, slips=tuple(Slip(name, _EXPLANATIONS[name]) for name in names))


def _runs(whole: Mixture) -> list[tuple[DPSGD, int]]:
    return [(part, times) for part, times in whole.parts.items() if isinstance(part, DPSGD)]


def _notes(found: Audit, whole: Mixture, times: int) -> Iterator[str]:
    if found.verdict == "undecided" and whole.gaps:
        yield "No theorem here proves the claim, and no known example breaks it. Claim the upper bound."
    elif found.verdict == "undecided":
        yield "The claim is too close to the true epsilon to decide. Claim the upper bound."
    if _runs(whole) and times == 1:
        yield "A hyperparameter search on the same data counts too: give its number of runs as repeats."
    if any(found.claimed_delta * (run.n or 0) >= 1 for run, _ in _runs(whole)):
        yield "delta is at least 1/n, so the claim itself would allow a record to be published."


def _slips(whole: Mixture, once: Mixture, found: Audit) -> Iterator[str]:
    """The mistakes after which an accountant would have given about the claimed ε."""
    claimed, delta, runs = found.claimed_epsilon, found.claimed_delta, _runs(whole)
    if delta and len(runs) == len(whole.parts) and abs(_central_limit(runs, delta) / claimed - 1) < 0.015:
        yield "central-limit"
    # Each candidate is accounted for afresh, which would be slow for a long schedule.
    if len(whole.parts) > 10:
        return
    candidates = {"search": once}
    if len(runs) == 1 and not whole.shuffled:
        epochs = max(1, round(runs[0][0].step_count * runs[0][0].sampling_rate))
        candidates["epochs-for-steps"] = whole.with_runs(steps=epochs, epochs=None)
    if runs and not any(isinstance(part, Wrapper) for part in whole.parts):
        candidates["add-remove"] = replace(whole, neighbours="add-remove")
    if runs:
        candidates["poisson"] = whole.with_runs(sampling="poisson", max_batch_size=None)
        candidates["one-record"] = whole.with_runs(records_per_user=None)
    for name, mistaken in candidates.items():
        if mistaken.upper != whole.upper:
            theirs = curves.bound(mistaken.upper, claimed, delta, decide=False).upper
            # Looseness explains a claim only if the mistake matters more than it does.
            if 0.98 * theirs <= claimed <= min(_LOOSE * theirs, math.sqrt(theirs * found.epsilon)):
                yield name


def _central_limit(runs: list[tuple[DPSGD, int]], delta: float) -> float:
    """The approximate ε of Bu, Dong, Long and Su (2020)."""
    cost = sum(
        times * run.step_count * float(run.sampling_rate) ** 2 * math.expm1(min(run.sigma**-2, 50))
        for run, times in runs
    )
    return gaussian.epsilon_reached(cost, delta)
