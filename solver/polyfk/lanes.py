"""Lets a kernel treat an element's coefficients as one SIMD value.

LLVM does not vectorise loops over 3 to 10 basis functions, and they are nearly all of the work.
`load` reads an array's last axis into registers, `+`, `-` and `*` act on all lanes, and `store`
writes them back. `width` is any tuple with one entry per lane: a tuple's length is part of its
type, so numba compiles and caches one version of a kernel for each size of basis.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import models, overload, register_model

from polyfk.compiled import intrinsic

Width = tuple[int, ...]

_FLAGS = ("contract", "reassoc", "nsz")
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    """Held as vectors of 8, 4, 2 and 1: LLVM breaks other lengths into scalars."""

    def __init__(self, dtype: types.Float, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}, {count})")

    @property
    def scalar(self) -> Any:
        return ir.DoubleType() if self.dtype == types.float64 else ir.FloatType()

    @property
    def vectors(self) -> list[Any]:
        sizes = [8] * (self.count // 8) + [n for n in (4, 2, 1) if self.count & n]
        return [ir.VectorType(self.scalar, n) for n in sizes]


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.LiteralStructType(lanes.vectors))


def _split(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, i) for i in range(len(value.type.elements))]


def _join(builder: Any, vectors: Iterable[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, list(vectors))


def _addresses(context: Any, builder: Any, kinds: Any, values: Any, lanes: Lanes) -> list[Any]:
    array = context.make_array(kinds[0])(context, builder, values[0])
    row = context.get_constant(types.intp, 0)
    indices, extents = (cgutils.unpack_tuple(builder, value) for value in (values[1], array.shape))
    for index, kind, extent in zip(indices, kinds[1], extents, strict=False):
        row = builder.add(builder.mul(row, extent), context.cast(builder, index, kind, types.intp))
    pointer, addresses = builder.gep(array.data, [builder.mul(row, row.type(lanes.count))]), []
    for vector in lanes.vectors:
        addresses.append(builder.bitcast(pointer, vector.as_pointer()))
        pointer = builder.gep(pointer, [row.type(vector.count)])
    return addresses


def _fits(array: Any, index: Any) -> bool:
    return array.layout == "C" and array.ndim == len(index) + 1


def _loader(dtype: types.Float | None) -> Any:
    def read(_: Any, array: Any, index: Any, width: Any) -> Any:
        stored, lanes = Lanes(array.dtype, len(width)), Lanes(dtype or array.dtype, len(width))

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            addresses = _addresses(context, builder, signature.args, values, stored)
            vectors = [builder.load(address, align=4) for address in addresses]
            return _join(
                builder, vectors if lanes == stored else map(builder.fpext, vectors, lanes.vectors)
            )

        return (lanes(array, index, width), emit) if _fits(array, index) else None

    return intrinsic(read)


load = _loader(types.float64)  # load(array, index, width) is array[*index, :], in double precision
load_raw = _loader(None)  # in the array's own precision


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """array[*index, :] = lanes, in the array's precision."""
    target = Lanes(array.dtype, lanes.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = _addresses(context, builder, signature.args, values, target)
        resize = builder.fptrunc if array.dtype == types.float32 else builder.fpext
        parts = zip(_split(builder, values[2]), target.vectors, addresses, strict=True)
        for value, vector, address in parts:
            builder.store(value if target == lanes else resize(value, vector), address, align=4)

    return (types.none(array, index, lanes), emit) if _fits(array, index) else None


@intrinsic
def zeros(_: Any, like: Any, width: Any) -> Any:
    """Zero lanes in the precision of the array `like`."""
    lanes = Lanes(like.dtype, len(width))

    def emit(context: Any, *_: Any) -> Any:
        return ir.Constant(context.get_value_type(lanes), None)

    return lanes(like, width), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, by folding each vector in half until it fits the next."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fold(vector: Any, count: int) -> Any:
            while vector.type.count > count:
                half = vector.type.count // 2
                low, high = (_shuffle(builder, vector, range(i, i + half)) for i in (0, half))
                vector = builder.fadd(low, high, flags=_FLAGS)
            return vector

        result, *others = _split(builder, values[0])
        for vector in others:
            result = builder.fadd(fold(result, vector.type.count), vector, flags=_FLAGS)
        return builder.extract_element(fold(result, 1), _INDEX(0))

    return lanes.dtype(lanes), emit


def _shuffle(builder: Any, vector: Any, picks: Iterable[int]) -> Any:
    mask = [_INDEX(i) for i in picks]
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(mask))(mask))


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    """Let `lanes op lanes` and `number op lanes` compile to vector instructions."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            seconds, operate = _split(builder, values[1]), getattr(builder, instruction)
            if isinstance(left, Lanes):
                firsts = _split(builder, values[0])
            else:
                number = context.cast(builder, values[0], left, right.dtype)
                single = builder.insert_element(
                    ir.VectorType(right.scalar, 1)(None), number, _INDEX(0)
                )
                firsts = [_shuffle(builder, single, [0] * v.count) for v in right.vectors]
            pairs = zip(firsts, seconds, strict=True)
            return _join(builder, (operate(a, b, flags=_FLAGS) for a, b in pairs))

        return right(left, right), emit

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        fits = isinstance(right, Lanes) and (left == right or isinstance(left, types.Number))
        return implementation if fits else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
