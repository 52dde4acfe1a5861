"""Compiles the kernels with Numba, and shares their work among threads."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba.extending

from polyfk.kernel_cache import KernelCache

T = TypeVar("T")
R = TypeVar("R")

# NaN and infinity keep their meaning: Newton's method relies on them to notice divergence.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}
# Code that allocates nothing can skip counting references to arrays, on which threads contend.
_BARE: dict[str, Any] = {**_OPTIONS, "_nrt": False}

Decorator = Callable[[Callable[..., Any]], Any]


def _cached(options: dict[str, Any]) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, **options)(function)
        if numba.extending.is_jitted(dispatcher):  # and not under NUMBA_DISABLE_JIT
            vars(dispatcher)["_cache"] = KernelCache(function)
        return dispatcher

    return decorate


kernel, bare_kernel = _cached(_OPTIONS), _cached(_BARE)
# Whatever a kernel calls must be inlined. A plain call reaches one copy of the callee when just
# compiled and another when loaded from the cache, and the two round differently.
# Python cannot call these, which spares compiling the code that would unpack their arguments.
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
inline: Decorator = numba.njit(**_INLINED, **_BARE)
allocating_inline: Decorator = numba.njit(**_INLINED, **_OPTIONS)
intrinsic: Decorator = numba.extending.intrinsic


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="polyfk")


def parallel_map(function: Callable[[T], R], items: Iterable[T], threads: int) -> list[R]:
    """Map over independent items. Kernels release the GIL, so plain threads run them at once.

    The caller works too, and takes over from threads that are slow to wake on a busy machine.
    """
    waiting = deque(enumerate(items))
    results: list[Any] = [None] * len(waiting)

    def work() -> None:
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            results[index] = function(item)

    others = [_pool(threads - 1).submit(work) for _ in range(min(threads, len(waiting)) - 1)]
    try:
        work()
    finally:
        waiting.clear()
        for other in others:
            if not other.cancel():
                other.result()
    return results
