"""Wraps a user's Numba function in a kernel of one fixed signature, which is then called by its address."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from simval.compiler import ProgramCompiler, address_of
from simval.models.user_kernels.exponential import with_inline_exp
from simval.models.user_kernels.finite_differences import COMPILED_SIGNATURE

# The rows of Differences.columns.
COLUMNS = ("b", "G", "big_delta", "small_delta", "TE")

# Numba passes arguments by name only if the names stand in the source. Each is a checked identifier.
_SOURCE = """
def fill_attenuations(count, sets, attenuations, columns, directions):
    for index in range(count):
        result = function({arguments})
        if len(result) != attenuations.shape[1]:
            return False
        for row in range(len(result)):
            attenuations[index, row] = result[row]
    return True
"""


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        linked: Any = self._final_module  # type: ignore[has-type]
        if any(function.name == "numba_parallel_for" for function in linked.functions):
            raise NotImplementedError("Numba's own threads cannot be started from two of ours at once")
        self._final_module = module = with_inline_exp(linked)
        module.name = linked.name
        # These copies must not be mistaken for the functions that they were made from, nor those for these.
        for function in module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()


class _Compiler(ProgramCompiler):
    library_class = _Library


def compiled_address(function: Callable[..., Any], given: tuple[str, ...], places: dict[str, int]) -> int:
    """Of a kernel that calls the function with these columns of the protocol, and the parameters at these
    places in a set. It is 0 if only Python can call the function."""
    if not isinstance(function, Dispatcher) or not {*COLUMNS, "directions"}.issuperset(given):
        return 0
    sources = {name: f"columns[{COLUMNS.index(name)}]" if name in COLUMNS else name for name in given}
    sources |= {name: f"sets[index, {place}]" for name, place in places.items()}
    with global_compiler_lock:
        return _compile(function, ", ".join(f"{name}={source}" for name, source in sources.items()))


@lru_cache(maxsize=256)
def _compile(function: Any, arguments: str) -> int:
    scope: dict[str, Any] = {"function": function, "__name__": __name__}
    try:
        exec(_SOURCE.format(arguments=arguments), scope)
        kernel = numba.njit(
            scope["fill_attenuations"],
            no_cpython_wrapper=True,
            no_cfunc_wrapper=True,
            pipeline_class=_Compiler,
        )
        address = address_of(kernel, COMPILED_SIGNATURE)
    except Exception:  # If the fault is the function's, it is met again and reported when Python calls it.
        return 0
    # Numba never unloads machine code, so the address outlives the kernel.
    return address if all(_is_row_of_numbers(s.return_type) for s in function.nopython_signatures) else 0


def _is_row_of_numbers(kind: Any) -> bool:
    is_row = isinstance(kind, types.List | types.UniTuple) or (
        isinstance(kind, types.Array) and kind.ndim == 1
    )
    return is_row and isinstance(kind.dtype, types.Float | types.Integer | types.Boolean)
