"""A table's cells as a design matrix, whose rows are the records of a regression.

Each row is made by formulas of that row's cells alone. One in which any formula has no finite value becomes
zeros, and keeps its place, so no count depends on it.
"""

import itertools
import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from dpbounds.calibration.rounding import BLOCK, Operations, additions
from dpbounds.errors import InputError
from solvers.core import identities
from solvers.core.arrays import Array, Indices, pairwise_sum, spans
from solvers.core.dataset import Dataset
from solvers.core.operator import Operator, Variable
from solvers.core.query import Query, query
from solvers.core.values import Evaluation, Value
from solvers.queries.cells import Cells
from solvers.queries.regression import Block, Sum
from solvers.tabular.files.encoding.ids import Ids, read_ids
from solvers.tabular.files.spelling import value_key
from solvers.tabular.files.spooling import MOST_HELD_BYTES

# A block has about this many numbers, and a task of Dask's this many blocks.
_BLOCK_NUMBERS, _BLOCKS_PER_TASK = 2**18, 32
# The column of ids, the keys of missing values, and whether ids match only as they are written.
Person = tuple[str, frozenset[str], bool]


@query
def level(table: Cells, name: str, codes: Sequence[tuple[str, float]], other: float) -> Array:
    """The code that is listed with each cell's `value_key`, or else `other`."""
    return np.asarray(table.read(name, _levels, codes, other))


def _levels(cells: pl.Series, codes: Sequence[tuple[str, float]], other: float) -> Array:
    text, by_key = cells.cast(pl.String).fill_null(""), dict(codes)
    spellings = text.unique()
    found = pl.Series([by_key.get(value_key(each), other) for each in spellings], dtype=pl.Float64)
    return np.asarray(text.replace_strict(spellings, found).to_numpy(), dtype=np.float64)


def design_rows(cells: Cells, values: Sequence[Value]) -> Array:
    """A column for each value."""
    matrix, evaluate = np.empty((cells.n, len(values))), Evaluation(values, cells)
    for rows in spans(cells.n, 4 * BLOCK):
        columns = np.array(evaluate(rows))
        columns[:, ~np.isfinite(columns).all(axis=0)] = 0
        matrix[rows] = columns.T
    return matrix


class Design(Dataset):
    """The rows of some parts of a table: in memory, in an unnamed file, or with Dask's workers.

    With `person`, a row without an id is left out, and a random row of each person votes in histograms.
    """

    def __init__(
        self,
        parts: Sequence[Callable[[], Cells]],
        values: Sequence[Value],
        person: Person | None = None,
        seed: int | None = None,
        on_dask: bool = False,
    ) -> None:
        read, self.columns = partial(_read, tuple(values), person), len(values)
        matrix, ids = (_on_workers if on_dask else _held)(read, parts, self.columns)
        self._step, self._on_dask = max(_BLOCK_NUMBERS // self.columns, 1), on_dask
        if person is None:
            self.n, order, blocks = len(matrix), None, _of_records(len(matrix), self._step)
        else:
            self.unit, (self.n, order, blocks) = "person", _of_people(ids, self._step, seed)
        self._tasks = _dealt(matrix, order, blocks) if on_dask else [(matrix, order, blocks)]

    def problem(self, query: Query) -> Operator:
        outline = query(Block(np.zeros((0, self.columns))))
        if type(outline) is not Sum:
            raise InputError("a design matrix answers only the queries of a regression")
        summed = partial(self._added, partial(_total, query), False)
        return _Mean(self.n, self.unit, len(outline.total), summed)

    def votes(self, count: Callable[[Any], list[Any]]) -> list[Any]:
        # Counts are multiples of a grid, so they add up exactly in any order.
        sizes = [len(each) for each in count(Block(np.zeros((0, self.columns))))]
        return np.split(self._added(partial(_counts, count), True), np.cumsum(sizes)[:-1])

    def _added(self, term: Callable[[Block], Array], of_voters: bool) -> Array:
        task = partial(_task_sum, term, of_voters)
        if not self._on_dask:
            return task(self._tasks[0])
        import dask

        return pairwise_sum(np.array(dask.compute(*map(dask.delayed(task, pure=False), self._tasks))))


class _Mean(Operator):
    """Vectors of norm at most 1. A person's terms have weights that sum to 1, so they round as one row's."""

    def __init__(self, n: int, unit: str, size: int, summed: Callable[[], Array]) -> None:
        self.n, self.unit, self._summed = n, unit, summed
        self.lipschitz, self.smoothness, self.x = 1.0, 0.0, Variable(size, 1.0)

    def operator_sum(self, z: Array) -> Array:
        return self._summed()

    def _operations(self, length: float) -> Operations:
        return Operations(additions(BLOCK) + 32, 1.0)


def _of_records(count: int, step: int) -> list[Any]:
    """Blocks, each as its rows, its people's sizes and its people's voters."""
    return [(each, None, None) for each in spans(count, step)]


def _of_people(ids: Sequence[Ids], step: int, seed: int | None) -> tuple[int, Indices, list[Any]]:
    """The count of people, the rows in order of person, and blocks that end where a person does."""
    owners = identities.numbered(identities.joined([each.values[each.present] for each in ids])).owners
    order = np.flatnonzero(np.concatenate([each.present for each in ids]))[np.argsort(owners, kind="stable")]
    sizes = np.bincount(owners)
    ends, voters = np.append(0, np.cumsum(sizes)), np.random.default_rng(seed).integers(sizes)
    firsts = np.unique(np.append(np.searchsorted(ends, np.arange(0, ends[-1], step)), len(sizes)))
    pairs = itertools.pairwise(firsts)
    return len(sizes), order, [(slice(ends[a], ends[b]), sizes[a:b], voters[a:b]) for a, b in pairs]


def _total(asked: Query, block: Block) -> Array:
    return np.asarray(asked(block).total)


def _counts(count: Callable[[Any], list[Any]], block: Block) -> Array:
    return np.concatenate(count(block))


def _task_sum(term: Callable[[Block], Array], of_voters: bool, task: Any) -> Array:
    (matrix, order, blocks), terms = task, []
    for span, sizes, voters in blocks:
        rows = matrix[span if order is None else order[span]]
        if of_voters and sizes is not None:
            rows, sizes = rows[np.cumsum(sizes) - sizes + voters], None
        terms.append(term(Block(rows, sizes)))
    return pairwise_sum(np.array(terms))


def _read(values: Sequence[Value], person: Person | None, part: Callable[[], Cells]) -> tuple[Array, Any]:
    cells = part()
    return design_rows(cells, values), person and read_ids(cells.column(person[0]), *person[1:])


def _held(read: Callable[[Any], Any], parts: Iterable[Any], width: int) -> tuple[Any, list[Ids]]:
    """One matrix. It moves to a file once it is large, if the table comes in several parts."""
    pieces, ids = list[Array](), []
    with tempfile.SpooledTemporaryFile() as file:
        for rows, own in map(read, parts):
            ids.append(own)
            pieces.append(rows)
            if file.tell() or (len(pieces) > 1 and sum(each.nbytes for each in pieces) > MOST_HELD_BYTES):
                file.rollover()
                file.writelines(each.data for each in pieces)
                pieces.clear()
        if pieces:
            return pieces[0] if len(pieces) == 1 else np.concatenate(pieces), ids
        file.flush()
        return np.memmap(file, np.float64, "r").reshape(-1, width), ids


def _on_workers(read: Callable[[Any], Any], parts: Iterable[Any], width: int) -> tuple[Any, list[Ids]]:
    """A Dask array. A lost part is read again, from a file that refuses to be read if it has changed."""
    import dask
    from dask import array

    held = dask.persist(*(dask.delayed(partial(read, each), pure=False)() for each in parts))
    counts, ids = dask.compute([dask.delayed(len)(each[0]) for each in held], [each[1] for each in held])
    pieces = zip(held, counts, strict=True)
    return array.concatenate([array.from_delayed(each[0], (n, width), float) for each, n in pieces]), ids


def _dealt(matrix: Any, order: Indices | None, blocks: list[Any]) -> Sequence[Any]:
    """Tasks that each hold the rows of some blocks, in order."""
    import dask

    tasks = []
    for some in (blocks[each] for each in spans(len(blocks), _BLOCKS_PER_TASK)):
        first, last = some[0][0].start, some[-1][0].stop
        rows = matrix[first:last] if order is None else matrix[order[first:last]]
        own = [(slice(span.start - first, span.stop - first), *rest) for span, *rest in some]
        tasks.append(dask.delayed(partial(_task, own), pure=False)(rows))
    return list(dask.persist(*tasks))


def _task(blocks: list[Any], rows: Array) -> Any:
    return rows, None, blocks
