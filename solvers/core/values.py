"""A number for each record, written as a formula, so that it can depend on no other record.

A `Value` works like an array in numpy's arithmetic, but only records the steps. Each step acts on one record
at a time, rounds alike wherever the record stands, and can neither fail nor warn.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from dpbounds.errors import InputError
from solvers.core.arrays import Array, Indices, finite_array
from solvers.core.query import Frozen, Query

_ARITHMETIC = (np.add, np.subtract, np.multiply, np.divide, np.negative, np.sqrt, np.absolute, np.sign)
_ORDER = (np.minimum, np.maximum, np.floor, np.less, np.less_equal, np.greater, np.greater_equal, np.equal)
_ELEMENTWISE = (*_ARITHMETIC, *_ORDER, np.exp, np.log, special.expit)


class Value(Frozen, NDArrayOperatorsMixin):
    """An operation on other values. It is one of these:

    - a query that gives a number for each record, such as its target;
    - one of numpy's elementwise functions, or a constant;
    - "lookup" in the `table` at an index, or "bin", the count of the table's entries below a value;
    - in a gradient, the record's "score" at the point, or the "setting" of an index.
    """

    def __init__(self, operation: Any, *operands: Any, table: Any = ()) -> None:
        is_named = isinstance(operation, str) and operation in ("lookup", "bin", "score", "setting")
        if not (
            is_named or type(operation) in (Query, float) or any(operation is each for each in _ELEMENTWISE)
        ):
            raise InputError(
                f"{getattr(operation, '__name__', operation)} is not done to one record at a time"
            )
        if len(operands) != getattr(operation, "nin", len(operands)):
            raise InputError(f"{operation.__name__} takes {operation.nin} values")
        self.operation, self.table = operation, finite_array("the table", table, (None,))
        self.operands = tuple(map(as_value, operands))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> "Value":
        return Value(ufunc if method == "__call__" else f"{ufunc.__name__}.{method}", *inputs)

    def __bool__(self) -> bool:
        raise InputError("a value of the records is neither true nor false; multiply by a comparison instead")

    def clip(self, low: Any, high: Any) -> "Value":
        """The nearest number from `low` to `high`."""
        return Value(np.minimum, Value(np.maximum, self, low), high)


def as_value(value: Any) -> Value:
    """A value, or one number for all records. An array would tie a record to its place, which can shift."""
    if type(value) is not Value and np.ndim(value):
        raise InputError("only single numbers combine with a value of the records; look others up in a table")
    return value if type(value) is Value else Value(float(value))


def index(values: Array, count: int) -> Indices:
    """The nearest whole numbers from 0 to below `count`, with 0 for NaN."""
    return np.asarray(np.rint(np.nan_to_num(values).clip(0, count - 1)), dtype=np.int64)


class Evaluation:
    """Some values, bound to the records of one part. Steps that they share are computed once."""

    def __init__(self, values: Sequence[Any], part: Any) -> None:
        self._steps: list[tuple[Any, Array, list[int]]] = []
        places, kept = dict[int, int](), [as_value(each) for each in values]

        def place(value: Value) -> int:
            if id(value) not in places:
                operation, operands = value.operation, [place(each) for each in value.operands]  # noqa: F821
                if type(operation) in (Query, float):
                    column = operation(part) if type(operation) is Query else operation
                    if (operation := np.broadcast_to(column, part.n)).dtype.kind not in "biuf":
                        raise InputError("a formula of a record takes numbers, and this query gives text")
                places[id(value)] = len(self._steps)
                self._steps.append((operation, value.table, operands))
            return places[id(value)]

        self._outputs = [place(each) for each in kept]
        del place  # It refers to itself, so it would hold the records until the next collection.

    def __call__(self, span: slice, scores: Any = None, settings: Any = None) -> list[Array]:
        """Each value, for a slice of the records."""
        known: list[Array] = []
        with np.errstate(all="ignore"):
            for operation, table, places in self._steps:
                operands = [known[at] for at in places]
                if isinstance(operation, np.ndarray):
                    found = operation[span]
                elif operation == "score":
                    found = scores[span]
                elif operation == "bin":
                    found = np.searchsorted(np.sort(table), operands[0])
                elif operation in ("lookup", "setting"):
                    entries = table if operation == "lookup" else settings
                    found = entries[index(operands[0], len(entries))]
                else:
                    found = operation(*operands)
                known.append(np.asarray(found, dtype=np.float64))
        return [known[at] for at in self._outputs]
