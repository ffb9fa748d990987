"""Compiles a kernel and all that it calls as one program.

Numba gives every function a wrapper for Python and one for C, optimises it and makes its machine code. It
then links the function into each caller, and does the last two again. Here only a kernel that Python calls
gets those steps. What it calls is a part: LLVM's intermediate code, which waits to be linked.

Nothing in Numba is patched, so a user's own functions compile as they would without simval.
"""

import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.registry import CPUDispatcher
from numba.core.utils import OPERATORS_TO_BUILTINS
from numba.extending import intrinsic

from simval.runtime.kernel_cache import KernelCache


class _Flags(Flags):
    """Numba hashes and compares the flags dozens of times for each `+`, and its own way is slow."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _TypingContext:
    """Numba's, but it works out what an operator gives for two kinds of number only once."""

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        is_operator = isinstance(function, types.Function) and function.typing_key in OPERATORS_TO_BUILTINS
        if not (is_operator and all(isinstance(kind, types.Number | types.Boolean) for kind in arguments)):
            return self._context.resolve_function_type(function, arguments, keywords)
        key = function, *arguments
        if key not in self._known:
            self._known[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._known[key]


class _Compiler(Compiler):
    library_class: ClassVar[Any]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state, flags = self.state, _Flags()
        flags._values = dict(state.flags._values)
        state.flags, state.typingctx = flags, _TypingContext(state.typingctx)
        state.library = self.library_class(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


class _PartLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class PartCompiler(_Compiler):
    """For a function that only compiled code calls."""

    library_class = _PartLibrary

    def define_pipelines(self) -> Any:
        # Set any earlier, these would have Numba compile its own `min` or `np.zeros` a second time.
        flags = self.state.flags
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        return super().define_pipelines()

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        compiled = super().compile_extra(function)
        # Callers look the code up by its entry point. That is never run, but must be a built-in of its own.
        entry_point = object().__sizeof__
        compiled.target_context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


class _ProgramLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        # Python's wrapper only unpacks the arguments, once a call, and can be as long as the kernel.
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class ProgramCompiler(_Compiler):
    """For a function that gets machine code."""

    library_class: ClassVar[Any] = _ProgramLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # Compiling makes millions of objects, and the collector would look through them again and again.
        collecting = gc.isenabled()
        gc.disable()
        try:
            compiled = super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
        # A part's constants, such as the text that it prints, only now have a place in memory.
        for constants in compiled._find_referenced_environments():
            compiled.codegen.set_env(constants.env_name, constants)
        return compiled


class KernelDispatcher(CPUDispatcher):
    """To Python a whole program, which is kept in the cache; to another kernel a part."""

    def __init__(self, function: Callable[..., Any], local_types: Any, options: dict[str, Any]) -> None:
        super().__init__(function, local_types, options, ProgramCompiler)
        self._cache = KernelCache(function)

    @cached_property
    def _part(self) -> Any:
        return CPUDispatcher(self.py_func, self.locals, self.targetoptions, PartCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._part)


def address_of(kernel: Any, signature: tuple[Any, ...]) -> int:
    """Where the kernel's machine code is, for arguments of these types."""
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def caller_by_address(signature: tuple[Any, ...], result: Any = types.none) -> Any:
    """`call(address, arguments)`, for use in a kernel. If the callee raises, the result is zero or False."""

    @intrinsic
    def call(_: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention = context.call_conv
            callee = builder.inttoptr(values[0], convention.get_function_type(result, signature).as_pointer())
            unpacked = [builder.extract_value(values[1], place) for place in range(len(signature))]
            status, value = convention.call_function(builder, callee, result, signature, unpacked)
            return builder.select(status.is_error, value.type(None), value)

        return result(types.intp, types.Tuple(signature)), generate

    return call
