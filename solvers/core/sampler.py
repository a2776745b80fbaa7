"""OpenDP's exact, securely seeded discrete Gaussian, drawn ahead on other threads while a fit computes.

Noise does not depend on the value that it is added to, so it may be drawn at any time. Each draw is handed
out once, and only in the process that asked for it.
"""

import math
import os
import threading
import weakref
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dpbounds.errors import InputError
from solvers.core.arrays import Array

GRID_SHARE, _GRID_PER_SIGMA = 2.0**-16, 2.0**-40
# Noise is drawn in pieces of this size, and at most so many pieces ahead.
_PIECE, _AHEAD = 256, 256
# Whole numbers up to 2⁵³ are floats. Noise of at most this scale passes that with probability below e⁻⁸⁰⁰⁰.
_WIDEST, _EXACT = 2.0**46, 2**53
_FEATURES_LOCK = threading.Lock()


class Draw(NamedTuple):
    """Noise on `size` coordinates and multiples of `grid`, as private as a Gaussian of deviation σ."""

    size: int
    sigma: float
    grid: float

    @property
    def scale(self) -> float:
        """The discrete Gaussian's. The ulp above σ pays for its being discrete."""
        return math.nextafter(self.sigma, math.inf)


def draw_for(size: int, sigma: float, room: float) -> Draw:
    """The draw whose grid, a power of two, moves a point by at most `GRID_SHARE` of this Euclidean room."""
    spacing = min(sigma * _GRID_PER_SIGMA, room * GRID_SHARE / math.sqrt(size))
    # On a finer grid a value could overflow, which would be an error that depends on the records.
    if not spacing >= 1e-200:
        raise InputError(f"sigma={sigma:g} or the tolerance is too small for the sampler")
    return Draw(size, sigma, math.ldexp(0.5, math.frexp(spacing)[1]))


class Noise:
    """The noise of one fit. `expected` lists its draws in order; a wrong list costs only time.

    Noise is kept by its scale in steps of the grid. Since that is a power of two, the scale is exact.
    """

    def __init__(self, expected: Iterable[Draw] = (), threads: int = 1) -> None:
        self._wanted = Counter[float]()
        for draw in filter(_is_exact, expected):
            self._wanted[draw.scale / draw.grid] += draw.size
        self._started: dict[float, deque[Future[Array]]] = defaultdict(deque)
        self._spare: dict[float, Array] = {}
        self._process, self._pool = os.getpid(), ThreadPoolExecutor(threads)
        self._room = _AHEAD if threads > 1 else 0
        weakref.finalize(self, self._pool.shutdown, wait=False, cancel_futures=True)

    def start(self) -> None:
        """Keep the other threads busy."""
        while self._room and self._wanted:
            scale = next(iter(self._wanted))
            # Here, so that no two threads import OpenDP at once.
            _on_integers(scale)
            self._started[scale].append(self._pool.submit(_drawn, scale, self._piece(scale)))
            self._room -= 1

    def added_to(self, point: Array, draw: Draw) -> Array:
        """The point, rounded to the grid, plus noise: the exact sum, rounded to the nearest float."""
        steps = point / draw.grid
        if not np.isfinite(steps).all():
            raise InputError("a value to be released is not finite, so nothing more is released")
        if len(point) and not _is_exact(draw):
            return np.array(_on_floats(draw)(np.array(point)), dtype=np.float64)
        # Both terms are exact, and floating-point addition rounds their exact sum.
        return np.asarray((np.rint(steps) + self._take(draw.scale / draw.grid, draw.size)) * draw.grid)

    def _take(self, scale: float, size: int) -> Array:
        # After a fork, the parent may hand out the same draws.
        if os.getpid() != self._process:
            return _drawn(scale, size)
        pieces, started = [self._spare.pop(scale, np.zeros(0))], self._started[scale]
        missing = size - len(pieces[0])
        # The other threads help with a large draw that was not expected.
        if (unexpected := missing - _PIECE * len(started)) > max(_PIECE, self._wanted[scale]):
            self._wanted[scale] = unexpected
        while missing > 0:
            self.start()
            if started:
                self._room += 1
                pieces.append(started.popleft().result())
            else:
                pieces.append(_drawn(scale, self._piece(scale, missing)))
            missing -= len(pieces[-1])
        noise = np.concatenate(pieces)
        self._spare[scale] = noise[size:]
        return noise[:size]

    def _piece(self, scale: float, needed: int = 0) -> int:
        """The size of the next piece. It serves several small releases, since each call of OpenDP is dear."""
        size = min(_PIECE, max(needed, self._wanted[scale]))
        self._wanted[scale] -= size
        if self._wanted[scale] <= 0:
            del self._wanted[scale]
        return size


def _is_exact(draw: Draw) -> bool:
    """Not if the grid is so fine that the noise might not be exact in floats."""
    return draw.scale <= _WIDEST * draw.grid


def _drawn(scale: float, size: int) -> Array:
    """Fresh noise, in steps of the grid."""
    noise = np.array(_on_integers(scale)(np.zeros(size, dtype=np.int64)))
    if noise.max() > _EXACT or noise.min() < -_EXACT:
        raise InputError("the sampler returned noise that is too large to be exact")
    return noise.astype(np.float64)


@lru_cache(maxsize=64)
def _on_integers(scale: float) -> Any:
    from opendp import domains

    return _gaussian(domains.vector_domain(domains.atom_domain(T="i64")), scale)


@lru_cache(maxsize=64)
def _on_floats(draw: Draw) -> Any:
    """The same mechanism, with the rounding and the sum left to OpenDP's big integers."""
    from opendp import domains

    space = domains.vector_domain(domains.atom_domain(T=float, nan=False), size=draw.size)
    return _gaussian(space, draw.scale, k=math.frexp(draw.grid)[1] - 1)


def _gaussian(space: Any, scale: float, k: int | None = None) -> Any:
    from opendp import measurements, metrics, mod

    with _FEATURES_LOCK:
        # The opt-in is global to OpenDP, so leave it as the caller had it.
        was_enabled = "contrib" in mod.GLOBAL_FEATURES
        mod.enable_features("contrib")
        try:
            return measurements.make_gaussian(space, metrics.l2_distance(T=float), scale, k=k)
        finally:
            if not was_enabled:
                mod.disable_features("contrib")
