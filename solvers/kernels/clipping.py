"""The sum of records' clipped gradients, in one reading of the records.

Records go a tile at a time, and a tile has a column for each, so that every loop runs along the records. No
operation on a record is reordered or fused, so its gradient is rounded alike wherever it stands.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.core.arrays import Array, Indices, read_only
from solvers.kernels import scalar, tiles
from solvers.kernels.compiling import inlined, kernel, strict_kernel

SHIFTED, BILINEAR, AUC, WORST_GROUP = range(4)
# A record is *near* a clip by a degree that rises from 0 to 1 over this last part of the way there.
# The noisy count of such records tells the asker whether to raise the clip.
RAMP = 0.1
_TILE = 2 * tiles.ROWS
_exp_ratio = inlined(scalar.exp_ratio.py_func)  # type: ignore[attr-defined]


class Gradients(NamedTuple):
    """Some records' gradients, not yet written out. A row is its `shrink` times that of the `matrix`.

    SHIFTED: the gradient is the row plus z.
    BILINEAR: it is (Aᵀy, b − Ax), where the row holds A and the `targets` hold b.
    AUC, WORST_GROUP: z weighs the row, and a 1 after it if z is longer. See `of_scores`.
    """

    kind: int
    matrix: Any
    shrink: Array
    z: Array
    targets: Array = read_only(np.zeros(0))
    groups: Indices = read_only(np.zeros(0, dtype=np.int64))
    numbers: Array = np.zeros(0)


def clipped_sum(given: Gradients, border: int, centre: Array, scales: Array) -> Array:
    """For each player, the sum of u/max(1, ‖u‖), where u = (gradient − centre)·scales, or 0 if not finite.

    x has the coordinates before the `border`. The counts of records near x's clip and y's come last.
    """
    total, room = np.zeros(len(centre) + 2), tiles.by_column(len(centre) + 1 + tiles.ROWS, _TILE)
    rows = tiles.by_column(given.matrix.shape[1] + tiles.ROWS, _TILE) if given.kind == BILINEAR else room[1:]
    _by_tiles(*given, border, centre, scales, rows, room[1:], room[0], total)
    return total


@strict_kernel
def _by_tiles(
    kind: int,
    matrix: Array,
    shrink: Array,
    z: Array,
    targets: Array,
    groups: Indices,
    numbers: Array,
    border: int,
    centre: Array,
    scales: Array,
    rows: Array,
    out: Array,
    work: Array,
    total: Array,
) -> None:
    """`rows` is `out` unless the game is bilinear. Both have rows to spare."""
    size, columns, flat = len(centre), matrix.shape[1], rows.reshape(-1)
    for start in range(0, len(matrix), _TILE):
        count = min(_TILE, len(matrix) - start)
        whole = count - count % tiles.ROWS
        for i in range(0, whole, tiles.ROWS):
            _transpose(matrix, start + i, flat, i, shrink[start + i :])
        for i in range(whole, count):
            for j in range(columns):
                rows[j, i] = matrix[start + i, j] * shrink[start + i]
        if kind == SHIFTED:
            for j in range(size):
                shift = z[j]
                for i in range(_TILE):
                    out[j, i] += shift
        elif kind == BILINEAR:
            _bilinear(rows, targets[start * (size - border) :], count, z, border, out)
        else:
            for i in range(_TILE):
                work[i], out[columns, i] = 0.0, 1.0
            for j in range(len(z)):
                weight = z[j]
                for i in range(_TILE):
                    work[i] += out[j, i] * weight
            _of_scores(kind, numbers, targets[start:], groups[start:], work[:count], out[len(z) : size])
            for j in range(len(z)):
                for i in range(_TILE):
                    out[j, i] *= work[i]
        for player, (first, last) in enumerate(((0, border), (border, size))):
            for i in range(_TILE):
                work[i] = 0.0 if i < count else math.inf
            for j in range(first, last):
                middle, scale = centre[j], scales[j]
                for i in range(_TILE):
                    out[j, i] = offset = (out[j, i] - middle) * scale
                    work[i] += offset * offset
            total[size + player] += _add_clipped(out, first, last, work, total)


def _write_transpose(tile: tiles.Tile) -> None:
    """Puts each row of a tile, times its factor, into a column of a flat matrix that is `_TILE` wide."""
    builder, half = tile.builder, tile.lanes // 2
    zipped = [[i + side for i in range(at, at + half) for side in (0, tile.lanes)] for at in (0, half)]

    def store(column: Any, entries: list[Any]) -> None:
        # Interleaving the first half of the vectors with the second, log₂ times over, transposes them.
        for _ in range(half.bit_length()):
            entries = [
                tile.shuffled(entries[i], entries[i + half], each) for i in range(half) for each in zipped
            ]
        for j, each in enumerate(entries):
            place = builder.mul(builder.add(column, column.type(j)), column.type(_TILE))
            builder.store(builder.fmul(each, factors), tile.address(out, place), align=1)

    with tile.rows(half=0) as ((out, shrink),):
        factors = builder.load(tile.address(shrink, tile.place), align=1)
        tile.columns(store)


_transpose = tiles.callable_in_kernels(_write_transpose)


@inlined
def _bilinear(rows: Array, targets: Array, count: int, z: Array, border: int, out: Array) -> None:
    height = len(z) - border
    for j in range(border):
        for i in range(_TILE):
            out[j, i] = 0.0
    for k in range(height):
        for i in range(count):
            out[border + k, i] = targets[np.uint64(i * height + k)]
        for j in range(border):
            x, y = z[j], z[border + k]
            for i in range(_TILE):
                entry = rows[k * border + j, i]
                out[j, i] += entry * y
                out[border + k, i] -= entry * x


def of_scores(kind: int, numbers: Array, targets: Array, groups: Indices, scores: Array, out: Array) -> None:
    """Replace each score by the factor on its row, and write the rest of its gradient in a column of `out`.

    AUC's numbers are the threshold, y, κ, and each class's weight and then centre.
    WORST_GROUP's are the limit, the loss's kind and parameter, and each group's weight and then factor.
    """
    limit = numbers[0]
    if kind == AUC:
        y, unit, weights, centres = numbers[1], numbers[2], (numbers[3], numbers[4]), (numbers[5], numbers[6])
        for i in range(len(scores)):
            weight, centre, sign = (
                (weights[1], centres[1], 1.0) if groups[i] else (weights[0], centres[0], -1.0)
            )
            slope = min(max(scores[i] - centre, -limit), limit)
            out[0, i] = 0.0 if groups[i] else -unit * weight * slope
            out[1, i] = -unit * weight * slope if groups[i] else 0.0
            out[2, i], scores[i] = weight * (sign * scores[i] - 0.5), weight * (slope - y * sign)
        return
    if numbers[1] == scalar.LOGISTIC:
        # Below this margin the derivative is at its limit, and the loss is linear.
        kink = math.log(1 / limit - 1) if limit < 1 else -math.inf
        for i in range(len(scores)):
            margin = targets[i] * scores[i]
            held = max(margin, kink)
            small, large = _exp_ratio(-abs(held))
            # log(1 + t) = 2·artanh(t/(2 + t)), whose series is cut where it is right to 10⁻¹¹.
            ratio, series = small / (2 * large + small), 0.0
            for power in range(19, 0, -2):
                series = series * (ratio * ratio) + 2 / power
            out[0, i] = ratio * series + max(-held, 0.0) + limit * (held - margin)
            scores[i] = -targets[i] * (small if held > 0 else large) / (small + large)
    else:
        is_hinge, width = (True, numbers[2]) if numbers[1] == scalar.HINGE else (False, 1.0)
        for i in range(len(scores)):
            miss = 1 - targets[i] * scores[i] if is_hinge else scores[i] - targets[i]
            slope = min(max(miss / width, 0.0 if is_hinge else -limit), limit)
            out[0, i], scores[i] = (
                slope * (miss - slope * width / 2),
                -targets[i] * slope if is_hinge else slope,
            )
    # The losses are in the first row, so that is written last.
    for group in range(len(out) - 1, -1, -1):
        weight, factor = numbers[3 + group], numbers[3 + len(out) + group]
        for i in range(len(scores)):
            scores[i] *= factor if groups[i] == group else 1.0
        for i in range(len(scores)):
            out[np.uint64(group), i] = -weight * out[0, i] if groups[i] == group else 0.0


_of_scores, of_scores = inlined(of_scores), strict_kernel(of_scores)


@kernel
def _add_clipped(offsets: Array, first: int, last: int, squares: Array, total: Array) -> float:
    """From the squared norms, which it overwrites. The records may be added up in any order."""
    near = 0.0
    for i in range(_TILE):
        length = math.sqrt(squares[i]) if squares[i] < math.inf else 0.0
        near += min(max(length - (1 - RAMP), 0.0), RAMP)
        squares[i] = 1 / max(length, 1.0) if length else 0.0
    for j in range(first, last):
        part = 0.0
        for i in range(_TILE):
            term = offsets[j, i] * squares[i]
            part += term if squares[i] else 0.0
        total[j] += part
    return near / RAMP
