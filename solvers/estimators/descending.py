"""The fit of a loss of one score whose curvature is not known: noisy gradient steps on standardised rows."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from solvers import coverage
from solvers.core.arrays import Array
from solvers.core.dataset import Shape
from solvers.core.query import Query
from solvers.core.values import Value
from solvers.descent import Kesten, descend
from solvers.estimators import standardising
from solvers.estimators.base import Fitted, Procedure
from solvers.estimators.standardising import Standard, Standardiser
from solvers.estimators.terms import Terms, between
from solvers.planned import MODEL, Means, Planned, PlannedCurator
from solvers.queries import linear, means, record

_SCORE = Value("score")
# The rest of a gradient's norm leaves room for rounding.
_BOUND = 0.999


class _Defaults(NamedTuple):
    """Chosen with benchmarks/counts_and_quantiles.py. They affect accuracy only, and a pair is a range."""

    # The steps are `step_scale` over the root of the noise. Each draw of noise takes time too.
    step_scale: float = 4.0
    steps: tuple[int, int] = (20, 200)
    most_draws: int = 1_000_000
    # At their first size, the steps add up to so many of Newton's on whitened rows.
    first_size: float = 5.0
    # With less noise than this, fewer and fewer rows are weighted down.
    low_noise: float = 0.001
    # No move may be longer than this many typical scores.
    longest_move: float = 3.0
    # The releases that set the intercept last, and their part of the budget.
    shifts: int = 3
    shift_share: tuple[float, float] = (0.01, 0.06)


DEFAULTS = _Defaults()


class Descent(NamedTuple):
    """Scores start at `intercept`, and are measured in `unit`s, of which the solution's are a few.

    `curvature` is a guess at how fast the mean derivative rises with the score, for the first step's size.
    `derivative` makes the loss's derivative, which is clipped to ±1, from a formula for the score. `adapt` is
    told the model so far, at each of `stages` evenly spaced steps, and may change it.
    """

    intercept: float
    unit: float
    curvature: float
    derivative: Callable[[Value], Any]
    adapt: Callable[[Fitted], None] = lambda _: None
    stages: int = 1


def procedure(
    data: Shape,
    terms: Terms,
    intercept: bool,
    planned: list[Planned],
    prepare: Callable[[PlannedCurator], Descent],
) -> Procedure:
    """The fit, in which `prepare` opens the `planned` releases about the targets."""
    standardiser, noise = Standardiser(terms, data), terms.noise * math.sqrt(data.columns)
    dimension = standardising.unit(data.columns, data.norm, intercept).features.width
    wanted = min(DEFAULTS.step_scale / math.sqrt(noise), DEFAULTS.most_draws / dimension)
    part = between(DEFAULTS.shifts * (terms.noise / 0.003) ** 2, *DEFAULTS.shift_share)
    planned = [*planned, *[terms.average("the intercept", 1, 1, part, DEFAULTS.shifts)] * intercept]
    share = 1 - standardiser.share - math.fsum(each.share for each in planned)
    model = terms.average(MODEL, dimension, 1, share, int(between(wanted, *DEFAULTS.steps)))
    # Rows longer than this are weighted down.
    length = max(1.0, (DEFAULTS.low_noise / noise) ** 0.25)

    def asked(standard: Standard, derivative: Value) -> Query:
        return linear.gradient(standard.features, derivative * (_BOUND / length), _BOUND, _BOUND / length)

    def run(curator: PlannedCurator) -> Fitted:
        standards = standardiser.estimate(data, curator, intercept)
        usable = (
            each for each in standards if coverage.can_step(data.outline(asked(each, _SCORE)), model.plan)
        )
        standard, descent = next(usable, standards[-1]), prepare(curator)
        shifts, steps = curator.means(planned[-1]) if intercept else None, curator.means(model)
        rule, queries = _rule(descent, dimension, steps.count, intercept), list[Query]()
        stages = {steps.count * each // descent.stages for each in range(descent.stages)}

        def gradient(done: int) -> tuple[Array, float]:
            if done in stages:
                descent.adapt(Fitted(standard.features.weights(rule.iterate), standard.clip))
                queries.append(asked(standard, descent.derivative(_SCORE)))
            return steps.release(queries[-1], rule.point), steps.sigma

        fitted = Fitted(standard.features.weights(descend(rule, gradient, steps.count)), standard.clip)
        return fitted if shifts is None else _shifted(fitted, descent, shifts)

    return Procedure([*standardiser.planned, *planned, model], run)


def _rule(descent: Descent, dimension: int, steps: int, intercept: bool) -> Kesten:
    start = np.append(np.zeros(dimension - 1), intercept * descent.intercept / standardising.INTERCEPT)
    size = DEFAULTS.first_size / steps * min(dimension, standardising.INTERCEPT**-2) / descent.curvature
    return Kesten(start, size, steps, DEFAULTS.longest_move * descent.unit * math.sqrt(dimension))


def _shifted(fitted: Fitted, descent: Descent, steps: Means) -> Fitted:
    """The model whose derivatives average 0, by Newton's steps and then false position.

    The points of a noisy descent scatter, and under a lopsided loss that biases the intercept of their mean.
    """
    shift, scores, bracket = 0.0, record.score(*fitted), dict[bool, tuple[float, float]]()
    settled = False
    for left in reversed(range(steps.count)):
        mean = float(steps.release(means.vector([descent.derivative(scores + shift)]))[0])
        if settled := settled or abs(mean) < 2 * steps.sigma:
            continue
        bracket[mean > 0] = shift, mean
        if len(bracket) == 2:
            (low, below), (high, above) = bracket[False], bracket[True]
            shift = low + (high - low) * below / (below - above)
        elif left:
            # The curvature is a guess, so this step needs a later release that can take it back.
            shift -= between(mean / descent.curvature, -descent.unit, descent.unit)
    return fitted._replace(weights=np.append(fitted.weights[:-1], fitted.weights[-1] + shift))
