"""Caches compiled kernels by the content of all the code that goes into them.

Numba's own cache goes by the date of a kernel's file alone. It misses an edit to inlined code, and
is lost when an environment is copied. It also ignores what a read-only installation holds.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.extending import _Intrinsic
from numba.extending import is_jitted


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = sorted(_inlined_modules(function.__module__) | {f"{__package__}.compiled"})
        names = self._impl.filename_base, "".join(map(_digest, sources))
        self._cache_file = IndexDataCacheFile(self._cache_path, *names)
        self._beside_source = Path(function.__code__.co_filename).with_name("__pycache__")
        self._installed = IndexDataCacheFile(self._beside_source, *names)

    def _load_overload(self, signature: Any, context: Any) -> Any:
        found = super()._load_overload(signature, context)
        if found is None and not os.access(self._beside_source, os.W_OK):
            stored = self._installed.load(self._index_key(signature, context.codegen()))
            found = stored and self._impl.rebuild(context, stored)
        return found


def _inlined_modules(name: str) -> set[str]:
    """The module, and those from which it has imported compiled code, directly or not."""
    values = vars(sys.modules[name]).values()
    others = {v.__module__ for v in values if is_jitted(v) or isinstance(v, _Intrinsic)}
    return {name}.union(*map(_inlined_modules, others - {name}))


@cache
def _digest(module: str) -> str:
    return hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes()).hexdigest()
