"""The default fit on wide rows: one-pass steps on clipped gradients, with momentum.

A certified step takes several passes, and cannot clip the gradient of several scores. These take one each.
The numbers here affect accuracy only.
"""

import math
from typing import NamedTuple

import numpy as np

from dpbounds.calibration.plan import Plan
from dpbounds.errors import InputError
from solvers import coverage
from solvers.core.arrays import Array
from solvers.core.dataset import Shape
from solvers.core.features import Features
from solvers.core.operator import Operator
from solvers.core.query import Query
from solvers.descent import Nesterov, descend
from solvers.estimators import standardising
from solvers.estimators.base import Fitted, Procedure
from solvers.estimators.sketching import FEWEST_KEPT, Selection, Sketch, Spread
from solvers.estimators.standardising import Standardiser
from solvers.estimators.targets import Targets, Transform, residual_limit
from solvers.estimators.terms import Terms, between
from solvers.planned import MODEL, Means, Planned, PlannedCurator
from solvers.queries import linear


class _Defaults(NamedTuple):
    """Chosen with benchmarks/wide.py, on Fashion-MNIST and WordNet. A pair is a range."""

    # The steps are `step_scale` over the root of `Terms.noise`.
    step_scale: float = 0.135
    steps: tuple[int, int] = (16, 60)
    # A small model takes up to so many steps, while they need no more than so many draws of noise.
    cheap_steps: int = 40
    cheap_draws: int = 90_000
    noise_on_a_score: float = 0.8
    # A step times the loss's largest curvature may be this much, since few records are at that curvature.
    stable: float = 2.6
    # A loss of several classes flattens as they part, so its longest step grows this many times in a fit.
    growth: float = 2.0
    # Each of its steps draws noise for every class. So a fit of fewer steps than this gives some of them up.
    short: int = 24
    # The weight of a typical row. Below 1 shorter rows count for more, which suits texts of uneven length.
    typical_weight: tuple[float, float] = (0.5, 1.0)


DEFAULTS = _Defaults()
# The parts of the gradients' bound that may be given up, to leave room for rounding.
_ROOMS = (0.0, 0.003, 0.02, 0.1, 0.3)


class WideFit(NamedTuple):
    """Some targets on a data set. `size` and `cap` are the loss's factors on the solution and the cap."""

    data: Shape
    terms: Terms
    targets: Targets
    size: float
    cap: float
    intercept: bool

    def procedure(self) -> Procedure:
        """The plans, which follow from the shape of the data alone, and the way to run them."""
        data, terms, targets = self.data, self.terms, self.targets
        selection = Selection(terms, data) if data.is_sparse and data.columns > FEWEST_KEPT else None
        shape = data if selection is None else selection.shape
        standardiser = Standardiser(terms, shape, whiten=False, most_for_mean=0.03)
        sketch = Sketch(terms, shape.columns + self.intercept)
        before = [] if selection is None else [selection.planned]
        before += [*standardiser.planned, *sketch.planned, *targets.planned]
        share = 1 - math.fsum(each.share for each in before)
        # Less noise affords more steps, and a higher cap with less bias.
        needed = round(between(DEFAULTS.step_scale / math.sqrt(terms.noise), *DEFAULTS.steps))
        afforded = 0.1 + 0.008 / math.sqrt(terms.noise * math.sqrt(shape.columns))
        cap = self.cap * min(afforded, afforded**targets.growth)
        outputs = targets.least_favourable(cap).loss.outputs
        dimension = (shape.columns + self.intercept) * max(outputs - 1, 1)
        # A small model has time for more steps. Several classes then gain from a lower cap.
        fewest = int(needed * between(needed / DEFAULTS.short, 0.75, 1)) if outputs > 1 else needed
        count = max(fewest, min(DEFAULTS.cheap_draws // dimension, DEFAULTS.cheap_steps))
        cap *= math.sqrt(needed / max(count, needed)) if outputs > 1 else 1
        hardest = targets.least_favourable(cap)
        limit = residual_limit(hardest.loss, cap)
        bound = cap * between(cap, *DEFAULTS.typical_weight)
        # The plan names the dimension of the model that is stored, in which any other column has weight 0.
        plan = terms.average(MODEL, (data.columns + self.intercept) * outputs, bound, share, count).plan
        model = Planned(plan, MODEL, coverage.mean_outline(dimension, bound))
        simplest = standardising.unit(shape.columns, shape.norm, self.intercept).features
        if self._covered(shape, simplest, hardest, plan, limit) is None:
            raise InputError(
                f"float64 cannot certify steps with n={terms.n} and {data.columns} columns. "
                "It takes fewer records or columns"
            )

        def run(curator: PlannedCurator) -> Fitted:
            kept = None if selection is None else selection.estimate(curator)
            narrowed = curator if kept is None else curator.projected(*kept)
            standard = standardiser.estimate(shape, narrowed, self.intercept)[0]
            maps = [*sketch.estimate(shape, narrowed, standard.features, count), Spread(simplest, 1.0)]
            transform = targets.estimate(curator, cap)
            weights, clip = self._descend(shape, maps, transform, plan, limit, narrowed.means(model))
            if kept is not None:
                widened = np.zeros((data.columns + 1, *weights.shape[1:]))
                widened[np.append(kept[0], -1)] = (weights.T * np.append(kept[1], 1)).T
                weights, clip = widened, data.norm
            return transform.finish(Fitted(weights, clip), standard.mean)

        return Procedure([*before, model], run)

    def _descend(
        self,
        data: Shape,
        maps: list[Spread],
        transform: Transform,
        plan: Plan,
        limit: float,
        steps: Means,
    ) -> Fitted:
        """Nesterov's method, on the first map that float64 can cover."""
        (features, variance), asked = next(
            (each, asked)
            for each in maps
            if (asked := self._covered(data, each.features, transform, plan, limit))
        )
        outline, loss = data.outline(asked), transform.loss
        # The steps are as long as lets the noise on a score add up to about the loss's own scale.
        drift = DEFAULTS.noise_on_a_score * self.size
        length = drift / (steps.sigma * math.sqrt(steps.count))
        # A hinge bends sharply, but only for the few records at its corner.
        curvature = min(loss.curvature, max(0.5, 0.25 / self.size))
        curvature *= min(plan.parameters["lipschitz"] / limit, 1.0)
        stable = DEFAULTS.stable * math.sqrt(loss.outputs) / (curvature * variance)
        averaged = 2 * math.ceil(steps.count / 20)
        rule = Nesterov(outline.dimension, self._radius(outline), steps.count, averaged, stable)
        # Momentum makes up for what a stable step lacks.
        rule.drift, rule.momentum = drift, min(max(1 - stable / length, 0.0), 1 - 4 / steps.count)
        rule.growth = DEFAULTS.growth ** (1 / steps.count) if loss.outputs > 1 else 1.0
        total = descend(rule, lambda _: (steps.release(asked, rule.point), steps.sigma), steps.count)
        basis = linear.output_basis(loss.outputs, True)
        weights = features.weights(total.reshape(-1, len(basis)) @ basis)
        weights[-1] += _offsets(transform)
        return Fitted(weights[:, 0] if loss.outputs == 1 else weights, features.data_norm)

    def _radius(self, problem: Operator) -> float:
        """A norm that allows scores of about 10 on evenly spread features."""
        return 10 * self.size * math.sqrt(problem.dimension)

    def _covered(
        self, data: Shape, features: Features, transform: Transform, plan: Plan, limit: float
    ) -> Query | None:
        """The gradients, under the highest cap that leaves enough room for rounding."""
        for room in _ROOMS:
            asked = _gradients(transform, features, plan.parameters["lipschitz"] * (1 - room), limit)
            outline = data.outline(asked)
            if coverage.can_step(outline, plan, 1.01 * self._radius(outline)):
                return asked
        return None


def _gradients(transform: Transform, features: Features, bound: float, limit: float) -> Query:
    loss = transform.loss
    return linear.loss_gradient(
        features, loss, transform.targets, bound, min(limit, loss.slope), _offsets(transform)
    )


def _offsets(transform: Transform) -> Array | float:
    return 0.0 if transform.intercepts is None else transform.intercepts
