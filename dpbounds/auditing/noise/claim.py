"""`audit`: whether a σ from someone's code or paper gives the (ε, δ) that they claim."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, cast

from dpbounds import validation
from dpbounds.accounting import gaussian, keywords
from dpbounds.accounting.budget import Budget
from dpbounds.accounting.mixture import Releases
from dpbounds.auditing.noise import slips
from dpbounds.auditing.noise.charges import audit_budget
from dpbounds.auditing.noise.composed import audit_releases
from dpbounds.auditing.noise.findings import Assumption, Chain, Solver
from dpbounds.auditing.noise.provisos import about_the_run
from dpbounds.auditing.noise.report import Audit, audited_releases, composition, delta_left, gaussian_audit
from dpbounds.auditing.noise.substitution import (
    TOLERANCE_KINDS,
    loosest_tolerance,
    per_release,
    with_sigmas,
    with_tolerances,
)
from dpbounds.calibration.balls import precision
from dpbounds.calibration.forwarding import OF_SETTINGS, forwards, gathered
from dpbounds.calibration.plan import Numbers, Run, in_order, total_cost
from dpbounds.calibration.planner import chance_of_failure, evaluate_runs, open_scope
from dpbounds.calibration.scope import Scope, checked_parameters, refuse_uncounted
from dpbounds.errors import InputError
from dpbounds.spec import catalogue
from dpbounds.spec import symbols as sym
from dpbounds.spec.statements import Condition
from dpbounds.spec.theorem import Theorem


@forwards(OF_SETTINGS)
def audit(
    setting: str | Theorem | Releases | Budget,
    *,
    sigma: float | Sequence[float] | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    calibration: str = "tight",
    method: str | None = None,
    neighbours: str = keywords.USUAL_NEIGHBOURS,
    tolerance: float | Sequence[float] | None = None,
    tolerance_kind: str = "distance",
    failure: float | None = None,
    repeats: int = 1,
    scale: float | None = None,
    rho: float | None = None,
    release_epsilon: float | None = None,
    release_delta: float | None = None,
    **others: Any,
) -> Audit:
    """Whether the noise of a setting's algorithm, or of several releases together, gives (ε, δ)-privacy.

    A claim that does not hold is a result, not an error. To audit σ as a formula over a whole regime, use
    `proofs_check.audit_formula`.

    Args:
        setting: A setting of `calibrate`, "approximate-dp", or a `Theorem`. Or else the releases themselves:
            a mechanism such as `DPSGD`, a plan, a statement, a `Calibration`, a `DpEvent` of dp-accounting,
            an Opacus accountant or its history, or a list of any of these. Or a `Budget`, alone, whose
            charges are checked against its totals.
        sigma: The standard deviation: one for all releases, or one each in the order of `Plan.releases`.
            For DP-SGD it is the noise multiplier, or one for each stage of a schedule.
        epsilon: The claimed ε.
        delta: The claimed δ.
        calibration: Whose solver to assume: "tight" for the certified one, or "paper" for the paper's, which
            is less accurate and may fail. The exact Gaussian condition decides either way.
        method: The setting's method; by default the paper's.
        neighbours: "replace" or "add-remove". If left out it is "replace", but "add-remove" for DP-SGD and
            objective perturbation, and a plan's own for a plan.
        tolerance: The solver's own accuracy instead: one for all releases, or one each.
        tolerance_kind: What a tolerance measures: the Euclidean "distance" from the exact solution, a
            "gradient" norm, a "gap", or a distance in the norm of a "plan".
        failure: The probability that one solve misses its tolerance.
        repeats: How many runs on the same data, with fresh noise, the one claim must cover.
        scale: The scale of Laplace noise.
        rho: The ρ of a zCDP release.
        release_epsilon: The ε of one release, in the setting "approximate-dp".
        release_delta: The δ of that release; by default 0.
        **others: The other keywords of `calibrate`, such as `n`, `lipschitz`, `sensitivity`, `batch_size` or
            a `Theorem`'s own symbols. Any mechanism, or list of releases, takes `sampled` and `mean_runs`.

    Raises:
        InputError: The input cannot be used.
    """
    noise = {"scale": scale, "rho": rho, "release_epsilon": release_epsilon, "release_delta": release_delta}
    parameters = gathered(others | noise)
    if parameters.keys() & {"sigma_formula", "where"}:
        raise InputError("a formula is audited by proofs_check.audit_formula, which takes the same keywords")
    wrapped = isinstance(setting, str) and setting in keywords.KINDS and parameters.keys() & keywords.AROUND
    if setting is None or isinstance(setting, str):
        validation.choice("setting", setting, [*catalogue.METHODS, *keywords.SETTINGS])
    if wrapped or not isinstance(setting, str | Theorem) or setting in keywords.SETTINGS:
        keywords.refuse_solver_options(
            calibration=calibration != "tight",
            method=method is not None,
            tolerance=tolerance is not None or tolerance_kind != "distance",
            failure=failure is not None,
        )
        releases = keywords.mechanism(cast(Releases, setting), **parameters, sigma=sigma)
        if isinstance(releases, Budget):
            if (epsilon, delta, keywords.chosen(neighbours), repeats) != (None, None, None, 1):
                raise InputError("a budget is audited from its own numbers alone")
            return audit_budget(releases)
        return audit_releases(releases, epsilon, delta, keywords.chosen(neighbours), repeats)
    neighbours = "replace" if keywords.chosen(neighbours) is None else neighbours
    theorem = catalogue.chosen(setting, method)
    epsilon, delta = validation.privacy(epsilon, delta)
    validation.choice("tolerance_kind", tolerance_kind, TOLERANCE_KINDS)
    given = checked_parameters(theorem, parameters)
    refuse_uncounted(theorem, given)
    times = max(Fraction(validation.count("repeats", repeats)), 1 / Fraction(given.get("share", 1)))
    if times > validation.LARGEST_COUNT:
        raise InputError(f"share must be at least {1 / validation.LARGEST_COUNT:g} for an audit")
    with precision():
        scope = open_scope(theorem, given, epsilon, delta, calibration, neighbours)
        tight = _tight_runs(theorem, scope)
        runs = tight if calibration == "tight" else evaluate_runs(theorem, calibration, scope)
        runs = with_sigmas(runs, per_release("sigma", sigma, runs, validation.positive))
        solved = tolerance is not None or theorem.has_solver
        exact_value = tolerance is None and all(stage.exact for stage in theorem.stages)
        if tolerance is not None or not (solved or exact_value):
            tolerances = per_release("tolerance", tolerance if solved else 0, runs, validation.nonnegative)
            runs = with_tolerances(runs, tolerances, tolerance_kind)
        chance = checked_failure(failure if solved else failure or 0)
        each_solve, missed = chance_of_failure(theorem, calibration, scope, runs, chance)
        missed *= times
        needed = _needed(runs, tight, times, epsilon, delta_left(delta, missed))
        assumptions = (
            *_conditions(theorem.assumptions, scope, for_privacy=True),
            *(Assumption(each.statement, "trusted") for each in scope.unchecked()),
            *_solver(theorem, calibration, None if tolerance is None else tolerance_kind, each_solve),
            *_defaults(scope),
            *about_the_run(runs, neighbours),
        )
        used = {name: value for name, value in given.items() if name in scope.used or name == "share"}
        chain = Chain(
            f"{theorem.name} ({theorem.source})",
            Numbers({**used, **scope.derived}),
            audited_releases(runs, needed),
            (*composition(runs), *_repetition(times, missed)),
        )
        found = gaussian_audit(times * total_cost(runs), missed, epsilon, delta, neighbours)
        found = replace(found, chains=(chain,), assumptions=assumptions, notes=(*_notes(given, used, delta),))
        if not exact_value:
            loosest = loosest_tolerance(runs, tolerance_kind, times, epsilon, delta_left(delta, missed))
            assumed = whose_solver(calibration, tolerance) if solved else "given"
            found = replace(found, solver=Solver(assumed, loosest, tolerance_kind))
        if calibration == "paper" or not found.enough_noise:
            regime = _conditions(theorem.regime, scope, for_privacy=False)
            found = replace(found, assumptions=(*assumptions, *regime))
        if found.enough_noise:
            return found
        exact = _needed(runs, tight, times, epsilon, delta)
        # The paper's calibration is a starting point even outside its regime, where there is one.
        printed = None
        with suppress(InputError):
            printed = evaluate_runs(theorem, "paper", scope)
        evidence = slips.Evidence(found, runs, exact, printed, float(times), missed > 0)
        return replace(found, slips=slips.likely(evidence))


def whose_solver(calibration: str, tolerance: object) -> Literal["certificate", "paper", "given"]:
    """Where the solver's accuracy is taken from."""
    if tolerance is not None:
        return "given"
    return "paper" if calibration == "paper" else "certificate"


def _tight_runs(theorem: Theorem, scope: Scope) -> tuple[Run, ...]:
    try:
        return evaluate_runs(theorem, "tight", scope)
    except InputError:
        # With n = 1 there are no phases to audit, and the condition says so better than the formula.
        if broken := scope.broken(theorem.assumptions):
            raise InputError(f"{theorem.setting} needs {broken[0]}") from None
        raise


def checked_failure(failure: float | None) -> float | None:
    """The probability that one solve fails, if it was given."""
    if failure is not None and (failure := validation.nonnegative("failure", failure)) > 1:
        raise InputError(f"failure is a probability, at most 1; got {failure}")
    return failure


def _needed(
    runs: Sequence[Run], tight: Sequence[Run], times: Fraction, epsilon: float, delta: float
) -> list[float]:
    """The σ that just gives (ε, δ) at the sensitivities of `runs`, with the budget divided as in `tight`."""
    unit = gaussian.unit_sigma(epsilon, delta) if delta >= validation.LEAST_DELTA else math.inf
    scale = unit * math.sqrt(times * total_cost(tight))
    pairs = zip(in_order(runs), in_order(tight), strict=True)
    return [given.sensitivity * (ours.sigma / ours.sensitivity * scale) for (*_, given), (*_, ours) in pairs]


def _conditions(conditions: Sequence[Condition], scope: Scope, for_privacy: bool) -> Iterator[Assumption]:
    for condition in filter(scope.can_check, conditions):
        if broken := scope.broken((condition,)):
            yield Assumption(broken[0], "violated", for_privacy)
        else:
            yield Assumption(condition.statement, "checked", for_privacy)


def _solver(theorem: Theorem, calibration: str, kind: str | None, failure: float) -> Iterator[Assumption]:
    if kind is not None:
        accuracy = f"the solver's {TOLERANCE_KINDS[kind]} is at most the tolerance"
    elif not theorem.has_solver:
        if not all(stage.exact for stage in theorem.stages):
            yield Assumption("the mean is computed exactly (if not, give its tolerance)", "trusted")
        return
    elif calibration == "paper":
        accuracy = "the solver is as accurate as the paper asks"
    else:
        accuracy = "the solver is as accurate as dpbounds certifies (if not, give its tolerance)"
    yield Assumption(accuracy + f", except with probability {failure:.3g}" * (failure > 0), "trusted")
    if any(stage.disjoint for stage in theorem.stages):
        # Otherwise a record could move each later phase by twice the tolerance.
        yield Assumption(
            "each phase's solver sees only its block and earlier releases, so no warm start is without noise",
            "trusted",
        )


def _defaults(scope: Scope) -> Iterator[Assumption]:
    if names := ", ".join(name for name in scope.derived if name in sym.KEYWORDS.values()):
        yield Assumption(f"the run used the default {names} shown (if not, give its own)", "trusted")


def _repetition(times: Fraction, missed: Fraction) -> Iterator[str]:
    if times > 1:
        yield f"The claim must cover {float(times):.6g} such runs, which add."
    if missed:
        taken = float(min(missed, Fraction(1)))
        yield f"A solve may fail on either neighbour, which takes {taken:.3g} from delta."


def _notes(given: dict[str, float], used: dict[str, float], delta: float) -> Iterator[str]:
    if unused := sorted(given.keys() - used.keys()):
        yield f"Not used by the audit: {', '.join(unused)}."
    if delta * given.get("n", 0) >= 1:
        yield "delta is at least 1/n, so the claim itself would allow a record to be published."
