"""How kernels are compiled, and how they are spread over threads."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which the certificate's allowance covers.
# NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract"}
# Below this many multiplications, waking a thread costs more than it saves.
_WORK_PER_THREAD = 200_000


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk if there is anywhere to write."""
    return _compiled(function, fastmath=REORDER)


def exact_kernel(function: Function) -> Function:
    """The same for code that depends on the order of its roundings. It is inlined in its callers."""
    return _compiled(function, fastmath={"contract"}, forceinline=True)


def strict_kernel(function: Function) -> Function:
    """The same with nothing reordered or fused, so that every turn of a loop rounds alike."""
    # It allocates nothing, so it need not count its references to arrays, which is slow.
    return _compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Written into each kernel that calls it, and so compiled by that kernel's rules."""
    return cast(Function, numba.njit(function, inline="always"))


def _compiled(function: Function, **options: object) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(function, **options)
    # With nowhere to write, or a numba whose cache is built otherwise, each process compiles for itself.
    with suppress(Exception):
        from solvers.kernels.caching import KernelCache

        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def threads() -> int:
    """How many threads a pass may use: NUMBA_NUM_THREADS or OMP_NUM_THREADS, else every core."""
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(1, next((int(each) for each in limits if each.isdecimal()), numba.config.NUMBA_NUM_THREADS))


def in_parallel(task: Callable[[int, int], None], items: int, work: int) -> None:
    """Call `task(first, last)` on ranges that cover the items.

    numba's own thread pools abort when they are entered from two threads or after a fork; this one does not.
    """
    count = min(items, work // _WORK_PER_THREAD)
    if count < 2 or (count := min(count, threads())) < 2:
        task(0, items)
        return
    first, *ranges = itertools.pairwise(items * part // count for part in range(count + 1))
    others = [_pool(os.getpid()).submit(task, *each) for each in ranges]
    try:
        task(*first)
        # A thread that has not begun by now is waiting for a core, while this one is free.
        for other, each in zip(others, ranges, strict=True):
            if other.cancel():
                task(*each)
    finally:
        for other in others:
            if not other.cancel():
                other.result()


@lru_cache(maxsize=1)
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"dpbounds-{process}")
