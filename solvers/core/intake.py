"""From the caller's X, y and groups to checked records. Each row is made from that row alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse
from sklearn.utils.validation import column_or_1d, validate_data

from dpbounds.errors import InputError
from solvers.core.dataset import Part
from solvers.core.labels import Coder, TargetRange
from solvers.core.query import frozen
from solvers.core.rows import Rows


def in_memory(
    model: Any, X: Any, columns: Sequence[Any], coders: Sequence[Coder], norm: float, as_sparse: bool
) -> Part:
    """All the rows of an array. The model is told the names of X's columns."""
    # `Rows` looks for NaN and infinity in the pass that it makes anyway.
    checked = matrix(model, X, ensure_all_finite=False)
    return _part(Rows(csr_array(checked) if as_sparse else checked, norm), X, columns, coders)


def partition(coders: Sequence[Coder], norm: float, X: Any, *columns: Any) -> Part:
    """The same for one of Dask's partitions."""
    return _part(Rows(X, norm), X, columns, coders)


def matrix(model: Any, X: Any, *, reset: bool = True, ensure_all_finite: bool = True) -> Any:
    """X as dense floats, CSR or COO. Unless `reset`, its columns must be those of the model."""
    _check_unmasked("X", X)
    # A conversion would add up repeated entries. `Rows` does so in an order that no other record can change.
    form = {"accept_sparse": ("csr", "coo"), "dtype": None if issparse(X) else (np.float64, np.float32)}
    return validate_data(model, X, reset=reset, ensure_all_finite=ensure_all_finite, **form)


def _part(rows: Rows, X: Any, columns: Sequence[Any], coders: Sequence[Coder]) -> Part:
    """`columns` has one for each coder, and then the people's ids if there are any."""
    ids = columns[-1] if len(columns) > len(coders) else None
    for each in columns[: len(coders)]:
        _check_unmasked("y or groups", each)
    values = [column_or_1d(each, warn=True) for each in columns[: len(coders)]]
    coded = [code(each) for code, each in zip(frozen(coders), values, strict=True)]
    if wrong := [len(each) for each in coded if len(each) != rows.n]:
        raise InputError(f"X has {rows.n} records, but y or groups has {wrong[0]}")
    clipped = coders[0].outside(values[0]) if isinstance(coders[0], TargetRange) else 0
    indexes = [each.index for each in (X, *columns) if hasattr(getattr(each, "index", None), "equals")]
    aligned = all(indexes[0].equals(each) for each in indexes[1:])
    return Part(rows, coded[0], coded[-1], clipped, not aligned, ids)


def _check_unmasked(name: str, values: Any) -> None:
    # scikit-learn would drop the mask, and use whatever lies under it.
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; fill them first")
