"""Eight doubles as one Numba value, so that loops over rows are SIMD by construction.

Left to itself LLVM gives up on loops that write many arrays, and calls libm for every `exp`. Here each
operation is emitted as one vector instruction, which LLVM splits to the width of the machine. Vectors mix
with plain numbers in `+ - * /`. Everything in this module can only be called from a kernel.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_FUSE = ("contract",)
# Products of a few such values stay clear of the denormal numbers, which are slow.
_EXPONENT_LIMIT = 200.0


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="RowVector")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _constant(value: float) -> Any:
    return ir.Constant(_DOUBLES, [value] * WIDTH)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_constant(0.0), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), [0] * WIDTH))


def _elementwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_widen(context, builder, *a) for a in zip(values, signature.args, strict=True))
        )

    return generate


def _define_arithmetic(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _vector if _vector in (a, b) else None)
    generate = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))
    for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(symbol, *pair)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)
type_callable(operator.neg)(lambda _: lambda a: _vector if a == _vector else None)
lower_builtin(operator.neg, _VectorType)(_elementwise(lambda builder, a: builder.fneg(a)))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    place = [context.cast(builder, values[i], signature.args[i], types.intp) for i in (1, 2)]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, place), _DOUBLES.as_pointer()
    )


def _is_table(kind: Any) -> bool:
    return bool(kind.ndim == 2 and kind.layout == "C" and kind.dtype == types.float64)


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """table[row, column : column + WIDTH]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_vector(table, row, column), generate) if _is_table(table) else None


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """table[row, column : column + WIDTH] = value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _widen(context, builder, values[3], signature.args[3])
        builder.store(vector, _address(context, builder, signature, values), align=8)

    return (types.void(table, row, column, value), generate) if _is_table(table) else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every element."""
    return _vector(number), _elementwise(lambda builder, vector: vector)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the elements, always in the same order."""

    def emit(builder: Any, vector: Any) -> Any:
        width = WIDTH
        while width > 1:
            width //= 2
            turned = ir.Constant(ir.VectorType(_INDEX, WIDTH), [(i + width) % WIDTH for i in range(WIDTH)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, turned))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(vector), _elementwise(emit)


def _choose(builder: Any, a: Any, b: Any, below: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), below, otherwise)


@intrinsic
def if_below(_: Any, a: Any, b: Any, below: Any, otherwise: Any) -> Any:
    """`below if a < b else otherwise`, element by element."""
    return _vector(a, b, below, otherwise), _elementwise(_choose)


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), [vector]
        )

    return _vector(vector), _elementwise(emit)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    # Even and odd powers form two independent chains, which halves the wait.
    square = builder.fmul(x, x)
    halves = []
    for half in (coefficients[1::2], coefficients[::2]):
        value = _constant(half[-1])
        for coefficient in half[-2::-1]:
            value = _multiply_add(builder, value, square, _constant(coefficient))
        halves.append(value)
    return _multiply_add(builder, halves[0], x, halves[1])


def polynomial(coefficients: Sequence[float]) -> Any:
    """The function of a vector c[0] + c[1] x + c[2] x² + ..."""

    @intrinsic
    def evaluate(_: Any, vector: Any) -> Any:
        return _vector(vector), _elementwise(lambda builder, x: _polynomial(builder, x, coefficients))

    return evaluate


@intrinsic
def exp(_: Any, vector: Any) -> Any:
    """exp(x) to a relative 1e-13, with x held to ±200."""

    def emit(builder: Any, x: Any) -> Any:
        low, high = _constant(-_EXPONENT_LIMIT), _constant(_EXPONENT_LIMIT)
        x = _choose(builder, x, low, low, x)
        x = _choose(builder, high, x, high, x)
        # Adding 1.5 · 2⁵² rounds to a whole number, and leaves it, biased as an exponent is, in the low bits.
        rounder = _constant(1.5 * 2**52 + 1023)
        shifted = _multiply_add(builder, x, _constant(1 / math.log(2)), rounder)
        rest = _multiply_add(builder, builder.fsub(shifted, rounder), _constant(-math.log(2)), x)
        power = builder.shl(builder.bitcast(shifted, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
        series = _polynomial(builder, rest, [1 / math.factorial(n) for n in range(12)])
        return builder.fmul(series, builder.bitcast(power, _DOUBLES))

    return _vector(vector), _elementwise(emit)


@intrinsic
def log(_: Any, vector: Any) -> Any:
    """ln x to 1e-13, for finite x > 0."""

    def emit(builder: Any, x: Any) -> Any:
        def integers(value: int) -> Any:
            return ir.Constant(_INTEGERS, [value] * WIDTH)

        # The exponent of x√2 is the power of 2 that is nearest to x.
        scaled = builder.bitcast(builder.fmul(x, _constant(math.sqrt(2))), _INTEGERS)
        biased = builder.lshr(scaled, integers(52))
        # Among the low bits of 2⁵², a whole number can be read as a double.
        power = builder.bitcast(builder.or_(biased, builder.bitcast(_constant(2.0**52), _INTEGERS)), _DOUBLES)
        nearest = builder.bitcast(builder.shl(biased, integers(52)), _DOUBLES)
        s = builder.fdiv(builder.fsub(x, nearest), builder.fadd(x, nearest))
        series = _polynomial(builder, builder.fmul(s, s), [2 / (2 * n + 1) for n in range(8)])
        whole = builder.fmul(builder.fsub(power, _constant(2.0**52 + 1023)), _constant(math.log(2)))
        return _multiply_add(builder, s, series, whole)

    return _vector(vector), _elementwise(emit)
