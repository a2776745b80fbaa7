"""Plans, run by a curator: every check on public numbers, then one charge, and only then the releases.

This is a door: it passes the records, the caller's terms and the budget to the core unread. The plans'
numbers are not trusted, and the statement is written from what was drawn.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dpbounds.accounting.budget import Budget
from dpbounds.accounting.statement import StatedLoss, Statement
from dpbounds.calibration.plan import Plan
from dpbounds.derivation.counting_kernel import Cut
from dpbounds.errors import InputError
from solvers import coverage
from solvers.core.arrays import Array, Indices
from solvers.core.counting import CountingCurator, Histogram
from solvers.core.curator import TrustedCurator
from solvers.core.dataset import Dataset
from solvers.core.phases import Monitor, Search
from solvers.core.privacy_filter import PrivacyFilter, Receipt, check_seed
from solvers.core.query import Query
from solvers.core.sampler import Draw
from solvers.queries import means
from solvers.queries.response import response

# The purpose of the releases that a monitor is told of.
MODEL = "the model"


class Planned(NamedTuple):
    """A plan and what it is for. The `outline` has constants that the fit can always fall back on.

    If the problem's gradients stay below the plan's bound by the fraction `spare`, the sensitivity that this
    saves goes to a wider tolerance, which takes fewer passes to certify. The noise is the same.
    """

    plan: Plan
    purpose: str
    outline: Any = None
    spare: float = 0.0

    @property
    def share(self) -> float:
        """Its part of the budget."""
        return self.plan.parameters.get("share", 1)

    @property
    def sigma(self) -> float:
        """The noise of its first release."""
        return self.plan.runs[0].phases[0].releases[0].sigma


class Charge:
    """What a curator will pay, once all that needs no records has been checked. Making one spends nothing.

    It is the cost of the `planned` releases, or of an `advance` within which they are yet to be chosen.
    The statement names the formula of the `problem`, which is by default that of the last plan.
    `within` is the caller's own ε, δ and neighbours, which whoever made the plans is held to.
    """

    def __init__(
        self,
        planned: Sequence[Planned],
        *,
        budget: Budget | None,
        seed: int | None,
        within: tuple[float, float, str],
        unit: str = "record",
        advance: Plan | None = None,
        problem: Any = None,
    ) -> None:
        if budget is not None and not isinstance(budget, Budget):
            raise InputError(f"budget must be a dpbounds.Budget; got {type(budget).__name__}")
        check_seed(seed)
        for each in planned:
            coverage.check_constants(each.plan, each.outline)
        listed = [Planned(advance, "releases that are chosen later")] if advance else planned
        plans, purposes, *_ = zip(*listed, strict=True)
        loss = _stated_loss(problem or listed[-1].outline)
        self.statement = Statement(plans, seed is None, unit, purposes=purposes, loss=loss)
        self.within = within
        self.planned, self.budget, self.seed, self.advance = planned, budget, seed, advance
        if budget is not None:
            budget.check(self.statement)


class PlannedCurator:
    """A curator that is asked in plans. Making one pays the charge.

    With `paid`, an earlier curator of the same units of privacy, both draw on that one's charge instead.
    """

    def __init__(
        self,
        records: Dataset,
        charge: Charge,
        label: str,
        monitor: Monitor = None,
        paid: "PlannedCurator | None" = None,
    ) -> None:
        if monitor is not None and not callable(monitor):
            raise InputError(f"monitor must be callable; got {type(monitor).__name__}")
        if records.unit != charge.statement.unit:
            raise InputError(f"this fit is to protect a {charge.statement.unit}, but it has a {records.unit}")
        self._filter: PrivacyFilter = (
            paid._filter
            if paid
            else PrivacyFilter(charge.statement, charge.within, charge.seed, charge.budget, label)
        )
        self._opened: list[Planned] = paid._opened if paid else []
        self._advance: Plan | None = paid._advance if paid else charge.advance
        draws = [draw for each in charge.planned for draw in _expected_draws(each)]
        self._core: Any = (CountingCurator if charge.advance else TrustedCurator)(
            records, self._filter, monitor, draws
        )
        self._projection: Any = None

    @property
    def statement(self) -> Statement:
        """The plans that have been opened. It lists each σ that the sampler was given."""
        stated = Counter(Receipt(each.purpose, r.sigma) for each in self._opened for r in each.plan.releases)
        if Counter(self._filter.receipts) - stated:
            raise InputError("the noise that was drawn is not that of the plans")
        plans, purposes, *_ = zip(*self._opened, strict=True) if self._opened else ((), ())
        paid: Statement = self._filter.charge
        made = replace(paid, plans=plans, purposes=purposes, advance=self._advance)
        if any(getattr(made, name) != getattr(paid, name) for name in ("epsilon", "delta", "neighbours")):
            raise InputError("the plans that were run do not state the privacy that was paid for")
        return made

    def mean(self, query: Query, planned: Planned) -> Array:
        """The one release of a plan for the setting "mean"."""
        return self.means(planned).release(query)

    def means(self, planned: Planned) -> "Means":
        """The releases of a plan for the setting "mean". Those of several plans may take turns."""
        return Means(self._core, self._open(planned, "mean"), self._projection)

    def solve(
        self, query: Query, planned: Planned, search: Search, start: Array | dict[str, Array] | None = None
    ) -> dict[str, Array]:
        """The private variables of a problem. The first phase pulls toward `start`: x, or each by name."""
        if planned.plan.setting == "mean":
            raise InputError("a plan for the setting 'mean' solves nothing")
        outputs, done = dict[str, Array](), 0
        schedules, total = (
            coverage.schedules(self._open(planned).plan, planned.spare),
            sum(len(run.phases) for run in planned.plan.runs),
        )
        for schedule in schedules:
            # A run is pulled toward earlier outputs of its own variables. Any other is held at its output.
            first, known, asked = (
                schedule.steps[0],
                outputs if start is None else (start if isinstance(start, dict) else {"x": start}) | outputs,
                query,
            )
            for held in outputs.keys() - first.moduli.keys():
                asked = response(query, next(iter(first.moduli)), outputs[held])
            centres = {name: known[name] for name in known.keys() & first.sigmas.keys()}
            outputs |= self._core.solve(asked, schedule, planned.purpose, search, centres, (done, total))
            done += len(schedule.steps)
        return outputs

    def histograms(self, asked: Sequence[Histogram], planned: Planned) -> list[Array]:
        """Noisy counts in fixed bins."""
        step = coverage.first_step(self._open(planned, "histogram").plan)
        return list(self._core.histograms(asked, step, planned.purpose))

    def keys(self, asked: Sequence[Query], planned: Planned) -> list[dict[str, float]]:
        """The keys that pass a noisy threshold, with their noisy counts."""
        if (plan := planned.plan).method != "threshold":
            raise InputError("keys that are not known beforehand need a plan with a threshold")
        cut = Cut(plan.parameters["floor"], plan.derived["threshold"], plan.extra_delta)
        return list(
            self._core.keys(asked, coverage.first_step(self._open(planned).plan), cut, planned.purpose)
        )

    def projected(self, kept: Indices, gains: Array) -> "PlannedCurator":
        """The same curator, whose means are of the kept columns times their gains."""
        view = object.__new__(PlannedCurator)
        vars(view).update(vars(self), _projection=(kept, gains))
        return view

    def _open(self, planned: Planned, setting: str | None = None) -> Planned:
        if setting not in (None, planned.plan.setting):
            raise InputError(f"this release needs a plan for the setting {setting!r}")
        self._opened.append(planned)
        return planned


class Means:
    """`count` releases, each of a mean with noise `sigma`."""

    def __init__(self, core: TrustedCurator, planned: Planned, projection: Any) -> None:
        self._core, self._planned, self._step = core, planned, coverage.first_step(planned.plan)
        self._done, self.count, self.sigma = 0, len(planned.plan.runs[0].phases), planned.sigma
        self._projection, self._last = projection, dict[Query, Query]()

    def release(self, query: Query, point: Array | None = None) -> Array:
        """The next one. A gradient is taken at the point."""
        if self._done == self.count:
            raise InputError("this release was not paid for: its plan has no more")
        self._done += 1
        # The core prepares a query once, if it is given the very same one again.
        if self._projection is not None:
            kept, gains = self._projection
            self._last = {query: self._last.get(query) or means.projected(kept, gains, query)}
        progress = (self._done, self.count) if self._planned.purpose == MODEL else None
        asked = self._last.get(query, query)
        return self._core.mean(asked, self._step, self._planned.purpose, point, progress)


def _stated_loss(problem: Any) -> StatedLoss | None:
    if (proved := getattr(getattr(problem, "loss", None), "proved", None)) is None:
        return None
    bound = float(problem.features.bound)
    cap = float(problem.lipschitz) if problem.lipschitz < proved.slope * bound else None
    constants = proved.cap, proved.slope, proved.curvature
    return StatedLoss(proved.formula, proved.target_range, *constants, bound, cap)


def _expected_draws(planned: Planned) -> Iterator[Draw]:
    """The noise that a plan will ask for, if it runs on a problem like its outline."""
    for schedule in coverage.schedules(planned.plan, planned.spare):
        for step in schedule.steps:
            yield from (step.draw(name, getattr(planned.outline, name).dimension) for name in step.sigmas)
