"""The privacy curves of several plans, with labels that tell them apart."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from dpbounds.accounting import curves, gaussian
from dpbounds.accounting.keywords import RENAMED
from dpbounds.accounting.mechanisms.wrappers import innermost
from dpbounds.accounting.mixture import Calibration, Mixture
from dpbounds.calibration.plan import Plan
from dpbounds.report.tables.quantities import input_column


def labelled_profiles(plans: Sequence[Plan | Calibration]) -> list[tuple[str, Callable[[float], float]]]:
    """For each plan, a label and an upper bound on δ as a function of ε."""
    inputs = [_inputs(plan) for plan in plans]
    found = []
    for plan, own in zip(plans, inputs, strict=True):
        differing = (item for item in own.items() if any(item not in other.items() for other in inputs))
        stated = [input_column(name).stated(value) for name, value in differing]
        kind = plan.calibration if isinstance(plan, Plan) else plan.setting
        found.append((", ".join([kind, *stated]), _profile(plan)))
    return found


def _inputs(plan: Plan | Calibration) -> dict[str, Any]:
    shared = {"neighbours": plan.neighbours, "epsilon": plan.epsilon, "delta": plan.delta}
    if isinstance(plan, Plan):
        method = plan.theorem if plan.setting == "custom" else plan.method
        return {"setting": plan.setting, "method": method, **shared, **plan.parameters}
    stated = vars(plan.mechanisms[0]) | vars(innermost(plan.mechanisms[0]))
    stated = {name: float(x) if isinstance(x, Fraction) else x for name, x in stated.items()}
    own = {RENAMED.get(name, name): x for name, x in stated.items() if isinstance(x, str | int | float)}
    return {**own, **shared, "repeats": plan.repeats}


def _profile(plan: Plan | Calibration) -> Callable[[float], float]:
    if isinstance(plan, Plan):
        return partial(gaussian.delta_reached, plan.cost)
    return curves.bound(Mixture.of(plan, None).upper, plan.epsilon, plan.delta, decide=False).curve.upper
