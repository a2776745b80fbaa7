"""Products with a tile of consecutive rows of a C-ordered matrix, for use inside kernels.

Several rows go side by side, and share each load of a weight. Each product asks the processor to fetch half
of the next tile, so memory is read at an even pace.

For several outputs, the arrays by row and by column are matrices with a row for each output. The outputs go
OUTPUTS at a time, so there must be a multiple of that many.

The loops are spelled out in vector instructions. Left to the compiler, they take seconds to build, and spend
most of a short row on their own set-up.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from solvers.core.arrays import Array, read_only

# A tile is small enough to be still in cache when it is accumulated.
ROWS, OUTPUTS = 32, 2
# The bytes of a cache line and the floats in one, and how many bytes beyond the next tile the fetching runs.
_LINE, _WIDEST, _AHEAD = 64, 8, 2048
_DOUBLE, _WORD, _BYTES = ir.DoubleType(), ir.IntType(32), ir.IntType(8).as_pointer()
_FUSED = ("contract",)


def by_column(count: int, width: int) -> Array:
    """`count` arrays of zeros for the products below, which need a whole number of cache lines in each."""
    padded = -(-width // _WIDEST) * _WIDEST
    room = np.zeros(count * padded + _WIDEST)
    start = -room.ctypes.data % _LINE // room.itemsize
    return room[start : start + count * padded].reshape(count, padded)


def by_output(weights: Array) -> Array:
    """Weights with a column for each output, turned and filled up with zeros for the products below."""
    columns, outputs = weights.shape
    turned = by_column(outputs + -outputs % OUTPUTS, columns)
    turned[:outputs, :columns] = weights.T
    return turned


def whole(matrix: Any) -> Any:
    """The matrix, or if it is shorter than a tile, a copy that is filled up with zeros."""
    return matrix if len(matrix) >= ROWS else read_only(np.pad(matrix, ((0, ROWS - len(matrix)), (0, 0))))


class Tile:
    """Writes the body of a function of (the tile's first entry, its width, by row, by column).

    For several outputs, their count follows, and then the lengths of a row of those two matrices.
    """

    def __init__(self, function: Any, lanes: int, bits: int, entry: Any) -> None:
        self.builder, self.lanes, self._bits = ir.IRBuilder(function.append_basic_block()), lanes, bits
        self._corner, self._width, self._by_row, self._by_column, *self._several = function.args
        self.vector, self._entries = ir.VectorType(_DOUBLE, lanes), ir.VectorType(entry, lanes)
        self._number = self._width.type

    @contextmanager
    def rows(self, half: int) -> Iterator[list[tuple[Any, Any]]]:
        """A loop that takes as many rows at once as a vector has lanes, and fetches half of the next tile.

        For each output in hand, it gives these rows' part of the array by row, and the array by column.
        """
        builder, number = self.builder, self._number
        with cgutils.for_range_slice(builder, number(0), number(ROWS), number(self.lanes)) as (place, _):
            self.place, by_row = place, builder.gep(self._by_row, [place])
            if not self._several:
                self._half = number(half)
                yield [(by_row, self._by_column)]
                return
            count, *lengths = self._several
            with cgutils.for_range_slice(builder, number(0), count, number(OUTPUTS)) as (first, turn):
                # Here one product goes through many tiles, so it fetches both halves in turn.
                self._half = builder.and_(turn, number(1))
                outputs = (builder.add(first, number(i)) for i in range(OUTPUTS))
                offsets = [[builder.mul(output, length) for length in lengths] for output in outputs]
                yield [(builder.gep(by_row, [i]), builder.gep(self._by_column, [j])) for i, j in offsets]

    def columns(self, use: Callable[[Any, list[Any]], None]) -> None:
        """Call `use(column, entries)` for each vector of columns. The last one is filled up with zeros."""
        builder, number = self.builder, self._number
        # The next tile's first row, or its middle one, and from there half as fast as the rows are read.
        doubled = builder.add(self.place, builder.mul(builder.add(self._half, number(2)), number(ROWS)))
        first, coming = self._row(self.place), self._row(builder.lshr(doubled, number(1)))
        edge = builder.and_(self._width, number(-self.lanes))

        def visit(column: Any, read: Callable[[Any], Any]) -> None:
            self._fetch(builder.gep(coming, [builder.mul(column, number(self.lanes // 2))]))
            corner = self._opaque(builder.gep(first, [column]))
            rows = (builder.mul(self._width, number(i)) for i in range(self.lanes))
            entries = (read(self.address(corner, row, self._entries)) for row in rows)
            use(column, [builder.fpext(each, self.vector) for each in entries])

        with cgutils.for_range_slice(builder, number(0), edge, number(self.lanes)) as (column, _):
            visit(column, lambda address: builder.load(address, align=1))
        with builder.if_then(builder.icmp_signed("<", edge, self._width)):
            left = self.spread(builder.sub(self._width, edge))
            inside = builder.icmp_signed("<", left.type(list(range(self.lanes))), left)
            visit(edge, lambda address: self._masked_load(address, inside))

    def address(self, array: Any, index: Any, kind: Any = None) -> Any:
        return self.builder.bitcast(self.builder.gep(array, [index]), (kind or self.vector).as_pointer())

    def spread(self, number: Any) -> Any:
        vector = self.builder.insert_element(ir.VectorType(number.type, self.lanes)(None), number, _WORD(0))
        return self.shuffled(vector, vector, [0] * self.lanes)

    def shuffled(self, left: Any, right: Any, chosen: list[int]) -> Any:
        return self.builder.shuffle_vector(left, right, ir.VectorType(_WORD, len(chosen))(chosen))

    def add_product(self, total: Any, left: Any, right: Any) -> Any:
        return self.builder.fadd(total, self.builder.fmul(left, right, flags=_FUSED), flags=_FUSED)

    def _row(self, index: Any) -> Any:
        return self.builder.gep(self._corner, [self.builder.mul(index, self._width)])

    def _opaque(self, address: Any) -> Any:
        """The same address. If the compiler knew its origin, it would keep a pointer for every row."""
        return self.builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0", [address], False)

    def _fetch(self, address: Any) -> None:
        """A hint, which is harmless at any address. It covers half as many bytes as a step reads."""
        start = self.builder.bitcast(self._opaque(address), _BYTES)
        # The nearest cache, unless it is needed for rows that several outputs share.
        cache = 2 if self._several else 3
        for offset in range(_AHEAD, _AHEAD + self.lanes**2 * self._bits // 16, _LINE):
            line = self.builder.gep(start, [_WORD(offset)])
            self._call("llvm.prefetch.p0", ir.VoidType(), line, _WORD(0), _WORD(cache), _WORD(1))

    def _masked_load(self, address: Any, inside: Any) -> Any:
        name = f"llvm.masked.load.v{self.lanes}f{self._bits}.p0"
        return self._call(name, self._entries, address, _WORD(1), inside, self._entries(None))

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [each.type for each in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)


def _write_scores(tile: Tile) -> None:
    builder = tile.builder

    def add(column: Any, entries: list[Any]) -> None:
        for (_, by_column), own in zip(outputs, totals, strict=True):
            weights = builder.load(tile.address(by_column, column), align=1)
            for total, each in zip(own, entries, strict=True):
                builder.store(tile.add_product(builder.load(total), each, weights), total)

    def folded(left: Any, right: Any, span: int) -> Any:
        """The sums of lanes that lie `span` apart, from both vectors."""
        firsts = [i for i in range(2 * tile.lanes) if not i & span]
        if span == 1:
            # Taking turns between the two vectors moves nothing far, which is faster.
            firsts.sort(key=lambda i: i % tile.lanes)
        halves = (tile.shuffled(left, right, [i + shift for i in firsts]) for shift in (0, span))
        return builder.fadd(*halves)

    with tile.rows(half=0) as outputs:
        zeros = [tile.vector(None)] * tile.lanes
        totals = [[cgutils.alloca_once_value(builder, each) for each in zeros] for _ in outputs]
        tile.columns(add)
        for (by_row, _), own in zip(outputs, totals, strict=True):
            # Each fold halves the lanes that a row has, until one vector holds a lane for every row.
            # All rows are added up alike, so a score does not depend on where its row stands.
            sums, span = [builder.load(total) for total in own], 1
            while len(sums) > 1:
                sums, span = [folded(sums[i], sums[i + 1], span) for i in range(0, len(sums), 2)], 2
            builder.store(sums[0], tile.address(by_row, _WORD(0)), align=1)


def _write_accumulate(tile: Tile) -> None:
    builder = tile.builder

    def add(column: Any, entries: list[Any]) -> None:
        for (_, by_column), own in zip(outputs, factors, strict=True):
            address = tile.address(by_column, column)
            # Two sums, so that neither waits long for the product before it.
            totals = [builder.fmul(entries[0], own[0]), builder.load(address, align=1)]
            for i in range(1, tile.lanes):
                side = 2 * i // tile.lanes
                totals[side] = tile.add_product(totals[side], entries[i], own[i])
            builder.store(builder.fadd(*totals), address, align=1)

    with tile.rows(half=1) as outputs:
        factors = [
            [tile.spread(builder.load(builder.gep(by_row, [_WORD(i)]))) for i in range(tile.lanes)]
            for by_row, _ in outputs
        ]
        tile.columns(add)


def callable_in_kernels(write: Callable[[Tile], None]) -> Any:
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        matrix, by_row, by_column = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2, 4)
        )
        width, dtype = builder.extract_value(matrix.shape, 1), signature.args[0].dtype
        corner = builder.gep(matrix.data, [builder.mul(arguments[1], width)])
        given = [corner, width, builder.gep(by_row.data, [arguments[3]]), by_column.data]
        if signature.args[2].ndim == 2:
            given += [*cgutils.unpack_tuple(builder, by_row.shape), builder.extract_value(by_column.shape, 1)]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        function = ir.Function(builder.module, kind, builder.module.get_unique_name(write.__name__))
        # On its own, the loop has every register to itself.
        function.linkage = "internal"
        function.attributes.add("noinline")
        lanes = _WIDEST if "+avx512f" in context.codegen().magic_tuple()[2] else _WIDEST // 2
        tile = Tile(function, lanes, dtype.bitwidth, context.get_value_type(dtype))
        write(tile)
        tile.builder.ret_void()
        builder.call(function, given)

    def typed(_: Any, matrix: Any, start: Any, by_row: Any, place: Any, by_column: Any) -> Any:
        layouts = types.float64[::1], types.float64[:, ::1]
        if matrix.layout != "C" or by_row != by_column.copy(readonly=False) or by_row not in layouts:
            return None
        return types.void(matrix, types.intp, by_row, types.intp, by_column), call

    return intrinsic(typed)


# scores(matrix, start, out, place, weights) puts each row times the weights into out, from that place on.
scores = callable_in_kernels(_write_scores)
# accumulate(matrix, start, factors, place, out) adds Σ factor·row to out, with factors from that place on.
accumulate = callable_in_kernels(_write_accumulate)
