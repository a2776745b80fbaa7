"""Histogram queries, each chosen from the answers before it, under the privacy filter of one charge."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import dpbounds
from dpbounds import Budget, InputError, Plan
from dpbounds.accounting import gaussian
from dpbounds.accounting.allocation import USUAL_RESERVE
from dpbounds.accounting.balance import float_below
from dpbounds.calibration.planner import NEIGHBOURS
from solvers.core.arrays import Array
from solvers.core.counting import Histogram
from solvers.core.query import Query
from solvers.planned import Planned, PlannedCurator
from solvers.queries.cells import labels
from solvers.tabular.files.spelling import value_key
from solvers.tabular.models.account import Account
from solvers.tabular.private.common import Common

# Noisy thresholds take this part of δ, split evenly over at most so many queries for keys.
_EXTRA_PART, _ROUNDS_OF_KEYS = 1 / 8, 5
_LEAST_EXTRA = 1e-290
# Keys rarer than this draw no noise, which bounds the draws. The threshold rises by as much.
_FLOOR_PER_SIGMA, _MOST_KEYS = 0.1, 2_000
# Left unspent, so that rounding cannot make the parts dearer than the whole.
_SLACK = 1e-9


@dataclass(frozen=True)
class CountBudget:
    """What the queries may spend. `delta` is for the Gaussian noise, and `extra` for the thresholds."""

    epsilon: float
    delta: float
    neighbours: str
    extra: float = 0.0

    @classmethod
    def with_thresholds(cls, account: Account, seed: int | None) -> "CountBudget":
        """A part of δ is set aside. It is less if the budget has little in reserve, which costs little."""
        (epsilon, delta), neighbours, budget = account.own, account.neighbours, account.preview()
        # A budget that is used up has no reserve either, and should be refused as used up.
        account.charge(cls(epsilon, delta, neighbours).whole_plan, seed, preview=True)
        extra = delta * _EXTRA_PART
        if isinstance(budget, Budget):
            # Its part of the reserve is its part of the ε that remains, so that later schemas have some too.
            left, part = budget.extra_delta_left, epsilon / max(budget.remaining, epsilon)
            extra = min(extra, left / 2, part * min(left, budget.delta * USUAL_RESERVE))
        if extra < _LEAST_EXTRA:
            raise InputError(
                "finding categories takes a part of delta, and none is left in reserve. Declare a whole "
                "schema, or use a new budget with a larger reserve_delta"
            )
        return cls(epsilon, float_below(Fraction(delta) - Fraction(extra)), neighbours, extra)

    def sigma(self, votes: int, share: float = 1.0) -> float:
        """The noise on each count of so many histograms."""
        unit = gaussian.unit_sigma(self.epsilon, self.delta)
        return unit * math.sqrt(NEIGHBOURS[self.neighbours] * votes / share)

    def plan(self, method: str, **numbers: Any) -> Plan:
        terms = {"epsilon": self.epsilon, "delta": self.delta, "neighbours": self.neighbours}
        return dpbounds.calibrate("histogram", method=method, **terms, **numbers)

    @property
    def whole_plan(self) -> Plan:
        """A plan that costs the whole budget. It is what is charged, before any query is chosen."""
        if self.extra:
            return self.plan("threshold", votes=1, floor=2, extra_delta=self.extra)
        return self.plan("fixed-bins", votes=1)


class CountQueries:
    """Asks a curator for counts. `n` is the public count of records, if there is one."""

    def __init__(self, curator: PlannedCurator, budget: CountBudget, n: int | None) -> None:
        self._curator, self.budget, self.n, self.left = curator, budget, n, 1 - _SLACK
        self.rounds_of_keys = 0

    def histograms(self, asked: Sequence[Histogram], share: float, purpose: str) -> list[Array]:
        """The noisy counts in each histogram's bins."""
        return self._curator.histograms(asked, Planned(self._plan("fixed-bins", len(asked), share), purpose))

    def keys(self, asked: Sequence[Query], share: float, purpose: str) -> list[dict[str, float]]:
        """For each query, the keys that many records share, with their noisy counts."""
        self.rounds_of_keys += 1
        sigma = self.budget.sigma(len(asked), share)
        floor = math.ceil(max(2, _FLOOR_PER_SIGMA * sigma, (self.n or 0) / _MOST_KEYS))
        extra = float_below(Fraction(self.budget.extra) / _ROUNDS_OF_KEYS)
        plan = self._plan("threshold", len(asked), share, floor=floor, extra_delta=extra)
        return self._curator.keys(asked, Planned(plan, purpose))

    def common_values(
        self, names: Sequence[str], share: float, missing: Collection[str], purpose: str
    ) -> list[Common]:
        """For each column. Spellings of one value are merged under the commonest of them."""
        merged, sigma = [], self.budget.sigma(len(names), share)
        for counts in self.keys([labels(name) for name in names], share, purpose):
            spellings, totals = dict[str, str](), dict[str, float]()
            for label in sorted(counts, key=counts.__getitem__, reverse=True):
                if (key := value_key(label)) not in missing:
                    spelt = spellings.setdefault(key, label)
                    totals[spelt] = totals.get(spelt, 0.0) + counts[label]
            ordered = dict(sorted(totals.items(), key=lambda each: -each[1]))
            merged.append(Common(ordered, sigma, (self.n or 0) - sum(counts.values())))
        return merged

    def share_for(self, signal: float, votes: int = 1) -> float:
        """The share of the budget at which n/σ is `signal`, in each of `votes` histograms."""
        return (signal * self.budget.sigma(votes) / (self.n or 1)) ** 2

    @property
    def epsilon_left(self) -> float:
        """The ε at which a fit with the budget's δ costs what is left."""
        return gaussian.epsilon_reached(self.budget.whole_plan.cost * Fraction(self.left), self.budget.delta)

    def _plan(self, method: str, votes: int, share: float, **numbers: float) -> Plan:
        share = min(share, self.left)
        self.left -= share
        return self.budget.plan(method, votes=votes, share=share, n=self.n, **numbers)
