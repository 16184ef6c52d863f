"""A value of eight 64-bit words, for use inside kernels.

Numba does not reliably vectorise short loops over words, so kernels say what they mean. LLVM
lowers these operations to the widest registers that the CPU has, and runs them on any CPU.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WORDS = 8
LANES = 64 * WORDS

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, WORDS)
_BYTE = ir.IntType(WORDS)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Vector")


_vector = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(result: Any, emit: Callable[..., Any]) -> Any:
    """A function of two values for kernels, where `emit(builder, a, b)` writes its code."""

    def typer(_: Any, a: Any, b: Any) -> Any:
        return result(a, b), lambda context, builder, signature, args: emit(builder, *args)

    return intrinsic(typer)


def _unary(argument: Any, result: Any, emit: Callable[..., Any]) -> Any:
    def typer(_: Any, a: Any) -> Any:
        return result(argument), lambda context, builder, signature, args: emit(builder, *args)

    return intrinsic(typer)


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    kind = ir.FunctionType(result, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _spread(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), word, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WORDS)(None))


def _less(builder: Any, a: Any, b: Any) -> Any:
    return builder.sext(builder.icmp_signed("<", a, b), _VECTOR)


def _nonzero(builder: Any, a: Any) -> Any:
    return builder.bitcast(builder.icmp_unsigned("!=", a, _VECTOR(None)), _BYTE)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_vector(array, row), emit) if array.layout == "C" else None


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return (types.none(array, row, value), emit) if array.layout == "C" else None


load = intrinsic(_load)  # load(array, i): the i-th run of eight words of a contiguous array
store = intrinsic(_store)  # store(array, i, vector)
spread = _unary(types.uint64, _vector, _spread)  # one word, eight times
less = _instruction(_vector, _less)  # all ones in the words where a < b, as signed numbers
nonzero = _unary(_vector, types.uint8, _nonzero)  # one bit for each word that is not zero
bit_counts = _unary(_vector, _vector, lambda b, a: _call(b, "llvm.ctpop.v8i64", _VECTOR, a))
total = _unary(
    _vector, types.int64, lambda b, a: _call(b, "llvm.vector.reduce.add.v8i64", _WORD, a)
)


# The same 512 bits, cut into other lanes.
_BYTES, _SHORTS, _INTS = (ir.VectorType(ir.IntType(bits), LANES // bits) for bits in (8, 16, 32))
_FLOATS = ir.VectorType(ir.FloatType(), 2 * WORDS)


def _bytewise(name: str) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(_BYTES, [_BYTES, _BYTES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v64i8")
        result = builder.call(function, [builder.bitcast(a, _BYTES), builder.bitcast(b, _BYTES)])
        return builder.bitcast(result, _VECTOR)

    return _instruction(_vector, emit)


def _zero_bytes(builder: Any, a: Any) -> Any:
    zero = builder.icmp_unsigned("==", builder.bitcast(a, _BYTES), _BYTES(None))
    return builder.bitcast(zero, _WORD)


def _widen_bits(builder: Any, word: Any) -> Any:
    bits = builder.bitcast(word, ir.VectorType(ir.IntType(1), 64))
    return builder.bitcast(builder.sext(bits, _BYTES), _VECTOR)


def _halves(builder: Any, a: Any, lanes: Any) -> tuple[Any, Any]:
    """The low and the high half of every lane."""
    a, half = builder.bitcast(a, lanes), lanes.element.width // 2
    mask, shift = lanes([(1 << half) - 1] * lanes.count), lanes([half] * lanes.count)
    return builder.and_(a, mask), builder.lshr(a, shift)


def _add_reciprocals(builder: Any, sums: Any, a: Any) -> Any:
    """Division is slow, so four bytes share one, by 1/x + 1/y = (x + y) / xy used twice."""
    a = builder.bitcast(a, _BYTES)
    partners = builder.shuffle_vector(
        a, a, ir.VectorType(ir.IntType(32), 64)([i ^ 1 for i in range(64)])
    )
    counts = builder.icmp_unsigned("!=", a, _BYTES([255] * 64))
    top = builder.add(*_halves(builder, builder.select(counts, partners, _BYTES(None)), _SHORTS))
    bottom = builder.mul(*_halves(builder, a, _SHORTS))
    p, q, r, s = (
        builder.sitofp(half, _FLOATS)
        for pair in (top, bottom)
        for half in _halves(builder, pair, _INTS)
    )
    four = builder.fdiv(builder.fadd(builder.fmul(p, s), builder.fmul(q, r)), builder.fmul(r, s))
    return builder.bitcast(builder.fadd(builder.bitcast(sums, _FLOATS), four), _VECTOR)


def _float_total(builder: Any, a: Any) -> Any:
    wide = builder.fpext(builder.bitcast(a, _FLOATS), ir.VectorType(ir.DoubleType(), _FLOATS.count))
    return reduce(builder.fadd, [builder.extract_element(wide, _WORD(i)) for i in range(2 * WORDS)])


def _add_products(_: Any, out: Any, i: Any, a: Any, j: Any, b: Any, k: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.VectorType(ir.DoubleType(), WORDS).as_pointer()
        places = [
            builder.bitcast(builder.gep(context.make_array(t)(context, builder, x).data, [n]), kind)
            for t, x, n in zip(signature.args[::2], args[::2], args[1::2], strict=True)
        ]
        old, left, right = (builder.load(place, align=8) for place in places)
        builder.store(builder.fadd(old, builder.fmul(left, right)), places[0], align=8)

    return types.none(out, types.intp, a, types.intp, b, types.intp), emit


add_products = intrinsic(_add_products)  # (out, i, a, j, b, k): out[i:] += a[j:] * b[k:], 8 floats
add_bytes = _bytewise("uadd.sat")  # 64 sums, each stopping at 255
min_bytes = _bytewise("umin")
zero_bytes = _unary(_vector, types.uint64, _zero_bytes)  # one bit for each byte that is zero
widen_bits = _unary(types.uint64, _vector, _widen_bits)  # a byte of 0 or 255 for each bit
add_reciprocals = _instruction(_vector, _add_reciprocals)  # to 16 floats, of bytes other than 255
float_total = _unary(_vector, types.float64, _float_total)  # of 16 floats


def _define(operators: list[Any], name: str) -> None:
    apply = _instruction(_vector, lambda builder, a, b: getattr(builder, name)(a, b))
    for function in operators:
        overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _vector else None)


_define([operator.or_, operator.ior], "or_")
_define([operator.and_, operator.iand], "and_")
_define([operator.xor, operator.ixor], "xor")
_define([operator.add, operator.iadd], "add")
_define([operator.mul, operator.imul], "mul")
_define([operator.lshift], "shl")
_define([operator.rshift], "lshr")
