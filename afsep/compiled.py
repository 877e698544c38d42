"""Compiling kernels with Numba, through a cache that loads quickly and survives damage."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The cached machine code, or None to have it compiled.

        Numba's own method first sets up the whole compiler, which takes longer than a record does. Machine code only
        needs the runtime that allocates arrays.
        """
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(sig, data)


def compiled(function: Kernel, *, reorder: bool = True) -> Kernel:
    """The function as machine code, compiled when first called. Its sums may be reordered, unless that is refused."""
    kernel: Any = numba.njit(fastmath=reorder or {"contract"}, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        kernel._cache = _Cache(function)
    return cast(Kernel, kernel)
