"""The fixed basis that lets a number's effect bend: k ramps, one on each k-th part of its range.

A number at u in [0, 1] becomes (2·clip(k·u − j, 0, 1) − 1)/√k for j from 0 to k − 1. Their squares sum to at
most 1, as the straight feature's does, and their weighted sums are the curves of k straight pieces.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solvers.tabular.files.schema.columns import NumberColumn, UsedColumn
from solvers.tabular.files.schema.definition import Schema


def ramps(straight: NDArray[np.float64], pieces: int) -> NDArray[np.float64]:
    """A row of ramps for each value of 2u − 1. One piece leaves the value as it is."""
    if pieces == 1:
        return straight[:, None]
    middles = np.arange(1 - pieces, pieces, 2)
    return np.asarray(np.clip(pieces * straight[:, None] - middles, -1, 1) * _height(pieces))


def with_ramps(straight: Any, schema: Schema) -> Any:
    """The schema's features, from those of `schema.straight`."""
    if straight.shape[1] == schema.width:
        return straight
    if sparse.issparse(straight):
        straight, blocks = straight.tocsc(), []
        for column, source, _ in places(schema):
            block = straight[:, source]
            is_number = isinstance(column, NumberColumn)
            blocks.append(
                sparse.csc_array(ramps(block.toarray()[:, 0], column.width)) if is_number else block
            )
        return sparse.hstack(blocks).tocsr()
    features = np.empty((len(straight), schema.width))
    for column, source, place in places(schema):
        block = straight[:, source]
        features[:, place] = ramps(block[:, 0], column.width) if isinstance(column, NumberColumn) else block
    return features


def curve_places(schema: Schema) -> tuple[slice, ...]:
    """Where the ramps of each number with several pieces lie among the features."""
    return tuple(
        place for column, source, place in places(schema) if column.width > source.stop - source.start
    )


def places(schema: Schema) -> Iterator[tuple[UsedColumn, slice, slice]]:
    """Each feature column, with its place among the features of `schema.straight` and of the schema."""
    source = start = 0
    for column in schema.feature_columns:
        straight = 1 if isinstance(column, NumberColumn) else column.width
        yield column, slice(source, source + straight), slice(start, start + column.width)
        source, start = source + straight, start + column.width


def _height(pieces: int) -> float:
    """1/√k, less two units in the last place for the rounding of the root and the quotient."""
    return math.nextafter(math.nextafter(1 / math.sqrt(pieces), 0), 0)
