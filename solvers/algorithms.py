"""`minimize` and `minimax`: choose a plan for a problem, and spend it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from dpbounds import Budget, Plan, validation
from dpbounds.accounting.condition import is_private
from dpbounds.accounting.statement import Statement
from dpbounds.errors import InputError
from solvers import coverage, descent_ascent, progress
from solvers.core.arrays import Array
from solvers.core.dataset import public_count
from solvers.core.operator import Operator
from solvers.core.phases import Monitor
from solvers.game_plan import GamePlan, described
from solvers.notices import AccuracyWarning, warn
from solvers.optimisers.solving import Fallbacks, Solver, check_solver
from solvers.planned import MODEL, Charge, Planned, PlannedCurator
from solvers.planning import plan_for_count, unit_noise
from solvers.problem import Problem
from solvers.problems.callbacks import CheckedCallbacks
from solvers.problems.record_gradients import is_ours
from solvers.queries.given import Given, itself

# Any other option speaks of proximal steps, or of the paper's methods.
_TERMS = {"epsilon", "delta", "method", "calibration", "neighbours", "share"}
_RADII = {"radius", "radius_x", "radius_y"}
# With more noise than this on a mean of unit gradients, no method does much better than another.
_MOST_USEFUL_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Result:
    """A release, and nothing else that depends on the data.

    Args:
        x: The private x, or None if the plan does not release it.
        y: The private y, or None if the plan does not release it.
        plan: The plan that was run.
        private: False for a seeded run.
        statement: The privacy statement, which `dpbounds audit` checks.
    """

    x: Array | None
    y: Array | None
    plan: Plan
    private: bool
    statement: Statement | None = None


def minimize(
    problem: Problem,
    plan: Plan | None = None,
    *,
    epsilon: float | None = None,
    delta: float | None = None,
    method: str | None = None,
    calibration: str | None = None,
    neighbours: str | None = None,
    public_n: int | None = None,
    mu: float | None = None,
    mu_x: float | None = None,
    mu_y: float | None = None,
    radius: float | None = None,
    radius_x: float | None = None,
    radius_y: float | None = None,
    steps: int | None = None,
    prox_x: float | None = None,
    prox_y: float | None = None,
    share: float | None = None,
    sensitivity: float | None = None,
    solver: Solver = None,
    budget: Budget | None = None,
    seed: int | None = None,
    monitor: Monitor = None,
) -> Result:
    """Minimise a convex loss privately, with any solver.

    Args:
        problem: The loss and its records, such as a `LinearLoss`.
        plan: A plan from `dpbounds.calibrate`, in place of all the arguments from `epsilon` to `sensitivity`.
        epsilon: The privacy parameter ε.
        delta: The privacy parameter δ.
        method: "one-shot" (Algorithm 1, the default with a ridge), "phased" (Algorithm 2, the default
            without one), "phased-best" (the same with the schedule whose bound is least), "iterated", or
            "gradient" for noisy steps on clipped gradients, whose privacy rests on no constant of the loss.
        calibration: "tight" (the default) for the least noise, or "paper" for the paper's formulas.
        neighbours: "replace" (the default), or "add-remove", which also hides the number of records.
        public_n: Under add-remove, a public number near the count of records.
        mu: The weight of a ridge (mu/2)‖x‖²; for "phased", the base weight of the phases.
        mu_x: Not used; it is for games.
        mu_y: Not used; it is for games.
        radius: A bound on the norm of the solution; by default that of the domain.
        radius_x: Not used; it is for games.
        radius_y: Not used; it is for games.
        steps: The number of steps of the iterated method, or of passes of the gradient method.
        prox_x: The weight with which each of its steps is pulled toward the last release.
        prox_y: Not used; it is for games.
        share: The part of the budget to spend. Shares that sum to 1 are (ε, δ)-private together.
        sensitivity: Not used, since the sensitivity is derived from the problem.
        solver: The name of an optimiser, or a callable `(subproblem, start) -> point`.
            If it fails, the library finishes the job.
        budget: A budget, which is charged before anything is solved.
        seed: Makes the run reproducible, and not private.
        monitor: Called with a `PhaseReport` after each phase. Reports are not private.
    """
    if not isinstance(problem, Problem) or problem.y.dimension:
        raise InputError("minimize needs a minimisation problem, such as LinearLoss; for a game use minimax")
    return _run(**locals())


def minimax(
    problem: Problem,
    plan: Plan | None = None,
    *,
    epsilon: float | None = None,
    delta: float | None = None,
    method: str | None = None,
    calibration: str | None = None,
    neighbours: str | None = None,
    public_n: int | None = None,
    mu: float | None = None,
    mu_x: float | None = None,
    mu_y: float | None = None,
    radius: float | None = None,
    radius_x: float | None = None,
    radius_y: float | None = None,
    steps: int | None = None,
    prox_x: float | None = None,
    prox_y: float | None = None,
    share: float | None = None,
    sensitivity: float | None = None,
    solver: Solver = None,
    budget: Budget | None = None,
    seed: int | None = None,
    monitor: Monitor = None,
) -> Result:
    """Find a saddle point privately, with any solver.

    With a ridge on both variables the default is Algorithm 3; on neither, Algorithms 4 and 5; on one, the
    one-sided variant, which releases only the other. The phased ones need very many records, and an
    `AccuracyWarning` says when "gradient" would do far better.

    "gradient" takes noisy steps on clipped gradients, on any game, and sets their sizes itself. Its privacy
    rests on no constant of the game. "iterated" means the same on a built-in game. With a `solver`, with any
    option from `mu` to `prox_y`, or on a game of your own, it takes certified proximal steps.

    Args:
        problem: The game and its records, such as an `AUCGame`.
        plan: A plan from `dpbounds.calibrate`, in place of all the arguments from `epsilon` to `sensitivity`.
        epsilon: The privacy parameter ε.
        delta: The privacy parameter δ.
        method: "one-shot", "phased", "phased-primal", "phased-dual", "phased-response", "iterated",
            "gradient", or "phased-best" for the phases whose bound on the weak gap is least.
        calibration: "tight" (the default) for the least noise, or "paper" for the paper's formulas.
        neighbours: "replace" (the default), or "add-remove", which also hides the number of records.
        public_n: Under add-remove, a public number near the count of records.
        mu: The weight of a ridge on both variables; for the phased methods, the base weight of the phases.
        mu_x: The weight of a ridge (mu_x/2)‖x‖².
        mu_y: The weight of a ridge −(mu_y/2)‖y‖².
        radius: A bound on the norms of x and y at the solution; by default that of the domains.
        radius_x: The same for x alone, in the iterated and gradient methods.
        radius_y: The same for y alone.
        steps: The number of proximal steps of the iterated method, or of passes of the gradient method.
        prox_x: The weight with which each of its steps pulls x toward the last release.
        prox_y: The same for y.
        share: The part of the budget to spend. Shares that sum to 1 are (ε, δ)-private together.
        sensitivity: Not used, since the sensitivity is derived from the problem.
        solver: The name of an optimiser, or a callable `(subproblem, start) -> point`.
            If it fails, the library finishes the job.
        budget: A budget, which is charged before anything is solved.
        seed: Makes the run reproducible, and not private.
        monitor: Called with a `PhaseReport` after each phase. Reports are not private.
    """
    if not isinstance(problem, Problem) or not problem.y.dimension:
        raise InputError("minimax needs a game in x and y; for a loss in x alone use minimize")
    return _run(**locals())


def _run(
    problem: Problem,
    plan: Plan | None,
    solver: Solver,
    budget: Budget | None,
    seed: int | None,
    monitor: Monitor,
    **options: Any,
) -> Result:
    given = {name: value for name, value in options.items() if value is not None}
    if plan is not None and given.keys() - (_RADII if getattr(plan, "setting", None) == "mean" else set()):
        raise InputError(f"give a plan or {', '.join(given)}, not both")
    # Plans are chosen from the constants alone, and are held to the privacy that the caller asked for.
    outline = coverage.mean_outline(1, 1.0)
    outline._inherit(problem)
    sizes = {name: validation.positive(name, given[name]) for name in given.keys() & _RADII}
    radii, neighbours = descent_ascent.radii_of(outline, sizes), given.get("neighbours", "replace")
    has_steps = solver is None and _has_gradient_steps(problem) and np.isfinite(radii).all()
    within = given.get("epsilon", 0), given.get("delta", 0), neighbours
    if isinstance(plan, Plan):
        within = plan.epsilon, plan.delta, plan.neighbours
    if plan is None:
        n = public_count(problem.n, neighbours, given.pop("public_n", None))
        plan = _chosen_plan(outline, n, given, bool(has_steps))
    plan = plan.paid if isinstance(plan, GamePlan) else plan
    check_solver(solver, problem)
    if stepped := isinstance(plan, Plan) and plan.setting == "mean":
        if solver is not None:
            raise InputError("gradient steps, or a plan for the setting 'mean', leave a solver nothing to do")
        if isinstance(problem, CheckedCallbacks):
            problem._rehearse()
    planned = Planned(plan, MODEL, descent_ascent.release_outline(outline, radii) if stepped else problem)
    charge, label = Charge([planned], budget=budget, seed=seed, within=within), type(problem).__name__
    share = Fraction(float(given.get("share", 1)))
    if share < 1 and not is_private(plan.cost / share, plan.epsilon, plan.delta):
        raise InputError(f"this plan costs more than the share of {given['share']} that was asked for")
    coverage.check_records(plan, problem)
    empty = problem.take(np.arange(0)) if stepped else problem
    with progress.unless_monitored(label, monitor) as watching:
        curator = PlannedCurator(Given(problem), charge, label, watching)
        if stepped:
            point, step_sizes = descent_ascent.run(empty, plan, radii, curator.means(planned))
            released = {
                name: each for name, each in zip("xy", problem.split(point), strict=True) if len(each)
            }
            plan = described(empty, plan, step_sizes) if problem.y.dimension else plan
        else:
            released = curator.solve(itself(), planned, Fallbacks(solver))
    return Result(released.get("x"), released.get("y"), plan, curator.statement.private, curator.statement)


def _has_gradient_steps(problem: Problem) -> bool:
    """Whether "iterated" stands for "gradient", as it does on a built-in game."""
    return bool(problem.y.dimension) and problem.convexity == "proved" and is_ours(problem)


def _chosen_plan(problem: Operator, n: int, given: dict[str, Any], has_steps: bool) -> Plan:
    tight, method = given.get("calibration", "tight") == "tight", given.get("method")
    if method == "gradient" or (method == "iterated" and has_steps and tight and given.keys() <= _TERMS):
        if unused := given.keys() - _TERMS - _RADII - {"steps"}:
            raise InputError(f"the gradient method takes no {min(unused)}; a ridge belongs to the problem")
        terms = {name: given[name] for name in given.keys() - _RADII - {"method"}}
        return descent_ascent.plan_for(problem, n=n, **terms)
    if math.isinf(problem.lipschitz + problem.smoothness):
        raise InputError("without lipschitz and smoothness, a problem can only take method='gradient'")
    plan = plan_for_count(problem, n=n, **given)
    is_default = tight and plan.method == "phased" and not given.keys() & {"method", "mu"}
    if problem.y.dimension and is_default and unit_noise(plan) * problem.dimension**0.5 <= _MOST_USEFUL_NOISE:
        warn(
            f"at n={n} each of the paper's phases sees {plan.runs[0].phases[0].n} records. "
            "method='gradient', like method='iterated', uses all of them at every step, and is likely to "
            "reach a far smaller duality gap at the same privacy. To keep the phases without this warning, "
            "pass method='phased'",
            AccuracyWarning,
        )
    return plan
