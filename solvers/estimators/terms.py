"""The public terms of a fit, from which its plans are made."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import dpbounds
from dpbounds import Plan
from dpbounds.accounting import gaussian
from dpbounds.calibration.planner import NEIGHBOURS
from solvers import coverage, planning
from solvers.core.operator import Operator
from solvers.planned import Planned

# Rows with more columns than this are wide.
WIDEST_NARROW = 256
# A plan is frozen, and follows from public numbers. So fits of one shape, such as folds, share theirs.
_calibrated: Any = lru_cache(maxsize=64, typed=True)(dpbounds.calibrate)


@dataclass(frozen=True)
class Terms:
    """The public terms of a fit. n is the count that sums are divided by, of records or of people."""

    epsilon: float
    delta: float
    neighbours: str
    calibration: str
    n: int

    @property
    def noise(self) -> float:
        """σ for the mean of vectors of norm 1, with the whole budget: the scale that defaults are set by."""
        return NEIGHBOURS[self.neighbours] * gaussian.unit_sigma(self.epsilon, self.delta) / self.n

    def plan(self, setting: str, **numbers: Any) -> Plan:
        """A plan on these terms."""
        return _calibrated(setting, **vars(self), **numbers)  # type: ignore[no-any-return]

    def plan_for(self, outline: Operator, **options: Any) -> Plan:
        """The plan for a problem's public constants."""
        return planning.plan_for_count(outline, **vars(self) | options)

    def average(self, purpose: str, dimension: int, bound: float, share: float, steps: int = 1) -> Planned:
        """The plan for so many means of vectors of this length and norm."""
        plan = self.plan("mean", d=dimension, lipschitz=bound, share=share, steps=steps)
        return Planned(plan, purpose, coverage.mean_outline(dimension, bound))


def between(value: float, low: float, high: float) -> float:
    """The nearest number from `low` to `high`."""
    return min(max(value, low), high)
