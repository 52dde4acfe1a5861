"""Lets a kernel treat a few numbers as one SIMD value.

LLVM does not vectorise loops over 3 to 10 basis functions, and they are nearly all of the work.
`load` reads an array's last axis into registers, arithmetic acts on all lanes, and `store` writes
them back. The lanes are an element's coefficients, or a block of quadrature points. `width` is any
tuple with one entry per lane: a tuple's length is part of its type, so numba compiles and caches
one version of a kernel for each size of basis.

A tile is the whole basis at a block of points, with a vector for each function.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from math import factorial, log, prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from polyfk.compiled import intrinsic

Width = tuple[int, ...]

# A product keeps its order, which holds its factors within range.
_PRODUCT, _SUM = ("contract", "nsz"), ("contract", "nsz", "reassoc")
_INDEX = ir.IntType(32)


def aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An empty array that begins a cache line. A vector that straddles two takes twice as long."""
    size = prod(shape) * np.dtype(dtype).itemsize
    spare = np.empty(size + 64, np.uint8)
    return spare[-spare.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


class Lanes(types.Type):
    """Held as vectors of the given sizes."""

    def __init__(self, dtype: types.Float, sizes: Iterable[int]) -> None:
        self.dtype, self.sizes = dtype, tuple(sizes)
        super().__init__(name=f"Lanes({dtype}, {self.sizes})")

    @classmethod
    def of(cls, dtype: types.Float, count: int) -> "Lanes":
        """In vectors of 8, 4, 2 and 1: LLVM breaks other lengths into scalars."""
        return cls(dtype, [8] * (count // 8) + [n for n in (4, 2, 1) if count & n])

    @property
    def scalar(self) -> Any:
        return ir.DoubleType() if self.dtype == types.float64 else ir.FloatType()

    @property
    def vectors(self) -> list[Any]:
        return [ir.VectorType(self.scalar, n) for n in self.sizes]


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.LiteralStructType(lanes.vectors))


def _split(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, i) for i in range(len(value.type.elements))]


def _join(builder: Any, vectors: Iterable[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, list(vectors))


def _shuffle(builder: Any, vector: Any, picks: Iterable[int], second: Any = None) -> Any:
    mask = [_INDEX(i) for i in picks]
    return builder.shuffle_vector(vector, second or vector, ir.VectorType(_INDEX, len(mask))(mask))


def _resize(builder: Any, values: Iterable[Any], lanes: Lanes) -> list[Any]:
    """The vectors in the precision of `lanes`."""
    change = builder.fptrunc if lanes.dtype == types.float32 else builder.fpext
    pairs = zip(values, lanes.vectors, strict=True)
    return [value if value.type == vector else change(value, vector) for value, vector in pairs]


def _addresses(context: Any, builder: Any, kinds: Any, values: Any, lanes: Lanes) -> list[Any]:
    """An index counts in whole `lanes` along its last axis, so it may also pick from a long row."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    indices, extents = (cgutils.unpack_tuple(builder, value) for value in (values[1], array.shape))
    row, count = context.get_constant(types.intp, 0), sum(lanes.sizes)
    for axis, (index, kind) in enumerate(zip(indices, kinds[1], strict=True)):
        extent = extents[axis]
        if axis == len(extents) - 1:
            extent = builder.udiv(extent, extent.type(count))
        row = builder.add(builder.mul(row, extent), context.cast(builder, index, kind, types.intp))
    pointer, addresses = builder.gep(array.data, [builder.mul(row, row.type(count))]), []
    for vector in lanes.vectors:
        addresses.append(builder.bitcast(pointer, vector.as_pointer()))
        pointer = builder.gep(pointer, [row.type(vector.count)])
    return addresses


def _fits(array: Any, index: Any) -> bool:
    return array.layout == "C" and array.ndim - len(index) in (0, 1)


def _reader(stored: Lanes, lanes: Lanes) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature.args, values, stored)
        return _join(
            builder, _resize(builder, (builder.load(a, align=4) for a in addresses), lanes)
        )

    return emit


def _loader(dtype: types.Float | None) -> Any:
    def read(_: Any, array: Any, index: Any, width: Any) -> Any:
        stored, lanes = (Lanes.of(each, len(width)) for each in (array.dtype, dtype or array.dtype))
        return (lanes(array, index, width), _reader(stored, lanes)) if _fits(array, index) else None

    return intrinsic(read)


load = _loader(types.float64)  # load(array, index, width) is array[*index, :], in double precision
load_raw = _loader(None)  # in the array's own precision


@intrinsic
def load_tile(_: Any, table: Any, index: Any, width: Any, block: Any) -> Any:
    """table[*index, :, :], of the shape (width, block)."""
    tile = Lanes(table.dtype, [len(block)] * len(width))
    fits = table.layout == "C" and table.ndim == len(index) + 2
    return (tile(table, index, width, block), _reader(tile, tile)) if fits else None


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """array[*index, :] = lanes, in the array's precision."""
    target = Lanes(array.dtype, lanes.sizes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = _addresses(context, builder, signature.args, values, target)
        vectors = _resize(builder, _split(builder, values[2]), target)
        for vector, address in zip(vectors, addresses, strict=True):
            builder.store(vector, address, align=4)

    return (types.none(array, index, lanes), emit) if _fits(array, index) else None


def _zeros(lanes: Lanes) -> Callable[..., Any]:
    return lambda context, *_: ir.Constant(context.get_value_type(lanes), None)


@intrinsic
def zeros(_: Any, like: Any, width: Any) -> Any:
    """Zero lanes in the precision of the array `like`."""
    lanes = Lanes.of(like.dtype, len(width))
    return lanes(like, width), _zeros(lanes)


@intrinsic
def zero_tile(_: Any, like: Any, width: Any, block: Any) -> Any:
    tile = Lanes(like.dtype, [len(block)] * len(width))
    return tile(like, width, block), _zeros(tile)


@intrinsic
def cast(_: Any, lanes: Any, like: Any) -> Any:
    """The lanes in the precision of `like`, which is an array or other lanes."""
    result = Lanes(like.dtype, lanes.sizes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _join(builder, _resize(builder, _split(builder, values[0]), result))

    return result(lanes, like), emit


@intrinsic
def by_precision(_: Any, like: Any, single: Any, double: Any) -> Any:
    """The one of two numbers that suits the precision of `like`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[1 if like.dtype == types.float32 else 2]

    return types.float64(like, types.float64, types.float64), emit


def _add(builder: Any, one: Any, other: Any) -> Any:
    return builder.fadd(one, other, flags=_SUM)


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


def _smaller(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), one, other)


def _reduction(pair: Callable[..., Any]) -> Any:
    """Makes one number of the lanes, by folding each vector in half until it fits the next."""

    def reduce(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def fold(vector: Any, count: int) -> Any:
                while vector.type.count > count:
                    half = vector.type.count // 2
                    halves = (_shuffle(builder, vector, range(i, i + half)) for i in (0, half))
                    vector = pair(builder, *halves)
                return vector

            result, *others = _split(builder, values[0])
            for vector in others:
                result = pair(builder, fold(result, vector.type.count), vector)
            return builder.extract_element(fold(result, 1), _INDEX(0))

        return lanes.dtype(lanes), emit

    return intrinsic(reduce)


total, greatest, least = map(_reduction, (_add, _larger, _smaller))


@intrinsic
def over_basis(_: Any, tile: Any, coefficients: Any) -> Any:
    """The polynomial with these coefficients, at the tile's points."""
    result = Lanes(tile.dtype, tile.sizes[:1])

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factors = [
            _shuffle(builder, vector, [i] * tile.sizes[0])
            for vector in _split(builder, values[1])
            for i in range(vector.type.count)
        ]
        pairs = zip(factors, _split(builder, values[0]), strict=True)
        value, *terms = (builder.fmul(a, b, flags=_PRODUCT) for a, b in pairs)
        for term in terms:
            value = _add(builder, value, term)
        return _join(builder, [value])

    return (result(tile, coefficients), emit) if tile.dtype == coefficients.dtype else None


@intrinsic
def over_points(_: Any, tile: Any) -> Any:
    """Each function's sum over the tile's points, as coefficients."""
    result, block = Lanes.of(tile.dtype, len(tile.sizes)), tile.sizes[0]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def sums(vectors: list[Any], strides: Sequence[int] = (1, 4, 2)) -> Any:
            """Lane i holds a part of the sum of vectors[i % len(vectors)].

            Adjacent lanes are added last: LLVM does that with slow horizontal instructions.
            """
            if not strides:
                return vectors[0]
            stride, *rest = strides
            if stride >= len(vectors):
                return sums(vectors, rest)
            other_half = [vectors[i | stride] for i in range(len(vectors))]
            one, other = sums(vectors, rest), sums(other_half, rest)
            kept = [i + block * bool(i & stride) for i in range(block)]
            crossed = [(i ^ stride) + block * bool(i & stride) for i in range(block)]
            return _add(builder, *(_shuffle(builder, one, p, other) for p in (kept, crossed)))

        def gathered(vectors: list[Any]) -> Any:
            if len(vectors) > block:
                one, other = sums(vectors[:block]), sums(vectors[block:])
                return _shuffle(builder, one, range(2 * block), other)
            vector = sums(vectors)
            while vector.type.count > len(vectors):
                half = vector.type.count // 2
                halves = (_shuffle(builder, vector, range(i, i + half)) for i in (0, half))
                vector = _add(builder, *halves)
            return vector

        vectors = iter(_split(builder, values[0]))
        return _join(builder, (gathered([next(vectors) for _ in range(n)]) for n in result.sizes))

    return result(tile), emit


@intrinsic
def exp(_: Any, lanes: Any) -> Any:
    """To rounding, on [-60, 60] in single precision and [-700, 300] in double. Beyond, as there."""
    single = lanes.dtype == types.float32
    (low, high), terms = ((-60, 60), 7) if single else ((-700, 300), 13)
    bits, mantissa, bias = (32, 23, 127) if single else (64, 52, 1023)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def times_plus(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=_PRODUCT), c, flags=_PRODUCT)

        def of(x: Any) -> Any:
            constant, integers = x.type, ir.VectorType(ir.IntType(bits), x.type.count)
            x = _smaller(builder, constant(float(high)), _larger(builder, constant(float(low)), x))
            # Adding this rounds to a whole number, which then stands in the last bits.
            shift = constant(1.5 * 2.0**mantissa + bias)
            shifted = times_plus(x, constant(1 / log(2)), shift)
            rest = times_plus(builder.fsub(shifted, shift, flags=_PRODUCT), constant(-log(2)), x)
            series = [constant(1 / factorial(n)) for n in range(terms)]
            while len(series) > 1:  # Estrin's scheme
                pairs = zip(series[1::2], series[::2], strict=False)
                series = [times_plus(b, rest, a) for b, a in pairs] + series[len(series) & -2 :]
                rest = builder.fmul(rest, rest, flags=_PRODUCT)
            power = builder.shl(builder.bitcast(shifted, integers), integers(mantissa))
            return builder.fmul(series[0], builder.bitcast(power, x.type), flags=_PRODUCT)

        return _join(builder, map(of, _split(builder, values[0])))

    return lanes(lanes), emit


def _widest(*kinds: Any) -> Lanes | None:
    """The type of a lane-wise result. Numbers spread over lanes, and points over a tile."""
    lanes = [kind for kind in kinds if not isinstance(kind, types.Number)]
    if not lanes or not all(isinstance(kind, Lanes) for kind in lanes):
        return None
    widest = max(lanes, key=lambda kind: len(kind.sizes))
    points = Lanes(widest.dtype, set(widest.sizes))
    return widest if all(kind in (widest, points) for kind in lanes) else None


def _lane_wise(operation: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, operands = signature.return_type, []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, Lanes):
                operands.append(_split(builder, value) * (len(result.sizes) // len(kind.sizes)))
                continue
            number = context.cast(builder, value, kind, result.dtype)
            alone = builder.insert_element(ir.VectorType(result.scalar, 1)(None), number, _INDEX(0))
            operands.append([_shuffle(builder, alone, [0] * size) for size in result.sizes])
        return _join(builder, (operation(builder, *each) for each in zip(*operands, strict=True)))

    return emit


@intrinsic
def where_below(_: Any, value: Any, limit: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where value < limit, and `other` in the rest."""

    def select(builder: Any, value: Any, limit: Any, chosen: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", value, limit), chosen, other)

    result = _widest(value, limit, chosen, other)
    return result and (result(value, limit, chosen, other), _lane_wise(select))


def _extreme(pair: Callable[..., Any]) -> Any:
    def choose(_: Any, one: Any, other: Any) -> Any:
        result = _widest(one, other)
        return result and (result(one, other), _lane_wise(pair))

    return intrinsic(choose)


maximum, minimum = map(_extreme, (_larger, _smaller))


def _define(operation: Callable[..., Any], *functions: Callable[..., Any]) -> None:
    """Let functions of two arguments act lane by lane."""
    for function in functions:
        type_callable(function)(lambda _: lambda left, right: _widest(left, right))
        for kinds in ((Lanes, Lanes), (types.Number, Lanes), (Lanes, types.Number)):
            lower_builtin(function, *kinds)(_lane_wise(operation))


_define(_add, operator.add, operator.iadd)
_define(lambda builder, a, b: builder.fsub(a, b, flags=_SUM), operator.sub, operator.isub)
_define(lambda builder, a, b: builder.fmul(a, b, flags=_PRODUCT), operator.mul, operator.imul)
_define(lambda builder, a, b: builder.fdiv(a, b, flags=_PRODUCT), operator.truediv)
