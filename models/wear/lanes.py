"""A numba type for eight floats that are worked on at once, so that one pass through a formula serves eight curves.

Operators and the functions here take lanes or plain numbers. They exist only in compiled code, check no index, and
use only exactly rounded arithmetic: a processor with narrower vectors takes longer, and gives the same digits.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from math import factorial, log, sqrt
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any  # Lanes exist only in compiled code, so Python has no type for them.
Emit = Callable[..., Any]

_FLOATS, _BITS, _INDICES, _FLAGS = (
    ir.VectorType(element, WIDTH) for element in (ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(1))
)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


_LANES, _MASK = _Vector("lanes"), _Vector("mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLAGS if kind == _MASK else _FLOATS)


def _define(function: Any, result: Any, kinds: tuple[Any, ...], emit: Emit) -> None:
    """Teach numba `function`. Where it takes lanes, a number is spread over them."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = []
        for kind, given, value in zip(kinds, signature.args, values, strict=True):
            if kind is types.Array:
                value = context.make_array(given)(context, builder, value)
            elif kind is types.Integer:
                value = context.cast(builder, value, given, types.intp)
            elif isinstance(given, types.Number):
                value = _assemble(builder, [context.cast(builder, value, given, types.float64)] * WIDTH)
            arguments.append(value)
        outcome = emit(builder, *arguments)
        return context.get_dummy_value() if result is types.none else outcome

    def fits(kind: Any, given: Any) -> bool:
        if kind is types.Array:
            return isinstance(given, kind) and (given.dtype, given.ndim, given.layout) == (types.float64, 2, "C")
        if kind is types.Integer:
            return isinstance(given, kind)
        return given == kind or (kind == _LANES and isinstance(given, types.Number))

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        given = [kind for kind in (a, b, c, d) if kind is not None]
        ours = function.__module__ == __name__ or _LANES in given or _MASK in given
        return result if ours and len(given) == len(kinds) and all(map(fits, kinds, given)) else None

    type_callable(function)(lambda _: typer)
    if function.__module__ == __name__:
        lower_builtin(function, *[types.Any] * len(kinds))(lower)
    else:
        for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *pair)(lower)


def _primitive(result: Any, *kinds: Any) -> Callable[[Emit], Emit]:
    """The decorated function writes LLVM code; compiled code calls it without the builder."""

    def register(emit: Emit) -> Emit:
        _define(emit, result, kinds, emit)
        return emit

    return register


def _all(value: float, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _assemble(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(_FLOATS, ir.Undefined)
    for position, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(position))
    return vector


def _split(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, cgutils.int32_t(position)) for position in range(WIDTH)]


def _address(builder: Any, array: Any, row: Any, column: Any) -> Any:
    return builder.gep(array.data, [builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)])


def _call(builder: Any, name: str, vector: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector.type, [vector.type]), name)
    return builder.call(function, [vector])


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """By pairs of terms, which need not wait for each other."""
    terms = [_all(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [builder.fadd(low, builder.fmul(high, x)) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], builder.fmul(x, x)
    return terms[0]


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _LANES, (_LANES, _LANES), getattr(ir.IRBuilder, _instruction))
_define(operator.lt, _MASK, (_LANES, _LANES), lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _MASK, (_LANES, _LANES), lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.and_, _MASK, (_MASK, _MASK), ir.IRBuilder.and_)
_define(operator.or_, _MASK, (_MASK, _MASK), ir.IRBuilder.or_)


@_primitive(_LANES, _LANES)
def spread(builder: Any, number: Any) -> Any:
    return number


@_primitive(_LANES, types.Integer)
def count_from(builder: Any, first: Any) -> Any:
    start = _assemble(builder, [builder.sitofp(first, ir.DoubleType())] * WIDTH)
    return builder.fadd(start, ir.Constant(_FLOATS, np.arange(float(WIDTH)).tolist()))


@_primitive(_LANES, types.Array, types.Integer, types.Integer)
def load(builder: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH]"""
    return builder.load(builder.bitcast(_address(builder, array, row, column), _FLOATS.as_pointer()), align=8)


@_primitive(types.none, types.Array, types.Integer, types.Integer, _LANES)
def store(builder: Any, array: Any, row: Any, column: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(_address(builder, array, row, column), _FLOATS.as_pointer()), align=8)


@_primitive(_LANES, types.Array, _LANES, _LANES)
def gather(builder: Any, array: Any, rows: Any, columns: Any) -> Any:
    """array[rows, columns], for whole numbers."""
    length = _assemble(builder, [builder.sitofp(builder.extract_value(array.shape, 1), ir.DoubleType())] * WIDTH)
    offsets = builder.fptosi(builder.fadd(builder.fmul(rows, length), columns), _INDICES)
    return _assemble(builder, [builder.load(builder.gep(array.data, [at])) for at in _split(builder, offsets)])


@_primitive(_LANES, _MASK, _LANES, _LANES)
def where(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(mask, chosen, otherwise)


@_primitive(_LANES, _LANES, _LANES)
def at_least(builder: Any, x: Any, bound: Any) -> Any:
    """NaN becomes the bound."""
    return builder.select(builder.fcmp_ordered(">", x, bound), x, bound)


@_primitive(_LANES, _LANES, _LANES)
def at_most(builder: Any, x: Any, bound: Any) -> Any:
    """NaN becomes the bound."""
    return builder.select(builder.fcmp_ordered("<", x, bound), x, bound)


def _fold(builder: Any, x: Any, combine: Emit) -> Any:
    for distance in (4, 2, 1):
        partners = ir.Constant(_INDICES, [position ^ distance for position in range(WIDTH)])
        x = combine(builder, x, builder.shuffle_vector(x, x, partners))
    return builder.extract_element(x, cgutils.int32_t(0))


@_primitive(types.float64, _LANES)
def total(builder: Any, x: Any) -> Any:
    return _fold(builder, x, ir.IRBuilder.fadd)


@_primitive(types.float64, _LANES)
def highest(builder: Any, x: Any) -> Any:
    return _fold(builder, x, at_least)


@_primitive(_LANES, _LANES)
def magnitude(builder: Any, x: Any) -> Any:
    return _call(builder, f"llvm.fabs.v{WIDTH}f64", x)


@_primitive(_LANES, _LANES)
def floor(builder: Any, x: Any) -> Any:
    return _call(builder, f"llvm.floor.v{WIDTH}f64", x)


@_primitive(_LANES, _LANES)
def root(builder: Any, x: Any) -> Any:
    return _call(builder, f"llvm.sqrt.v{WIDTH}f64", x)


@_primitive(_LANES, _LANES)
def ln(builder: Any, x: Any) -> Any:
    """Within 1e-9 for a positive x, and always finite."""
    bits = builder.bitcast(x, _BITS)
    power = builder.ashr(builder.sub(bits, _all(np.float64(sqrt(0.5)).view(np.int64).item(), _BITS)), _all(52, _BITS))
    near_one = builder.bitcast(builder.sub(bits, builder.shl(power, _all(52, _BITS))), _FLOATS)
    s = builder.fdiv(builder.fsub(near_one, _all(1.0)), builder.fadd(near_one, _all(1.0)))
    series = builder.fmul(s, _polynomial(builder, builder.fmul(s, s), [2 / n for n in range(1, 11, 2)]))
    return builder.fadd(series, builder.fmul(builder.sitofp(builder.trunc(power, _INDICES), _FLOATS), _all(log(2))))


@_primitive(_LANES, _LANES)
def exp(builder: Any, x: Any) -> Any:
    """To nine digits, for x held within ±200."""
    x = at_most(builder, at_least(builder, x, _all(-200.0)), _all(200.0))
    power = floor(builder, builder.fadd(builder.fmul(x, _all(1 / log(2))), _all(0.5)))
    rest = builder.fsub(x, builder.fmul(power, _all(log(2))))
    series = _polynomial(builder, rest, [1 / factorial(n) for n in range(9)])
    shift = builder.shl(builder.sext(builder.fptosi(power, _INDICES), _BITS), _all(52, _BITS))
    return builder.bitcast(builder.add(builder.bitcast(series, _BITS), shift), _FLOATS)
