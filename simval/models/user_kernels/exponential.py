"""An `exp` that LLVM can inline and vectorise, to put in place of the C library's in a user's function.

It is as exact as that one to the last bit or so, at every argument. simd.exp is not, and takes no scalars.
"""

import math
import re
from typing import Any

from llvmlite import binding, ir

# The C function, or LLVM's own for a double or a vector of them.
_NAME = r'@"?(?:exp|llvm\.exp\.(?:v(\d+))?f64)"?\('
_OURS = "simval.exp.{}"
# ln 2 in two parts. The first ends in enough zero bits that its multiples are exact.
_LN2_HIGH, _LN2_LOW = float.fromhex("0x1.62e42fee00000p-1"), float.fromhex("0x1.a39ef35793c76p-33")
# Adding this rounds to a whole number, and leaves it in the low bits, biased as an exponent is.
_ROUNDER = 1.5 * 2**52 + 1023
# Beyond this either way the result is 0 or infinite.
_LIMIT = 750.0
_TERMS = 14


def with_inline_exp(module: Any) -> Any:
    """A copy of an LLVM module that calls ours."""
    text = str(module)
    widths = {int(width or 0) for width in re.findall(rf"^declare [^@]*{_NAME}", text, re.MULTILINE)}
    text = re.sub(rf"^declare [^@]*{_NAME}.*", "", text, flags=re.MULTILINE)
    text = re.sub(_NAME, lambda call: f"@{_OURS.format(call[1] or 0)}(", text)
    return binding.parse_assembly("\n".join([text, *(str(_define(width)) for width in sorted(widths))]))


def _define(width: int) -> Any:
    """For a vector of this width, or for a scalar if it is 0."""
    reals, integers = (ir.VectorType(t, width) if width else t for t in (ir.DoubleType(), ir.IntType(64)))
    function = ir.Function(ir.Module(), ir.FunctionType(reals, [reals]), _OURS.format(width))
    function.linkage = "internal"
    function.attributes.add("alwaysinline")
    builder = ir.IRBuilder(function.append_basic_block())

    def constant(value: float, kind: Any = reals) -> Any:
        return ir.Constant(kind, [value] * width if width else value)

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
