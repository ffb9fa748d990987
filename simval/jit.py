"""Every Numba option."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from simval.compiler import KernelDispatcher, PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fastmath but the promises of no NaN and no infinity, so that isnan keeps working.
_VECTOR_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    common = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, KernelDispatcher(function, {}, common | options))


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def bare_kernel(function: Function) -> Function:
    """As `kernel`, but it counts no references, so calls are cheap. It must not make or return an array."""
    return _compile(function, fastmath=False, _nrt=False)


def addressed_kernel(function: Function) -> Function:
    """A `bare_kernel` that is only called by its address. Python cannot call it."""
    return _compile(function, fastmath=False, _nrt=False, no_cpython_wrapper=True)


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
        fastmath=_VECTOR_MATH, error_model="numpy", forceinline=True, _nrt=False, pipeline_class=PartCompiler
    )
    return cast(Function, register(function))
