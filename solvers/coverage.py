"""Early refusals of a plan that does not cover a problem, and the plan in the form that the core takes.

The core would refuse the same plans, but only once they were charged.
"""

import math

import numpy as np

from dpbounds.calibration.plan import Phase, Plan, Run
from dpbounds.calibration.tolerance import solver_tolerance
from dpbounds.derivation.kernel import Norms
from dpbounds.errors import InputError
from solvers.core.arrays import Array, norm
from solvers.core.certificate import allowance
from solvers.core.operator import Operator
from solvers.core.phases import check_reachable
from solvers.core.sampler import GRID_SHARE
from solvers.core.schedule import Schedule, Step, most_weight, new_kernel, sensitivity
from solvers.queries.means import Average
from solvers.queries.response import Response

# Two plans for one phase may round its last digit differently.
# The certificate leaves far more than this free.
_LAST_DIGITS = 1 + 1e-14


def schedules(plan: Plan, spare: float = 0.0) -> list[Schedule]:
    """A schedule for each of the plan's runs, on a problem that leaves this part of its stability unused."""
    found = []
    for run in plan.runs:
        # The steps of a mean are all alike, and may be thousands.
        alike = len(run.phases) if plan.setting == "mean" else 1
        steps = tuple(_step(run, each, spare) for each in run.phases[::alike]) * alike
        found.append(Schedule(steps, run.disjoint, run.averaged))
    return found


def first_step(plan: Plan, spare: float = 0.0) -> Step:
    """That of the plan's first phase."""
    return _step(plan.runs[0], plan.runs[0].phases[0], spare)


def _step(run: Run, phase: Phase, spare: float) -> Step:
    """Rounding to the sampler's grid takes a part of the solver's tolerance."""
    # Each of two neighbours may be off by half of the sensitivity that the problem leaves unused.
    sigmas, more = {each.variable: each.sigma for each in phase.releases}, 0.499 * spare * phase.stability
    left = (solver_tolerance(run, phase) + more) * (1 - 2 * GRID_SHARE)
    return Step(phase.n or 0, sigmas, phase.cost, phase.moduli, phase.pulls, left, phase.tolerance + more)


def check_constants(plan: Plan, problem: Operator) -> None:
    """Refuse a plan of another shape, with too small a sensitivity, or out of the reach of float64."""
    if not isinstance(plan, Plan):
        raise InputError(f"plan must come from dpbounds.calibrate; got {type(plan).__name__}")
    if plan.setting == "mean":
        return _check_mean(plan, problem)
    released: set[str] = set()
    present = {"x", "y"} if problem.y.dimension else {"x"}
    for run in plan.runs:
        solved = set(run.phases[0].moduli)
        sizes = {phase.n for phase in run.phases}
        if None in sizes or not solved <= present <= solved | released:
            kind = "game" if problem.y.dimension else "minimisation"
            raise InputError(f"a plan for {plan.setting} cannot run this {kind}")
        released |= {each.variable for each in run.phases[0].releases}
        for phase in run.phases:
            _check_sensitivity(plan, problem, phase)
    return _check_reachable(plan, problem, None)


def check_records(plan: Plan, problem: Operator) -> None:
    """Refuse records that are not as many as the plan was made for, or that have changed."""
    planned = plan.parameters.get("n")
    needed = max((sum if run.disjoint else max)([phase.n or 0 for phase in run.phases]) for run in plan.runs)
    if plan.neighbours == "replace" and (planned != problem.n or needed > problem.n):
        raise InputError(f"the plan is for n={planned}, but there are {problem.n} records")
    problem.check_unchanged()


def mean_outline(dimension: int, bound: float) -> Operator:
    """Any mean of vectors of this length and norm, on no records."""
    return Average(0, dimension, bound, lambda _: np.zeros(dimension), making=64)


def can_step(problem: Operator, plan: Plan, length: float = 0.0) -> bool:
    """Whether float64 is accurate enough for a plan of mean queries, at points of up to this norm."""
    room = first_step(plan, max(0.0, 1 - problem.lipschitz / plan.parameters["lipschitz"])).tolerance
    return allowance(problem, (1.0, 1.0), most_weight(plan.neighbours), length, 0.0) <= room


def _check_mean(plan: Plan, problem: Operator) -> None:
    """An early refusal. Each step is checked again as it runs, with its own problem and point."""
    if not problem.x.lipschitz <= plan.parameters["lipschitz"]:
        raise InputError(f"the plan allows too small a sensitivity for vectors of norm {problem.x.lipschitz}")
    if not can_step(problem, plan):
        raise InputError(
            f"float64 cannot certify a mean of n={plan.parameters['n']} vectors of length "
            f"{problem.x.dimension}. It takes fewer records or columns"
        )


def _check_sensitivity(plan: Plan, problem: Operator, phase: Phase) -> None:
    """Have the kernel derive the phase's stability from the problem's own constants."""
    by_variable = {name: getattr(problem, name).lipschitz for name in phase.moduli}
    norms = Norms(problem.lipschitz if len(by_variable) == 2 else max(by_variable.values()), by_variable)
    stability = float(
        sensitivity(new_kernel(plan.neighbours), norms, phase.n or 0, phase.moduli, 0, {}).bound
    )
    for release in phase.releases:
        needed = (stability + 2 * phase.tolerance) / math.sqrt(phase.moduli[release.variable])
        if stability > phase.stability * _LAST_DIGITS or needed > release.sensitivity * _LAST_DIGITS:
            raise InputError(
                f"the plan allows a sensitivity of {release.sensitivity:.6g}, but this problem has "
                f"{needed:.6g}; calibrate with lipschitz={problem.lipschitz!r} or more"
            )


def _check_reachable(plan: Plan, problem: Operator, start: Array | None) -> None:
    # Only the norms of the releases matter here, and only to rounding.
    furthest = {} if start is None else {"x": norm(start)}
    for schedule in schedules(plan):
        solved, (first, *_) = problem, schedule.steps
        if problem.y.dimension and len(first.moduli) == 1:
            (name,), (other,) = first.moduli, {"x", "y"} - set(first.moduli)
            solved = Response(problem, name, np.array([furthest[other]]))
        earlier = math.hypot(*(furthest.get(name, 0.0) for name in first.sigmas))
        furthest |= dict.fromkeys(first.sigmas, check_reachable(solved, schedule, plan.neighbours, earlier))


def is_reachable(problem: Operator, plan: Plan, start: Array | None = None) -> bool:
    """Whether float64 can certify the plan's tolerances on every data set."""
    try:
        _check_reachable(plan, problem, start)
    except InputError:
        return False
    return True
