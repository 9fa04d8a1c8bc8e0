"""A SIMD vector of eight floats, as a numba type. Each of the eight is called a lane.

Kernels written with it read like scalar code, and do not rely on the compiler to vectorise a loop.
They can use:

    + - * /                      on lanes and plain numbers, lane by lane
    < <= > >=                    which give a mask: 1.0 in each lane where it holds, and else 0.0
    & | ~, where, any_set        on masks
    sqrt, absolute, floor, minimum, maximum, exponent, two_to
    splat(x), lane_numbers()     x in every lane; the numbers 0 to 7
    lane(a, n), with_lane(a, n, x), sum_lanes(a)
    load, store, gather, prefetch, as_lanes     to reach memory

The rest of this file tells numba how to turn each of them into LLVM instructions.
"""

import math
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
_FLOAT_BYTES = 8
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023

# For annotations: a value of this type, and an array of such values. Both exist only in kernels.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_FIRST_LANE = ir.IntType(32)(0)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def new_lanes(*shape: int) -> Floats:
    """Allocate zeros of the shape (*shape, WIDTH), aligned as `as_lanes` needs them."""
    size = math.prod(shape) * WIDTH
    memory = np.zeros(size + WIDTH)
    padding = -(memory.ctypes.data // _FLOAT_BYTES) % WIDTH
    return memory[padding : padding + size].reshape(*shape, WIDTH)


# Operations whose arguments are all lanes. An `emit` takes LLVM's builder and the arguments.


def _constant(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _broadcast(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return lanes as they are, and a plain number repeated in every lane."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_constant(_FLOATS, 0), number, _FIRST_LANE)
    return builder.shuffle_vector(first, first, _constant(_INDICES, 0))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit` as the code generator that numba calls, with its arguments broadcast."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = zip(signature.args, values, strict=True)
        return emit(builder, *(_broadcast(context, builder, *each) for each in arguments))

    return lower


def _overload(name: str, emit: Callable[..., Any]) -> None:
    """Define the binary operator that Python's `operator` module has under this name."""
    symbol = getattr(operator, name)
    type_callable(symbol)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *pair)(_lowering(emit))


def _is_set(builder: Any, mask: Any) -> Any:
    return builder.fcmp_ordered("!=", mask, _constant(_FLOATS, 0))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" lets a multiplication and an addition become one fused instruction.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _FLOATS)


def _logic(instruction: str) -> Callable[..., Any]:
    def emit(builder: Any, *masks: Any) -> Any:
        bits = getattr(builder, instruction)(*(_is_set(builder, mask) for mask in masks))
        return builder.uitofp(bits, _FLOATS)

    return emit


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _overload(_name, _arithmetic(_instruction))
    _overload(f"i{_name}", _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _overload(_name, _comparison(_sign))
for _name, _instruction in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _overload(_name, _logic(_instruction))
type_callable(operator.invert)(lambda _: lambda mask: _LANES if mask == _LANES else None)
lower_builtin(operator.invert, _LanesType)(_lowering(_logic("not_")))


def _unary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda _, a: (result(a), _lowering(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_LANES(a, b), _lowering(emit)))


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [a])

    return emit


def _where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return builder.select(_is_set(builder, mask), a, b)


def _any_set(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(_is_set(builder, mask), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _sum_lanes(builder: Any, a: Any) -> Any:
    """Add the vector to itself rotated by 4, 2 and 1 lanes, which leaves the sum in every lane."""
    shift = WIDTH // 2
    while shift:
        rotation = ir.Constant(_INDICES, [(n + shift) % WIDTH for n in range(WIDTH)])
        a = builder.fadd(a, builder.shuffle_vector(a, a, rotation))
        shift //= 2
    return builder.extract_element(a, _FIRST_LANE)


# The float 2**52 + n has the whole number n in its lowest bits. The next two functions use that to
# convert between integers and floats, for which AVX2 has no instruction.
_TWO_TO_52 = _constant(_FLOATS, 2.0**_MANTISSA_BITS)
_TWO_TO_52_PLUS_BIAS = _constant(_FLOATS, 2.0**_MANTISSA_BITS + _EXPONENT_BIAS)


def _exponent(builder: Any, a: Any) -> Any:
    biased = builder.lshr(builder.bitcast(a, _BITS), _constant(_BITS, _MANTISSA_BITS))
    in_lowest_bits = builder.or_(biased, builder.bitcast(_TWO_TO_52, _BITS))
    return builder.fsub(builder.bitcast(in_lowest_bits, _FLOATS), _TWO_TO_52_PLUS_BIAS)


def _two_to(builder: Any, k: Any) -> Any:
    in_lowest_bits = builder.bitcast(builder.fadd(k, _TWO_TO_52_PLUS_BIAS), _BITS)
    return builder.bitcast(builder.shl(in_lowest_bits, _constant(_BITS, _MANTISSA_BITS)), _FLOATS)


splat = _unary(lambda builder, a: a)
sqrt = _unary(_llvm_function("sqrt"))
absolute = _unary(_llvm_function("fabs"))
floor = _unary(_llvm_function("floor"))
exponent = _unary(_exponent)  # ⌊log₂ a⌋, for a positive normal a
two_to = _unary(_two_to)  # 2**k, for a whole k from −1022 to 1023
sum_lanes = _unary(_sum_lanes, types.float64)
any_set = _unary(_any_set, types.boolean)
# These two return b if either argument is NaN.
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
where: Any = intrinsic(lambda _, mask, a, b: (_LANES(mask, a, b), _lowering(_where)))


# Operations on single lanes and on memory. Each code generator has numba's four arguments.


def _lane_numbers(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return ir.Constant(_FLOATS, list(range(WIDTH)))


def _lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes, n = values
    return builder.extract_element(lanes, n)


def _with_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes, n, x = values
    return builder.insert_element(lanes, x, n)


def _data(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of the first float in the array that is the first argument."""
    return context.make_array(signature.args[0])(context, builder, values[0]).data


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of the lanes that begin at the index that is the second argument."""
    first_float = builder.gep(_data(context, builder, signature, values), [values[1]])
    return builder.bitcast(first_float, _FLOATS.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=_FLOAT_BYTES)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=_FLOAT_BYTES)
    return context.get_dummy_value()


def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _, first, stride, count = values
    data = _data(context, builder, signature, values)
    lanes = _constant(_FLOATS, 0)
    for n in map(count.type, range(WIDTH)):
        strides = builder.select(builder.icmp_signed("<", n, count), n, count.type(0))
        address = builder.gep(data, [builder.add(first, builder.mul(strides, stride))])
        lanes = builder.insert_element(lanes, builder.load(address), n)
    return lanes


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature, values)
    flags = [ir.IntType(32)(flag) for flag in (0, 2, 1)]  # LLVM's codes for: to read, soon, as data
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *flags])
    return context.get_dummy_value()


def _as_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    memory = context.make_array(signature.args[0])(context, builder, values[0])
    view = context.make_array(signature.return_type)(context, builder)
    context.populate_array(
        view,
        data=builder.bitcast(memory.data, _FLOATS.as_pointer()),
        shape=cgutils.unpack_tuple(builder, memory.shape)[:-1],
        strides=cgutils.unpack_tuple(builder, memory.strides)[:-1],
        itemsize=context.get_constant(types.intp, _FLOAT_BYTES * WIDTH),
        meminfo=None,
    )
    return view._getvalue()


_INDEX = types.intp
lane_numbers: Any = intrinsic(lambda _: (_LANES(), _lane_numbers))
lane: Any = intrinsic(lambda _, a, n: (types.float64(_LANES, _INDEX), _lane))
with_lane: Any = intrinsic(lambda _, a, n, x: (_LANES(_LANES, _INDEX, types.float64), _with_lane))

# Each of these takes a contiguous float array of any shape, and a flat index into it.
load: Any = intrinsic(lambda _, array, i: (_LANES(array, _INDEX), _load))
store: Any = intrinsic(lambda _, array, i, a: (types.none(array, _INDEX, _LANES), _store))
# Load `count` numbers that are `stride` apart. The first of them fills any lanes that are left.
gather: Any = intrinsic(
    lambda _, array, i, stride, count: (_LANES(array, _INDEX, _INDEX, _INDEX), _gather)
)
# Ask the processor to fetch a number into its cache. It is harmless past the array's end.
prefetch: Any = intrinsic(lambda _, array, i: (types.none(array, _INDEX), _prefetch))

# View an array from `new_lanes` as one whose entries are lanes, which has one dimension fewer.
as_lanes: Any = intrinsic(
    lambda _, array: (types.Array(_LANES, array.ndim - 1, "C")(array), _as_lanes)
)
