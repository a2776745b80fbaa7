"""What the oracle, `prove` and `calibrate` each make of an edited theorem."""

from contextlib import ExitStack

from dpbounds import InputError, calibrate
from dpbounds.calibration.balls import ball, precision
from dpbounds.calibration.planner import evaluate_runs, open_scope
from dpbounds.calibration.tolerance import solver_tolerance
from proofs_check.paper import privacy
from proofs_check.prover.links import proofs
from proofs_check.prover.steps import Link
from tests.proofs_check.mutation import oracle

_COMMON = {"d": 3, "radius": 1, "lipschitz": 3, "sensitivity": 3}
_OWN = {"mu_x": 0.2, "mu_y": 7, "lipschitz_x": 2.9, "lipschitz_y": 1, "prox_x": 0.1, "prox_y": 2, "steps": 3}
# One point leaves all that it can to the defaults, and the other gives every parameter.
POINTS = (
    {**_COMMON, "n": 37, "mu": 0.3, "epsilon": 0.9, "delta": 1e-9},
    {**_COMMON, **_OWN, "n": 100, "mu": 5, "epsilon": 0.2, "delta": 1e-4, "share": 0.5},
)
VARIANTS = (("tight", "replace"), ("tight", "add-remove"), ("paper", "replace"))


def verdict(edit):
    """ "no plan", "safe", "caught", or what went wrong. A crash of the checker is raised."""
    with ExitStack() as stack:
        try:
            theorem = stack.enter_context(edit.applied())
        except InputError:
            return "no plan"
        cases = list(_cases(theorem))
        unsafe = next((options for options, found in cases if found), None)
        if unsafe is None:
            return "safe" if cases else "no plan"
        if all(map(_holds, privacy.guarantee("edited", theorem).rests_on)):
            return "MISSED by prove"
        try:
            calibrate(theorem, **unsafe)
        except InputError:
            return "caught"
        return "caught by prove only"


def _holds(step):
    """Whether `prove` could pass the step. It leaves out the search for a counterexample, which is slow."""
    under = (each.step if isinstance(each, Link) else each for each in step.using)
    return not step.defect and all(map(_holds, under)) and (not step.goal or proofs(step) is not None)


def _cases(theorem):
    for point in POINTS:
        if theorem.setting in ("convex-sc", "sc-concave"):
            point = {"mu_x": 0.4, "mu_y": 0.4, **point}
        for calibration, neighbours in VARIANTS:
            given = {key: value for key, value in point.items() if key != "share" or calibration == "tight"}
            try:
                runs = _numbers(theorem, given, calibration, neighbours)
            except (InputError, KeyError):  # The second is a formula with a symbol that has no value.
                continue
            statements = [each.statement for each in theorem.assumptions]
            options = {**given, "calibration": calibration, "neighbours": neighbours}
            yield options, oracle.is_unsafe(runs, statements, given, neighbours)


def _numbers(theorem, given, calibration, neighbours):
    """The plan that the edited formulas give, before the kernel has checked it."""
    with precision():
        scope = open_scope(theorem, given, given["epsilon"], given["delta"], calibration, neighbours)
        found = []
        for stage, run in zip(theorem.stages, evaluate_runs(theorem, calibration, scope), strict=True):
            phases = []
            for index, phase in enumerate(run.phases, start=1):
                scope.values["k"] = ball(index)
                ridges = {name: scope.upper(each) for name, each in (stage.ridges or {}).items()}
                certified = solver_tolerance(run, phase)
                stated = scope.upper(stage.paper.accuracy) if calibration == "paper" else 0
                phases.append(
                    {
                        "records": phase.n,
                        "moduli": dict(phase.moduli),
                        "added": {v: phase.pulls.get(v, 0) + ridges.get(v, 0) for v in phase.moduli},
                        "error": max(certified, stated),
                        "remembered": certified,
                        "sigma": {each.variable: each.sigma for each in phase.releases},
                    }
                )
            found.append((run.disjoint, phases))
        return found
