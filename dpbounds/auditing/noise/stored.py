"""Re-check a privacy statement from a file. Only its parameters and its σ values are believed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from dpbounds import validation
from dpbounds.accounting import gaussian
from dpbounds.accounting.balance import whole_cost
from dpbounds.accounting.statement import StatedLoss, Statement
from dpbounds.auditing.noise.completeness import as_average, completeness, finding
from dpbounds.auditing.noise.findings import Assumption, Chain, LossAssumption
from dpbounds.auditing.noise.provisos import about_the_run
from dpbounds.auditing.noise.report import Audit, audited_releases, composition, delta_left, gaussian_audit
from dpbounds.auditing.noise.stored_format import StoredPlan, StoredRelease, parsed_statement
from dpbounds.auditing.noise.substitution import with_sigmas
from dpbounds.calibration.balls import ball, precision
from dpbounds.calibration.plan import Numbers, Plan, Release, total_cost
from dpbounds.calibration.planner import planned
from dpbounds.calibration.scope import checked_parameters, uncounted
from dpbounds.derivation.arithmetic import Balls, DerivationError
from dpbounds.derivation.counting_kernel import CountingKernel, Cut
from dpbounds.errors import InputError
from dpbounds.spec import catalogue
from dpbounds.spec import symbols as sym

# This module is also `dpbounds.statement`.
__all__ = ["StatedLoss", "Statement", "audit_statement"]

# Stored and recomputed numbers may differ by roundings; the verdict uses the recomputed ones.
_ROUNDING = 1e-9
# What a theorem assumes, and a proved formula shows.
_OF_THE_LOSS = ("every record's loss is L-Lipschitz", "every record's loss is convex, on")
_BY_PERSON = (
    "each person has one id, and all the rows with that id were averaged into one record; n counts people"
)


def audit_statement(document: dict[str, Any]) -> Audit:
    """Re-check a privacy statement from nothing else.

    Sensitivities are recomputed from the parameters, and the stored σ of all the plans are composed. A seeded
    statement fails, and so does one whose digest or shape shows that a plan was removed, added or moved.
    A loss from a formula is assumed to have its stated constants; `proofs_check.prove_again` proves them.

    Args:
        document: A statement's `to_dict()`, or the same read from JSON.

    Raises:
        InputError: The document is malformed, or of a newer version.
    """
    whole = parsed_statement(document)
    epsilon, delta, neighbours, private = whole.epsilon, whole.delta, whole.neighbours, whole.private
    extra, needed = Fraction(whole.extra_delta), Fraction(0)
    cost, chains = Fraction(0), []
    assumptions = [finding("the run was not seeded", private, "it was: the seed reveals the noise")]
    for number, entry in enumerate(whole.plans, start=1):
        try:
            own_epsilon = epsilon if entry.epsilon is None else entry.epsilon
            plan = _recalibrated(entry, own_epsilon, delta_left(delta, extra), neighbours)
            runs = with_sigmas(plan.runs, _sigmas(entry, plan))
            assumptions.append(_agreement(number, entry.releases, plan))
            assumptions += _threshold(entry, plan)
        except ValueError as error:  # Besides an InputError, merely quoting a vast number raises one.
            raise InputError(f"privacy statement: plan {number}: {error}") from None
        cost, needed = cost + total_cost(runs), needed + Fraction(plan.extra_delta)
        releases = audited_releases(runs, [each.sigma for each in plan.releases])
        chain = Chain(plan.theorem, _constants(plan, epsilon), releases, tuple(composition(runs)))
        share = share_of(total_cost(runs), epsilon, plan.delta)
        chains.append(replace(chain, purpose=_purpose(entry, chain), cost=total_cost(runs), share=share))
        for name in uncounted(catalogue.theorem(plan.setting, plan.method), plan.parameters):
            assumptions.append(Assumption(f"{name} played no part in plan {number}", "trusted"))
        assumed = [Assumption(each, "trusted") for each in plan.assumptions]
        if whole.loss and plan.setting != "mean":
            assumed = [each for each in assumed if not each.statement.startswith(_OF_THE_LOSS)]
            assumed += _of_formula(whole.loss, plan)
        assumptions += assumed
        assumptions += about_the_run(runs, neighbours)
    if needed:
        covered = "the extra delta covers every noisy threshold"
        assumptions.append(finding(covered, needed <= extra, f"they need {float(needed):.3g}"))
    extra = max(extra, needed)
    assumptions += completeness(document, chains)
    assumptions.append(Assumption("the fit ran as stated, with every solve certified", "trusted"))
    if whole.unit == "person":
        assumptions.append(Assumption(_BY_PERSON, "trusted"))
    found = gaussian_audit(cost, extra, epsilon, delta, neighbours)
    if not private:
        found = replace(found, epsilon=math.inf, delta=1.0, delta_at=None, mu_of=None)
    notes = (f"The {len(chains)} plans see the same data, so their costs add.",) * (len(chains) > 1)
    distinct = tuple(dict.fromkeys(assumptions))
    return replace(found, chains=tuple(chains), assumptions=distinct, notes=notes, unit=whole.unit)


def share_of(cost: Fraction, epsilon: float, delta: float) -> float:
    """A Gaussian cost as a part of what (ε, δ) allows."""
    whole = whole_cost(epsilon, delta)
    return float(min(cost / whole, Fraction(10**300))) if whole else 0.0


def _purpose(entry: StoredPlan, chain: Chain) -> str:
    """What the file says that a plan was for. Older files do not say, so their plans are described."""
    stated = [entry.purpose, *(each.purpose for each in entry.releases)]
    if any(stated):
        return ", ".join(dict.fromkeys(filter(None, stated)))
    if entry.setting == "histogram":
        return "counts of values that were not listed" if entry.method == "threshold" else "counts in bins"
    if as_average(chain) or (entry.setting == "mean" and len(entry.releases) == 1):
        return "means of the records"
    if entry.setting == "mean":
        return "steps of noisy means"
    return "a noisy value" if entry.setting == "gaussian" else f"a solution ({entry.setting}, {entry.method})"


def _recalibrated(entry: StoredPlan, epsilon: float, delta: float, neighbours: str) -> Plan:
    if entry.setting == "custom":
        raise InputError("a user's own theorem is not stored in the file; check it with dpbounds.audit")
    theorem = catalogue.theorem(entry.setting, entry.method)
    # Default weights depend on ε. Derived again from an edited ε, they would make the edit look true.
    pinned = {name: entry.derived[name] for name in sym.KEYWORDS.values() if name in entry.derived}
    parameters: dict[str, Any] = checked_parameters(theorem, pinned | entry.parameters)
    parameters |= {"calibration": entry.calibration, "neighbours": neighbours}
    return planned(theorem, epsilon=epsilon, delta=delta, **parameters)


def _constants(plan: Plan, epsilon: float) -> Numbers:
    """A plan with an ε of its own has a share of that, which is a smaller share of the whole."""
    if plan.epsilon == epsilon:
        return plan.parameters
    part = (gaussian.unit_sigma(epsilon, plan.delta) / gaussian.unit_sigma(plan.epsilon, plan.delta)) ** 2
    return Numbers({**plan.parameters, "share": part * plan.parameters.get("share", 1)})


def _of_formula(loss: StatedLoss, plan: Plan) -> Iterator[Assumption]:
    """What takes the place of the theorem's assumptions about the loss."""
    (low, high), capped = loss.target_range, "" if loss.cap is None else f", capped at {loss.cap:g},"
    claim = (
        f"the loss {loss.formula[:1000]!r}{capped} is convex for targets from {low:g} to {high:g}, with "
        f"slope at most {loss.slope:g} and curvature at most {loss.curvature:g}"
    )
    yield LossAssumption(claim, "trusted", loss=loss)
    needed, held = loss.slope * loss.row_norm, f"each row was held to norm {loss.row_norm:g}"
    if loss.gradient_cap is not None:
        needed, held = min(needed, loss.gradient_cap), f"{held}, and its gradient to {loss.gradient_cap:g}"
    yield Assumption(held, "trusted")
    # A curator's charge has none: its plans come later.
    if (stated := plan.parameters.get("lipschitz")) is not None:
        covers = 0 < needed * (1 - _ROUNDING) <= stated
        yield finding(
            "the Lipschitz constant covers the loss", covers, f"it is {stated:g} and not {needed:g}"
        )


def _threshold(entry: StoredPlan, plan: Plan) -> Iterator[Assumption]:
    """Whether the stored threshold is high enough for the stored σ, if the plan has one."""
    if plan.extra_delta:
        claim = "each threshold is as high as its extra delta needs"
        scale = math.nextafter(entry.releases[0].sigma, math.inf)
        cut = Cut(plan.parameters["floor"], entry.derived.get("threshold", 0), plan.extra_delta)
        try:
            with precision():
                kernel = CountingKernel(Balls(), plan.neighbours, ball(0))
                kernel.thresholded(ball(plan.parameters["votes"]), Cut(*map(ball, cut)), ball(scale))
            yield Assumption(claim, "checked")
        except DerivationError as error:
            yield finding(claim, False, str(error))


def _sigmas(entry: StoredPlan, plan: Plan) -> list[float]:
    places = [(each.variable, each.phase) for each in entry.releases]
    if places != [(each.variable, each.phase) for each in plan.releases]:
        raise InputError(
            f"its parameters call for {len(plan.releases)} release(s), x first and in phase order"
        )
    return [validation.positive("sigma", each.sigma) for each in entry.releases]


def _agreement(number: int, stored: list[StoredRelease], plan: Plan) -> Assumption:
    """Whether the releases on file could have come from the parameters on file."""
    agree = "the releases agree with the parameters"
    for theirs, ours in zip(stored, plan.releases, strict=True):
        for name in _contradictions(theirs, ours):
            place = f"plan {number}, {ours.variable}, phase {ours.phase}"
            found = f"{name}={getattr(theirs, name)} where they give {getattr(ours, name)}"
            return Assumption(f"{agree}, but {place} has {found}", "violated")
    return Assumption(agree, "checked")


def _contradictions(theirs: StoredRelease, ours: Release) -> Iterator[str]:
    """The stored numbers that tell of a less stable run than the parameters do."""
    if ours.n is not None and validation.count("n", theirs.n) != ours.n:
        yield "n"
    if ours.mu is not None and validation.positive("mu", theirs.mu) < ours.mu * (1 - _ROUNDING):
        yield "mu"
    if validation.positive("sensitivity", theirs.sensitivity) > ours.sensitivity * (1 + _ROUNDING):
        yield "sensitivity"
