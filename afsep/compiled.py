"""Compiling kernels with Numba, which caches them on disk."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel, *, reorder: bool = True) -> Kernel:
    """The function as machine code, compiled when first called. Its sums may be reordered, unless that is refused."""
    options: dict[str, Any] = {"fastmath": reorder or {"contract"}, "error_model": "numpy"}
    try:
        kernel: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Kernel, numba.njit(**options)(function))
    with suppress(OSError):  # a power cut can leave a file empty, and Numba would then fail at every call
        for file in Path(kernel.stats.cache_path).glob(f"*.{function.__name__}-*.nb[ic]"):
            if not file.stat().st_size:
                file.unlink()
    with suppress(AttributeError):
        kernel._cache.load_overload = partial(_load, kernel._cache)
    return cast(Kernel, kernel)


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """A kernel's cached machine code, or None if there is none.

    Numba first sets up its whole compiler, which takes as long as four 10 s records. Machine code needs only the
    runtime that allocates arrays. There is no public way to say so; if this way fails, Numba loads it as usual.
    """
    try:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return cache._load_overload(signature, context)
    except Exception:
        return type(cache).load_overload(cache, signature, context)
