"""Every Numba option."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from simval.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fastmath but the promises of no NaN and no infinity, so that isnan keeps working.
_VECTOR_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", **options)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def bare_kernel(function: Function) -> Function:
    """As `kernel`, but it counts no references, so calls are cheap. It must not make or return an array."""
    return _compile(function, fastmath=False, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """Compile with leave to fuse and reorder arithmetic, which sums need in order to vectorise."""
    return _compile(function, fastmath=_VECTOR_MATH)


def inline(function: Function) -> Function:
    """A small helper that is pasted into its callers and takes their options."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def vector_helper(function: Function) -> Function:
    """A helper that is always inlined in a kernel, and is plain Python outside one.

    It counts no references to arrays, so it must not make or return one.
    """
    register = numba.extending.register_jitable(
        fastmath=_VECTOR_MATH, error_model="numpy", forceinline=True, _nrt=False
    )
    return cast(Function, register(function))
