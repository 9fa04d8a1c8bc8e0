"""A numba type that holds several floats and computes on all of them at once.

Kernels written with it read like scalar code, and each operation is one SIMD instruction or a few,
with no reliance on the loop vectoriser. A comparison gives 1.0 or 0.0 in each lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from qpw_cli._arrays import Floats

WIDTH = 8  # one AVX-512 register, or two or four narrower ones whose work then overlaps

# For annotations: a value of this type, and an array of such values. Both exist only in kernels.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_RAMP = ir.Constant(_FLOATS, list(range(WIDTH)))
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
_MATRIX = types.Array(_LANES, 2, "C")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def aligned(rows: int, columns: int) -> Floats:
    """Zeros of the shape (rows, columns, WIDTH), at an address that suits `matrix`."""
    room = np.zeros((rows * columns + 1) * WIDTH)
    skip = -room.ctypes.data // 8 % WIDTH
    return room[skip : skip + rows * columns * WIDTH].reshape(rows, columns, WIDTH)


def _each(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Lanes as they are, and a number repeated in every lane."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_each(_FLOATS, 0), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _each(_INDICES, 0))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

    return lower


def _operator(symbol: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *pair)(_lowering(emit))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _FLOATS)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _operator(getattr(operator, _name), _arithmetic(_instruction))
    _operator(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _operator(getattr(operator, _name), _comparison(_sign))


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: (_LANES(a), _lowering(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_LANES(a, b), _lowering(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(operands))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, operands)

    return emit


def _is_set(builder: Any, mask: Any) -> Any:
    return builder.fcmp_ordered("!=", mask, _each(_FLOATS, 0))


def _select(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return builder.select(_is_set(builder, mask), a, b)


def _any_set(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(_is_set(builder, mask), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _total(builder: Any, a: Any) -> Any:
    half = WIDTH // 2
    while half:
        turned = ir.Constant(_INDICES, [(i + half) % WIDTH for i in range(WIDTH)])
        a = builder.fadd(a, builder.shuffle_vector(a, a, turned))
        half //= 2
    return builder.extract_element(a, ir.IntType(32)(0))


def _exponent(builder: Any, a: Any) -> Any:
    # The exponent's bits, placed in the mantissa of 2**52, read as 2**52 + 1023 + exponent.
    field = builder.lshr(builder.bitcast(a, _BITS), _each(_BITS, 52))
    placed = builder.or_(field, builder.bitcast(_each(_FLOATS, 2.0**52), _BITS))
    return builder.fsub(builder.bitcast(placed, _FLOATS), _each(_FLOATS, 2.0**52 + 1023))


def _two_to(builder: Any, k: Any) -> Any:
    placed = builder.bitcast(builder.fadd(k, _each(_FLOATS, 2.0**52 + 1023)), _BITS)
    return builder.bitcast(builder.shl(placed, _each(_BITS, 52)), _FLOATS)


splat = _unary(lambda builder, a: a)
sqrt = _unary(_llvm("sqrt"))
absolute = _unary(_llvm("fabs"))
floor = _unary(_llvm("floor"))
exponent = _unary(_exponent)  # ⌊log₂ a⌋, for a positive normal a
two_to = _unary(_two_to)  # 2**k, for a whole k from −1022 to 1023
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
where: Any = intrinsic(lambda _, mask, a, b: (_LANES(mask, a, b), _lowering(_select)))
fused: Any = intrinsic(lambda _, a, b, c: (_LANES(a, b, c), _lowering(_llvm("fma"))))  # a b + c
total: Any = intrinsic(lambda _, a: (types.float64(a), _lowering(_total)))
ramp: Any = intrinsic(lambda _: (_LANES(), lambda *_: _RAMP))
any_set: Any = intrinsic(lambda _, mask: (types.boolean(mask), _lowering(_any_set)))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], *values), align=8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature.args[0], *values[:2]), align=8)
    return context.get_dummy_value()


def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, first, stride, count = values
    data = context.make_array(signature.args[0])(context, builder, array).data
    lanes = _each(_FLOATS, 0)
    for n in map(count.type, range(WIDTH)):
        step = builder.select(builder.icmp_signed("<", n, count), n, count.type(0))
        address = builder.gep(data, [builder.add(first, builder.mul(step, stride))])
        lanes = builder.insert_element(lanes, builder.load(address), n)
    return lanes


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args[0], *values)
    flags = [ir.IntType(32)(flag) for flag in (0, 2, 1)]  # to read, soon, as data
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *flags])
    return context.get_dummy_value()


def _matrix(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, first, rows, columns = values
    data = _address(context, builder, signature.args[0], array, first)
    size = context.get_constant(types.intp, 8 * WIDTH)
    matrix = context.make_array(_MATRIX)(context, builder)
    strides = (builder.mul(columns, size), size)
    context.populate_array(
        matrix, data=data, shape=(rows, columns), strides=strides, itemsize=size, meminfo=None
    )
    return matrix._getvalue()


def _with_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.insert_element(values[0], values[2], values[1])


def _lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


# Each of these takes a contiguous float array and a flat index into it.
load: Any = intrinsic(lambda _, array, i: (_LANES(array, types.intp), _load))
store: Any = intrinsic(lambda _, array, i, a: (types.none(array, types.intp, _LANES), _store))
# `count` numbers a `stride` apart. The first of them fills any lanes that are left.
gather: Any = intrinsic(
    lambda _, array, i, stride, count: (_LANES(array, *[types.intp] * 3), _gather)
)
# A hint, which is harmless past the array's end.
prefetch: Any = intrinsic(lambda _, array, i: (types.none(array, types.intp), _prefetch))
# A view as rows × columns of lanes. The array must come from `aligned`.
matrix: Any = intrinsic(
    lambda _, array, i, rows, columns: (_MATRIX(array, *[types.intp] * 3), _matrix)
)

lane: Any = intrinsic(lambda _, a, i: (types.float64(_LANES, types.intp), _lane))
with_lane: Any = intrinsic(
    lambda _, a, i, x: (_LANES(_LANES, types.intp, types.float64), _with_lane)
)
