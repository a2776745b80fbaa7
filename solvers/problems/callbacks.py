"""A problem made of a caller's callbacks. A solve holds every evaluation to the declared constants."""

import copy
import warnings
from collections.abc import Callable
from typing import Any, NoReturn, Self

import numpy as np
from scipy import sparse

from dpbounds.calibration.rounding import gamma
from dpbounds.errors import InputError
from solvers.core.arrays import (
    Array,
    Indices,
    norm,
    pairwise_sum,
    real_array,
    spans,
)
from solvers.core.operator import AssumptionError, projection_error
from solvers.problem import Problem

# A gradient that is exactly as long as declared may be computed this much longer. Every gradient is scaled
# down by twice as much, so the ones that pass are within the declared constant.
_SLACK = 2.0**-32
_SCALE = 1 - 2 * _SLACK
# Monotonicity is checked for the mean, and record by record for as many gradient entries as this.
_REMEMBERED_ENTRIES = 1 << 22
# Further out, rounding would be this part of a gradient: nothing can be certified there, or blamed.
_HOPELESS = 0.01


class CheckedCallbacks(Problem):
    """Records, callbacks, and the checks on what the callbacks return."""

    def __init__(
        self,
        records: object,
        gradient: Callable[..., Any],
        value: Callable[..., Any] | None,
        vectorised: bool,
    ) -> None:
        for name, callback in (("gradient", gradient), ("value", gradient if value is None else value)):
            if not callable(callback):
                raise InputError(f"{name} must be callable; got {type(callback).__name__}")
        self._gradient, self._value, self._vectorised = gradient, value, bool(vectorised)
        self._keep(_columns(records))
        # Shared with every part taken from this problem. None switches the checks off.
        self._violations: list[str] | None = []

    def _keep(self, columns: list[Any]) -> None:
        # The owner is locked, so a callback cannot make its view writable again.
        for column in columns:
            column.flags.writeable = False
        self._columns, self.n = columns, len(columns[0])
        self._last: tuple[Array, list[Array]] | None = None

    @property
    def has_value(self) -> bool:
        """Whether the caller gave the function as well as its gradient."""
        return self._value is not None

    def take(self, indices: Indices) -> Self:
        part = copy.copy(self)
        part._keep([column[indices].copy() for column in self._columns])
        return part

    def unwatched(self) -> Self:
        """A copy that returns a violating gradient instead of stopping. It is for the checker alone."""
        free = copy.copy(self)
        free._violations = None
        return free

    def confirm(self) -> None:
        if self._violations:
            raise AssumptionError(self._violations[0])

    def record_operator(self, z: Array, index: int) -> Array:
        index = range(self.n)[index]
        return np.asarray(self._operators(z, slice(index, index + 1), self._is_checked(z))[0])

    def operator_sum(self, z: Array) -> Array:
        if not self.n:
            return np.zeros(self.dimension)
        checked, sums, kept = self._is_checked(z), [], []
        for span in spans(self.n):
            operators = self._operators(z, span, checked)
            sums.append(operators.sum(axis=0))
            if span.start * self.dimension < _REMEMBERED_ENTRIES:
                kept.append(operators)
        total = pairwise_sum(np.array(sums))
        if checked:
            self._compare(np.array(z, dtype=np.float64), [total[None] / self.n, *kept])
        return total

    def value_sum(self, z: Array) -> float:
        if self._value is None:
            raise InputError("this needs the function's value; give value= as well as the gradient")
        blocks = spans(self.n) if self.n else []
        return _SCALE * sum(float(self._call(self._value, _values, z, span).sum()) for span in blocks)

    def _call(
        self,
        callback: Callable[..., Any],
        read: Callable[[Any, tuple[int, ...]], Array],
        z: Array,
        span: slice | Indices,
    ) -> Array:
        """A row per record. Each call has a point of its own, and `read` copies its answer at once."""
        variables = self.split(np.asarray(z, dtype=np.float64))[: 2 if self.y.dimension else 1]
        block = [column[span] for column in self._columns]

        def answer(records: Any, shape: tuple[int, ...]) -> Array:
            return read(callback(*[each.copy() for each in variables], *records), shape)

        if self._vectorised:
            return answer(block, (len(block[0]),))
        return np.array([answer(record, ()) for record in zip(*block, strict=True)])

    def _operator(self, answer: Any, shape: tuple[int, ...]) -> Array:
        if not self.y.dimension:
            return _shaped("gradient", answer, (*shape, self.x.dimension))
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("gradient must return a pair: the gradient in x, and the gradient in y")
        in_x = _shaped("the gradient in x", answer[0], (*shape, self.x.dimension))
        return np.concatenate(
            [in_x, -_shaped("the gradient in y", answer[1], (*shape, self.y.dimension))], -1
        )

    def _rehearse(self) -> None:
        """Refuse a gradient that fails on made-up records, or mixes them. A run would say nothing of it."""
        made_up, z = copy.copy(self), self.project(np.full(self.dimension, 0.1))
        for make in (np.random.default_rng(0).random, np.zeros, np.ones):
            made_up._keep([make((6, *each.shape[1:])).astype(each.dtype) for each in self._columns])
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    spans_tried = slice(6), slice(6), slice(3), slice(3, 6)
                    whole, again, *halves = (made_up._unchecked(z, each) for each in spans_tried)
            except Exception as error:
                cause = error
                continue
            # A gradient that is random cannot be compared.
            if _are_close(whole, again) and not _are_close(whole, np.concatenate(halves)):
                raise InputError(
                    "a record's gradient depends on the other records of its block, as through their mean or "
                    "their count. Privacy needs each row of the answer to come from its own record alone"
                )
            return
        raise InputError(
            f"the gradient fails on made-up records ({type(cause).__name__}: {cause})"
        ) from cause

    def _unchecked(self, z: Array, span: slice | Indices) -> Array:
        return self._call(self._gradient, self._operator, z, span)

    def _operators(self, z: Array, span: slice, checked: bool) -> Array:
        self.confirm()
        try:
            operators = self._unchecked(z, span)
        except Exception as error:
            if not checked:
                raise
            self._stop(f"the gradient failed at a feasible point ({type(error).__name__}: {error})", error)
        if checked:
            self._measure(operators, span.start)
        operators *= _SCALE
        return operators

    def _is_checked(self, z: Array) -> bool:
        if self._violations is None:
            return False
        with np.errstate(all="ignore"):
            if not self.rounding(norm(z)) <= _HOPELESS * self.lipschitz or not np.isfinite(z).all():
                return False
            # A projected point is off by η, and projecting it again may move it by twice that.
            return norm(self.project(z) - z) <= 2 * projection_error(self)

    def _measure(self, operators: Array, first: int) -> None:
        room = 1 + _SLACK - gamma(self.dimension + 8)
        for name, part, declared in claims(self):
            lengths = np.sqrt(np.einsum("ij,ij->i", operators[:, part], operators[:, part]))
            if not lengths[worst := int(lengths.argmax())] <= declared * room:
                found = f"has norm {lengths[worst]:.12g}, above {name}={declared:.12g}"
                problem = found if np.isfinite(operators[worst]).all() else "is not finite"
                self._stop(f"at a feasible point, the gradient of record {first + worst} {problem}")

    def _compare(self, z: Array, blocks: list[Array]) -> None:
        """Check monotonicity against the last full pass, up to the rounding that the certificate allows."""
        last, self._last = self._last, (z, blocks)
        if last is None:
            return
        step = z - last[0]
        doubt = self.rounding(max(norm(z), norm(last[0]))) + 3 * self.smoothness * projection_error(self)
        changes = np.concatenate([(now - then) @ step for now, then in zip(blocks, last[1], strict=True)])
        if changes[worst := int(changes.argmin())] < -2 * doubt * norm(step):
            whose = f"record {worst - 1}" if worst else "the mean"
            claim = "convex in x and concave in y" if self.y.dimension else "convex"
            self._stop(f"the gradient of {whose} is not monotone, so the function is not {claim}")

    def _stop(self, reason: str, cause: Exception | None = None) -> NoReturn:
        message = f"{reason}. Nothing more is released; see solvers.check"
        if self._violations is not None:
            self._violations.append(message)
        raise AssumptionError(message) from cause


def tolerantly(rows_of: Callable[[Any], Array], problem: Problem, span: slice, size: int) -> Array:
    """The rows that a caller's code gives, for `size` records at a time.

    An error or a warning would tell of a record. So a block that fails is halved until the record at fault
    stands alone, and only that one gets a row of NaN. BLAS rounds a row by its place and by the size of its
    block, and a gradient may jump. So a record keeps its place, and repeats fill a block up to its size.
    """
    rows = np.full((span.stop - span.start, problem.dimension), np.nan)

    def fill(first: int, start: int, stop: int) -> None:
        try:
            is_whole = stop - start == size
            block = rows_of(
                slice(start, stop) if is_whole else (first + np.arange(size)).clip(start, stop - 1)
            )
            rows[start - span.start : stop - span.start] = block[start - first : stop - first]
        except (Exception, SystemExit):
            if stop - start > 1:
                fill(first, start, (start + stop) // 2)
                fill(first, (start + stop) // 2, stop)

    with warnings.catch_warnings(action="ignore"):
        for first in range(span.start, span.stop, size):
            fill(first, first, min(first + size, span.stop))
    return rows


def _are_close(first: Array, second: Array) -> bool:
    """Up to far more than the rounding of float32."""
    room = 1e-3 * np.abs(first[np.isfinite(first)]).max(initial=0)
    return bool(np.allclose(first, second, rtol=0, atol=room, equal_nan=True))


def claims(problem: Problem) -> list[tuple[str, slice, float]]:
    """Each bound on a record's operator: its name, the coordinates that it covers, and its value."""
    border = problem.x.dimension
    each = [
        ("lipschitz_x", slice(border), problem.x.lipschitz),
        ("lipschitz_y", slice(border, None), problem.y.lipschitz),
    ]
    return [("lipschitz", slice(None), problem.lipschitz), *(c for c in each if 0 < c[2] < problem.lipschitz)]


def _columns(records: Any) -> list[Any]:
    """Copies that belong to the problem."""
    given = records if isinstance(records, tuple) else (records,)
    if any(sparse.issparse(each) or np.ma.is_masked(each) for each in given):
        raise InputError("records must be dense arrays, with no masked values")
    try:
        columns = [np.array(each, order="C") for each in given]
    except ValueError as error:
        raise InputError(f"records must be arrays ({error})") from None
    if any(not column.ndim or column.dtype.hasobject for column in columns):
        raise InputError("records must be arrays of numbers or fixed-width text, with a row per record")
    if len({len(column) for column in columns}) != 1:
        raise InputError(f"records must be arrays of one length; got {[len(each) for each in columns]}")
    return columns


def _shaped(name: str, answer: object, shape: tuple[int, ...]) -> Array:
    array = np.array(real_array(name, answer), dtype=np.float64)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}; got {array.shape}")
    return array


def _values(answer: object, shape: tuple[int, ...]) -> Array:
    return _shaped("value", answer, shape)
