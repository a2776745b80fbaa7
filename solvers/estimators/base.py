"""What every estimator does around its fit: check the terms and the data before anything is spent."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

import dpbounds
from dpbounds import Budget, validation
from dpbounds.accounting.statement import UNITS, Statement
from dpbounds.calibration.planner import CALIBRATIONS, NEIGHBOURS
from dpbounds.errors import InputError
from solvers import progress
from solvers.core.arrays import Array
from solvers.core.dataset import Dataset, Shape, public_count
from solvers.core.labels import Coder
from solvers.core.phases import Monitor
from solvers.core.rows import checked_norm
from solvers.diagnostics import holder_notes
from solvers.estimators import inputs, notes
from solvers.estimators.blas import ONE_BLAS_THREAD
from solvers.estimators.sketching import FEWEST_KEPT
from solvers.estimators.terms import Terms
from solvers.estimators.wrapping.callers import check_callers, format_follows_density
from solvers.optimisers.solving import Solver, check_solver
from solvers.planned import Charge, Planned, PlannedCurator

METHODS = ("iterated", "one-shot", "phased")
_CALLERS_TERMS = ("epsilon", "delta", "neighbours", "public_n", "budget", "random_state")
_GENERATORS = (np.random.RandomState, np.random.Generator)


class Fitted(NamedTuple):
    """Weights for the row, with the intercept last, and the norm that the rows were clipped to."""

    weights: Array
    clip: float


class Procedure(NamedTuple):
    """A fit, decided from public numbers."""

    planned: list[Planned]
    run: Callable[[PlannedCurator], Fitted]


class PrivateLinearModel(BaseEstimator, ABC):  # type: ignore[misc]
    """Once fitted it holds `coef_`, `intercept_`, `clip_norm_` and `privacy_`, and no more of the data."""

    epsilon: float | None
    delta: float | None
    data_norm: float | None
    method: str
    calibration: str
    neighbours: str
    public_n: int | None
    solver: Solver
    budget: Budget | None
    random_state: Any
    # A model from the first release has no such norm, and predicts from rows as they are.
    clip_norm_: float | None = None
    # How the fit bounded a record's gradient. Earlier releases have None, and their way could bias effects.
    clipping_: str | None = None
    _solver_saw_records = False
    # The columns of each number that is encoded as ramps. A fit to a table sets it, from the schema.
    _curves: tuple[slice, ...] = ()
    # The curator that found a table's schema. What is left of its charge pays for the fit.
    _paid: PlannedCurator | None = None

    @abstractmethod
    def _coders(self) -> list[Coder]:
        """Check the declared classes, ranges or groups, and give a coder for y and for groups if any."""

    @abstractmethod
    def _procedure(self, data: Shape, terms: Terms) -> Procedure:
        """Plan the fit, from what is public."""

    @abstractmethod
    def _store(self, weights: Array) -> None:
        """Set `coef_` and `intercept_`."""

    def fit(self, X: Any, y: Any, *, person: Any = None, monitor: Monitor = None, **refused: Any) -> Self:
        """Fit, and charge the budget once.

        Args:
            X: The rows: an array, a sparse matrix, a data frame or Dask's.
            y: Each row's label or target.
            person: Each row's id, as numbers or text. The guarantee then covers all the rows of a person,
                and n and `public_n` count people.
            monitor: Called with a report after each phase. Reports are not private.
            **refused: Anything else, such as `sample_weight`, is refused with the reason.
        """
        return self._fit(X, [y], monitor, refused, person)

    def plan(
        self, *, n: int, columns: int, sparse: bool = False, partitioned: bool = False, unit: str = "record"
    ) -> Statement:
        """The statement that a fit would be charged for, from public numbers. Nothing is read or spent.

        It refuses all that `fit` can refuse without the records, an overspend included. A fit may revise its
        last plan from earlier releases at no greater cost, so the σ in `privacy_` can differ from this one.

        Args:
            n: The number of records. Under add-remove only `public_n` counts.
            columns: The number of columns of X.
            sparse: Whether X is a sparse matrix.
            partitioned: Whether X is a Dask collection.
            unit: "record", or "person" for a fit with `person`, in which n counts people.
        """
        self._check_terms(validation.choice("unit", unit, UNITS))
        self._coders()
        if partitioned:
            self._check_partitioned()
        count = public_count(validation.count("n", n), self.neighbours, self.public_n)
        shape = Shape(
            count, validation.count("columns", columns), checked_norm(self.data_norm), bool(sparse), unit
        )
        # Planning must not draw from the caller's generator.
        seed = 0 if isinstance(self.random_state, _GENERATORS) else self.random_state
        return self._charge(self._planned(shape).planned, seed, unit).statement

    def _fit(
        self, X: Any, columns: list[Any], monitor: Monitor, refused: dict[str, Any], person: Any = None
    ) -> Self:
        for name in (name for name, value in refused.items() if value is not None):
            reason = ": weights would change the sensitivity" if name == "sample_weight" else ""
            raise InputError(f"fit does not take {name}{reason}")
        check_callers(self, _is_private, by_person=person is not None)
        self._check_terms("record" if person is None else "person")
        before = dict(vars(self))
        try:
            data = self._dataset(X, columns, person)
            clip = self._run(data, monitor)
        except BaseException:
            # An earlier model was paid for, so it stays whole, with the names of its own columns.
            self.__dict__ = before
            raise
        finally:
            if callable(self.solver):
                self._solver_saw_records = True
        holder_notes.note_private_clip(data, clip)
        return self

    def _run(self, data: Dataset, monitor: Monitor) -> float:
        shape, label = data.shape(self.neighbours, self.public_n), type(self).__name__
        planned, run = self._planned(shape)
        notes.warn_if_hopeless(self._terms(shape), planned[-1].outline.x.dimension)
        holder_notes.note_records(data, shape.n)
        charge = self._charge(planned, self._seed(), shape.unit)
        with progress.unless_monitored(label, monitor) as watching:
            curator = PlannedCurator(data, charge, label, watching, self._paid)
            with contextlib.nullcontext() if callable(self.solver) else ONE_BLAS_THREAD:
                weights, clip = run(curator)
        self._store(weights)
        self.clip_norm_, self.clipping_, self.privacy_ = clip, "row-weights", curator.statement
        return clip

    def _charge(self, planned: list[Planned], seed: int | None, unit: str) -> Charge:
        asked = (*validation.privacy(self.epsilon, self.delta), self.neighbours)
        return Charge(planned, budget=self.budget, seed=seed, unit=unit, within=asked)

    def _terms(self, shape: Shape) -> Terms:
        return Terms(
            *validation.privacy(self.epsilon, self.delta), self.neighbours, self.calibration, shape.n
        )

    def _planned(self, shape: Shape) -> Procedure:
        # The planning methods are not trusted, and they have this object in hand.
        given = {name: getattr(self, name) for name in _CALLERS_TERMS}
        procedure = self._procedure(shape, self._terms(shape))
        if any(getattr(self, name) is not value for name, value in given.items()):
            self.__dict__.update(given)
            raise InputError("planning a fit must not change its terms of privacy")
        check_solver(self.solver, procedure.planned[-1].outline)
        return procedure

    def _check_partitioned(self) -> None:
        if isinstance(self.solver, str) and self.solver not in ("auto", "agd", "extragradient"):
            raise InputError(f"solver {self.solver!r} reads one record at a time; with Dask use the default")

    def _check_terms(self, unit: str) -> None:
        """What can be refused before even the shape of the data is known, an overspend included."""
        epsilon, delta = validation.privacy(self.epsilon, self.delta)
        checked_norm(self.data_norm)
        validation.choice("method", self.method, METHODS)
        validation.choice("neighbours", self.neighbours, NEIGHBOURS)
        if (
            validation.choice("calibration", self.calibration, CALIBRATIONS) == "paper"
            and self.method == "iterated"
        ):
            raise InputError("calibration 'paper' needs one of the paper's methods: 'one-shot' or 'phased'")
        # The paper's noise costs less than its (ε, δ), by an amount that only its plan knows.
        if isinstance(self.budget, Budget) and self.calibration == "tight":
            whole: dict[str, Any] = {"epsilon": epsilon, "delta": delta, "sensitivity": 1}
            self.budget.check(dpbounds.calibrate("gaussian", neighbours=self.neighbours, **whole), unit=unit)

    def _dataset(self, X: Any, columns: list[Any], person: Any) -> Dataset:
        if inputs.is_dask(X):
            self._check_partitioned()
        # On such wide rows the format decides the plan, so it must not follow the records.
        very_wide = isinstance(X, np.ndarray) and X.ndim == 2 and X.shape[1] > FEWEST_KEPT
        as_sparse = very_wide and format_follows_density(_is_private)
        return inputs.dataset(
            self, X, columns, self._coders(), checked_norm(self.data_norm), person, as_sparse
        )

    def _seed(self) -> int | None:
        if isinstance(self.random_state, _GENERATORS):
            return int.from_bytes(self.random_state.bytes(16))
        return self.random_state  # type: ignore[no-any-return]

    def _scores(self, X: Any) -> Array:
        """X·coef + intercept, for rows that are clipped as they were in the fit."""
        check_is_fitted(self)
        return inputs.scores(self, X)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        # A caller's solver may remember the records, and the model does not depend on it.
        if state.pop("_solver_saw_records", False) and callable(self.solver):
            state["solver"] = None
        return state

    def __sklearn_clone__(self) -> Self:
        check_callers(self, _is_private)
        return super().__sklearn_clone__()  # type: ignore[no-any-return]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "privacy_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.target_tags.required = True, True
        tags.non_deterministic = self.random_state is None
        return tags


def _is_private(thing: object) -> bool:
    return isinstance(thing, PrivateLinearModel)
