"""An `exp` of four numbers at once, so that LLVM can vectorise the loops of a user's function.

It agrees with the C library's to the last bit or so at every argument, which simd.exp does not.
"""

import math
import re
from typing import Any

from llvmlite import binding, ir

_WIDTH = 4
_NAME = "simval_exp"
_CALL = re.compile(r"call [\w ]*double @(llvm\.exp\.f64|exp)\(double [^()]*\)")
# ln 2 in two parts. The first ends in enough zero bits that its multiples are exact.
_LN2_HIGH, _LN2_LOW = float.fromhex("0x1.62e42fee00000p-1"), float.fromhex("0x1.a39ef35793c76p-33")
# Adding this rounds to a whole number, and leaves it in the low bits, biased as an exponent is.
_ROUNDER = 1.5 * 2**52 + 1023
# Beyond this either way the result is 0 or infinite.
_LIMIT = 750.0
_TERMS = 14


def with_vector_exp(module: Any) -> Any:
    """A copy of an LLVM module, in which each call of exp names ours as its vector form."""
    text = _CALL.sub(rf'\g<0> "vector-function-abi-variant"="_ZGV_LLVM_N{_WIDTH}v_\1({_NAME})"', str(module))
    return binding.parse_assembly(f"{text}\n{_define()}")


def _define() -> Any:
    reals, integers = ir.VectorType(ir.DoubleType(), _WIDTH), ir.VectorType(ir.IntType(64), _WIDTH)
    function = ir.Function(ir.Module(), ir.FunctionType(reals, [reals]), _NAME)
    # Kept although nothing calls it yet, and the same in every module.
    function.linkage = "weak_odr"
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block())

    def constant(value: float, kind: Any = reals) -> Any:
        return ir.Constant(kind, [value] * _WIDTH)

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def power_of_two(rounded: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(rounded, integers), constant(52, integers)), reals)

    (x,), rounder = function.args, constant(_ROUNDER)
    for comparison, limit in (("<", constant(-_LIMIT)), (">", constant(_LIMIT))):
        x = builder.select(builder.fcmp_ordered(comparison, x, limit), limit, x)
    rounded = multiply_add(x, constant(1 / math.log(2)), rounder)
    power = builder.fsub(rounded, rounder)
    rest = multiply_add(power, constant(-_LN2_LOW), multiply_add(power, constant(-_LN2_HIGH), x))

    # Even and odd powers form two independent chains. The leading terms come last, to keep every bit.
    square, chains = builder.fmul(rest, rest), []
    for first in (3, 2):
        highest, *others = (constant(1 / math.factorial(n)) for n in reversed(range(first, _TERMS, 2)))
        for coefficient in others:
            highest = multiply_add(highest, square, coefficient)
        chains.append(highest)
    series = builder.fadd(multiply_add(multiply_add(chains[0], rest, chains[1]), square, rest), constant(1.0))

    # 2^power is taken in two halves, each of which is a normal number even if the result is not.
    half = multiply_add(power, constant(0.5), rounder)
    other_half = builder.fadd(builder.fsub(rounded, half), rounder)
    builder.ret(builder.fmul(builder.fmul(series, power_of_two(half)), power_of_two(other_half)))
    return function
