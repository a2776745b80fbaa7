"""`Curator`: the core's releases, asked for in shares of a budget, for a private method of one's own.

Nothing here is trusted but the door, which passes the records on unread. The core's filter refuses what was
not paid for, whatever this file asks of it.
"""

import copy
import math
import threading
from collections.abc import Callable
from fractions import Fraction
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from sklearn.base import BaseEstimator

import dpbounds
from dpbounds import Budget, Plan, validation
from dpbounds.accounting.statement import Statement
from dpbounds.auditing.noise.stored_format import MOST_PLANS
from dpbounds.errors import InputError
from dpbounds.proved_loss import ProvedLoss
from solvers import coverage, planning
from solvers.core.arrays import Array, finite_array
from solvers.core.dataset import Dataset, public_count
from solvers.core.features import Plain
from solvers.core.labels import TargetRange
from solvers.core.operator import Operator
from solvers.core.query import Query
from solvers.core.rows import checked_norm
from solvers.core.values import Value, as_value
from solvers.estimators import inputs
from solvers.optimisers.solving import Fallbacks, Solver, check_solver
from solvers.planned import Charge, Planned, PlannedCurator
from solvers.problem import Problem
from solvers.problems.callbacks import CheckedCallbacks
from solvers.problems.given_linear import checked_loss
from solvers.problems.valued_losses import Loss
from solvers.queries import clipped, given, linear, means, record

# Targets are divided by this power of two as they come in, and multiplied by it again, which is exact.
_WIDEST = 2.0**200
# Each plan has this part of its share, so that shares which sum to 1 are paid for however they round.
_KEPT, _ROUNDING = 1 - 1e-9, 1e-10


class Curator:
    """Holds a copy of some records, and answers questions about them with noise.

    Making one charges the whole (ε, δ). Each release then takes a `share` of that, and may be chosen from the
    releases before it. Its noise grows as 1/√share, and the shares may sum to 1.

    Args:
        X: Rows, as an estimator takes them, Dask's included. Or a problem, such as a `CustomLoss` or a game,
            which brings its own records, loss and constants.
        y: Each row's target, as a number. Labels count from 0.
        loss: For `gradient` and `solve` on rows: a loss of the score ⟨x, row⟩, as `LinearLoss` takes it.
        epsilon: The privacy parameter ε.
        delta: The privacy parameter δ.
        data_norm: A public bound on the norm of a row. Longer rows are clipped to it.
        intercept: Whether the loss sees a constant 1 after each row.
        person: Each row's id. Each person's rows are then averaged into one record, and n counts people.
        neighbours: "replace", or "add-remove", which also hides the number of records.
        public_n: Under add-remove, a public number near the count of records.
        budget: A budget, which is charged once, now.
        seed: Makes the releases reproducible, and not private.
    """

    def __init__(
        self,
        X: Any,
        y: Any = None,
        loss: Loss | ProvedLoss | str | None = None,
        *,
        epsilon: float | None = None,
        delta: float | None = None,
        data_norm: float | None = None,
        intercept: bool = False,
        person: Any = None,
        neighbours: str = "replace",
        public_n: int | None = None,
        budget: Budget | None = None,
        seed: int | None = None,
    ) -> None:
        epsilon, delta = validation.privacy(epsilon, delta)
        self._terms: dict[str, Any] = {"epsilon": epsilon, "delta": delta, "neighbours": neighbours}
        whole = dpbounds.calibrate("gaussian", sensitivity=1, **self._terms)
        if isinstance(X, Problem):
            if intercept or any(each is not None for each in (y, loss, data_norm, person)):
                raise InputError(
                    "a problem brings its own y, loss, data_norm and intercept, and has no person"
                )
            records, self._objective, self._outline = _of_problem(X)
        else:
            records, self._objective, self._outline = _of_rows(X, y, loss, data_norm, intercept, person)
        self._terms["n"], outline = public_count(records.n, neighbours, public_n), self._outline
        self._columns, self._norm = records.columns, records.norm
        within = epsilon, delta, neighbours
        charge = Charge(
            [], budget=budget, seed=seed, unit=records.unit, advance=whole, within=within, problem=outline
        )
        self._shares, self._lock, self._charged = list[Fraction](), threading.RLock(), charge.statement
        self._curator = PlannedCurator(records, charge, "Curator")

    @property
    def shape(self) -> SimpleNamespace:
        """The public numbers: `n`, the `columns` of X, a point's `dimension`, and the loss's `lipschitz`."""
        dimension, lipschitz = (
            (self._outline.dimension, self._outline.lipschitz) if self._outline else (0, 0.0)
        )
        return SimpleNamespace(
            n=self._terms["n"], columns=self._columns, dimension=dimension, lipschitz=lipschitz
        )

    @property
    def statement(self) -> Statement:
        """The privacy statement of the releases so far, which `dpbounds audit` checks."""
        with self._lock:
            return self._curator.statement if self._shares else self._charged

    def mean(
        self, of: Callable[[Any, Any], Any] | None = None, *, share: float, bound: float | None = None
    ) -> Array:
        """The mean row, or the mean of some numbers that are computed from each record.

        Args:
            of: `(row, y) -> a number or a list of them`. It is called once, on symbols and not on a record.
                It may use `row[j]`, `row @ weights`, arithmetic, comparisons, `.clip`, and numpy's `sqrt`,
                `exp`, `log`, `floor`, `sign`, `minimum` and `maximum`.
            share: The part of the budget to spend.
            bound: Each record's vector is clipped to this norm. For the mean row, `data_norm` by default.
        """
        row = self._row()
        if of is None:
            length = self._norm if bound is None else checked_norm(validation.positive("bound", bound))
            return length * self._mean(means.mean_row(length), len(row), share, "the mean row")
        length, values = checked_norm(validation.positive("bound", bound)), _formulas(of, row)
        asked = means.vector([each / length for each in values])
        return length * self._mean(asked, len(values), share, "a mean")

    def histogram(self, of: Callable[[Any, Any], Any], bins: Any, *, share: float) -> Array:
        """The count of records in each bin. With `person`, each person's rows share one vote.

        Args:
            of: `(row, y) -> a number`, as for `mean`.
            bins: Public edges, in ascending order. As in numpy, a bin holds its left edge, the last one holds
                both, and a number outside them is not counted.
            share: The part of the budget to spend.
        """
        edges, (value, *more) = finite_array("bins", bins, (None,)), _formulas(of, self._row())
        if more or len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise InputError("a histogram needs one number for each record, and two or more ascending edges")
        place = Value("bin", value, table=np.nextafter(edges[1:-1], -math.inf))
        asked = means.vector([(value >= edges[0]) * (value <= edges[-1])], 1.0, place, len(edges) - 1)
        return float(self.shape.n) * self._mean(asked, len(edges) - 1, share, "a histogram")

    def gradient(self, point: Any, *, share: float, clip: float | None = None) -> Array:
        """The mean of the records' clipped gradients, plus that of the problem's ridge.

        The clip is enforced on each record, so this rests on no constant of the loss and on no convexity.

        Args:
            point: Where it is taken, after a projection on the domain. In a game it is x and y joined, and
                the result is (∇x, −∇y), so that both players step against it.
            share: The part of the budget to spend.
            clip: The largest norm of a record's gradient, for each player; by default the loss's own bound.
        """
        outline = self._problem()
        if isinstance(outline, CheckedCallbacks):
            outline._rehearse()
        z = outline.project(finite_array("point", point, (outline.dimension,)))
        players = [each for each in (outline.x, outline.y) if each.dimension]
        clips = [
            checked_norm(each.lipschitz if clip is None else validation.positive("clip", clip))
            for each in players
        ]
        lengths, part = outline.per_coordinate(clips[0], clips[-1]), _KEPT / math.sqrt(len(players))
        in_blocks = self._terms["neighbours"] == "replace"
        asked = given.of(self._objective, clipped.clipped_gradients(z, lengths, part, in_blocks=in_blocks))
        released = self._mean(asked, outline.dimension, share, "a gradient") * lengths / part
        return released + outline.per_coordinate(outline.x.mu, outline.y.mu) * z

    def solve(
        self,
        *,
        share: float,
        mu: float | None = None,
        centre: Any = None,
        method: str = "one-shot",
        radius: float | None = None,
        solver: Solver = None,
    ) -> Array:
        """The minimiser of the mean loss plus (mu/2)‖x − centre‖², found by any solver and then certified.

        In a game it is the saddle point, with x and y joined and each pulled toward its part of the centre.

        Args:
            share: The part of the budget to spend.
            mu: The weight of the pull. It may be left out if the problem has a ridge, or for "phased".
            centre: A public point, such as an earlier release; by default the origin.
            method: "one-shot", or for a minimisation "phased": the whole of Algorithm 2, on disjoint blocks.
            radius: For "phased" without `mu`, a bound on the distance from the centre to the solution.
            solver: The name of an optimiser, or a callable `(subproblem, start) -> point`.
        """
        outline = self._problem()
        check_solver(solver, outline)
        start = None if centre is None else finite_array("centre", centre, (outline.dimension,))
        options: dict[str, Any] = {"method": method, "mu": mu, "radius": radius}
        if (
            validation.choice("method", method, ("one-shot", "phased")[: 2 - bool(outline.y.dimension)])
            != "phased"
        ):
            if mu is None and (start is not None or not outline.x.mu):
                raise InputError("mu is missing: it is the weight of the pull toward the centre")
            if mu is not None:
                pulls = dict.fromkeys(("prox_x", "prox_y")[: 1 + bool(outline.y.dimension)], mu)
                options = {"method": "iterated", "steps": 1, **pulls}
        with self._lock:
            plan = planning.plan_for_count(outline, share=self._afforded(share), **options, **self._terms)
            coverage.check_constants(plan, outline)
            if not coverage.is_reachable(outline, plan, start):
                raise InputError("float64 cannot certify a solution so far from the origin; raise mu")
            centres = None if start is None else dict(zip("xy", outline.split(start), strict=True))
            found = self._curator.solve(
                self._objective, self._spent(plan, "a solution", outline), Fallbacks(solver), centres
            )
        return np.concatenate([found[name] for name in sorted(found)])

    def _mean(self, query: Query, size: int, share: float, purpose: str) -> Array:
        """Of vectors of norm at most 1."""
        with self._lock:
            plan = dpbounds.calibrate(
                "mean", d=size, lipschitz=1, steps=1, share=self._afforded(share), **self._terms
            )
            coverage.check_constants(plan, outline := coverage.mean_outline(size, 1.0))
            return self._curator.mean(query, self._spent(plan, purpose, outline))

    def _afforded(self, share: float) -> float:
        """An early refusal, which leaves the statement as it was."""
        left = float(1 - sum(self._shares))
        if validation.positive("share", share) > left + _ROUNDING:
            raise InputError(f"a share of {share} is more than the {max(left, 0):.6g} that is left")
        if len(self._shares) == MOST_PLANS:
            raise InputError(
                f"a curator makes at most {MOST_PLANS} releases, which is what a statement holds"
            )
        return float(share) * _KEPT

    def _spent(self, plan: Plan, purpose: str, outline: Operator) -> Planned:
        """From here on the share is gone, even if the release fails."""
        self._shares.append(Fraction(plan.parameters["share"]) / Fraction(_KEPT))
        return Planned(plan, purpose, outline)

    def _row(self) -> "Row":
        if not self._columns:
            raise InputError("means and histograms need a curator of rows: give it X and y, not a problem")
        return Row(self._columns, self._norm)

    def _problem(self) -> Operator:
        if self._outline is None:
            raise InputError("loss is missing: gradients and solutions need a curator that was given one")
        return self._outline

    def __reduce__(self) -> NoReturn:
        raise InputError("a curator cannot be copied or used in another process, which would spend it twice")


class Row:
    """Stands for a record's clipped row, in a formula."""

    # So that numpy leaves `weights @ row` to this class.
    __array_ufunc__ = None

    def __init__(self, columns: int, norm: float) -> None:
        self._columns, self._norm = columns, norm

    def __len__(self) -> int:
        return self._columns

    def __getitem__(self, column: int) -> Any:
        return self @ (np.arange(len(self)) == range(len(self))[column]).astype(np.float64)

    def __matmul__(self, weights: Any) -> Value:
        return record.score(np.append(finite_array("the weights", weights, (len(self),)), 0.0), self._norm)

    __rmatmul__ = __matmul__


def _formulas(of: Callable[[Any, Any], Any], row: Row) -> list[Value]:
    if not callable(of):
        raise InputError(f"of must be a function of a row and its target; got {type(of).__name__}")
    found = of(row, record.TARGET * _WIDEST)
    values: Any = found if isinstance(found, list | tuple | Row) else [found]
    if not len(values):
        raise InputError("of must give at least one number")
    return [as_value(each) for each in values]


def _of_problem(problem: Problem) -> tuple[Dataset, Query, Operator | None]:
    # The caller runs between releases, and could change records that were not copied.
    problem.check_unchanged()
    return given.Given(problem.take(np.arange(problem.n))), given.itself(), problem.take(np.arange(0))


def _of_rows(
    X: Any, y: Any, loss: Any, data_norm: float | None, intercept: bool, person: Any
) -> tuple[Dataset, Query, Operator | None]:
    norm, checked = checked_norm(data_norm), None if loss is None else checked_loss(loss)
    if y is None and (checked or inputs.is_dask(X)):
        raise InputError("y is missing: a loss needs each row's target, and so do Dask's rows")
    rows, coder = X if inputs.is_dask(X) else copy.deepcopy(X), TargetRange((-_WIDEST, _WIDEST), False)
    targets = np.zeros(np.shape(X)[:1]) if y is None else y
    records = inputs.dataset(BaseEstimator(), rows, [targets], [coder], norm, person, False)
    if checked is None:
        return records, given.itself(), None
    features = Plain(records.columns, norm, float(bool(intercept)))
    objective = linear.mean_loss(features, checked, record.TARGET * _WIDEST)
    return records, objective, records.shape("replace", None).outline(objective)
