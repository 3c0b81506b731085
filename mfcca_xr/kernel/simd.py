"""A vector of float64 lanes for numba, with the ordinary operators.

numba's own vectoriser cannot take a running sum, and its set-up costs more than the work on a box
of 16 samples. An explicit vector also fixes the order of every sum, so a pair's numbers do not
depend on the batch it came in. LLVM splits a vector into whatever registers the processor has.

Loads and stores are not bounds-checked: callers pad their arrays, see `padded` and `aligned`.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Vector: TypeAlias = Any  # exists only inside compiled code

LANES = 8
WIDE = 32  # four independent vectors, to hide the latency of a chain of multiplications

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


def padded(length: int, multiple: int) -> int:
    """Round a length up to whole vectors."""
    return -(-length // multiple) * multiple


def aligned(rows: int, columns: int) -> Floats:
    """An uninitialised matrix of at least `columns` columns whose rows start on a cache line."""
    # An odd number of lines per row keeps a column from falling into a single cache set.
    width = (padded(columns, LANES) // LANES | 1) * LANES
    memory = np.empty(rows * width + LANES)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + rows * width].reshape(rows, width)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int, *, mask: bool = False) -> None:
        self.width, self.mask = width, mask
        super().__init__(f"{'mask' if mask else 'float64'}x{width}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        lane = ir.IntType(1) if kind.mask else _DOUBLE
        super().__init__(manager, kind, ir.VectorType(lane, kind.width))


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(lanes))(lanes))


def _broadcast(builder: Any, scalar: Any, width: int) -> Any:
    single = builder.insert_element(ir.VectorType(_DOUBLE, 1)(None), scalar, _INT32(0))
    return _shuffle(builder, single, single, [0] * width)


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    name = f"llvm.{name}.v{kind.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), vectors)


def _halve(builder: Any, vector: Any, width: int, combine: Callable[..., Any]) -> Any:
    while (count := vector.type.count) > width:
        low = _shuffle(builder, vector, vector, list(range(count // 2)))
        high = _shuffle(builder, vector, vector, list(range(count // 2, count)))
        vector = combine(low, high)
    return builder.extract_element(vector, _INT32(0)) if width == 1 else vector


def _operation(
    emit: Callable[..., Any], result: Callable[[int], Any] = _VectorType, *, of: Any = None
) -> Callable[..., Vector]:
    """Teach numba a function of vectors, among which scalars are broadcast.

    `emit(builder, *vectors)` writes its instructions, and `result(width)` is its type. It is called
    through the operator `of`, or else through `emit` itself, without the builder.
    """
    name = of or emit

    def typer(a: Any, b: Any = None, c: Any = None) -> Any:
        widths = {kind.width for kind in (a, b, c) if isinstance(kind, _VectorType)}
        return result(widths.pop()) if len(widths) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = next(kind.width for kind in signature.args if isinstance(kind, _VectorType))
        vectors = [
            value
            if isinstance(kind, _VectorType)
            else _broadcast(builder, context.cast(builder, value, kind, types.float64), width)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    type_callable(name)(lambda context: typer)
    if of is None:
        lower_builtin(name, types.VarArg(types.Any))(lower)
    else:
        for kinds in [(types.Number, _VectorType), (_VectorType, types.Any), (_VectorType,)]:
            lower_builtin(name, *kinds)(lower)
    return name


def _mask(width: int) -> _VectorType:
    return _VectorType(width, mask=True)


def _reduction(emit: Callable[..., Any]) -> Callable[..., float]:
    return _operation(emit, lambda width: types.float64)


for _operator, _emit in {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.imul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
}.items():
    _operation(_emit, of=_operator)
_operation(lambda builder, a: _llvm(builder, "fabs", a), of=abs)
_operation(lambda builder, a, b: builder.fcmp_ordered(">", a, b), _mask, of=operator.gt)
_operation(lambda builder, a, b: builder.fcmp_ordered("==", a, b), _mask, of=operator.eq)


@_operation
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, in one instruction where the processor has it."""
    return _llvm(builder, "fmuladd", a, b, c)


@_operation
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` where the mask holds, else `b`. Any comparison with NaN is false."""
    return builder.select(mask, a, b)


@_operation
def copysign(builder: Any, size: Any, sign: Any) -> Any:
    """The size of the first with the sign of the second."""
    return _llvm(builder, "copysign", size, sign)


@_operation
def rint(builder: Any, a: Any) -> Any:
    """The nearest whole number."""
    return _llvm(builder, "rint", a)


@_operation
def power_of_two(builder: Any, exponent: Any) -> Any:
    """`2**exponent` for whole exponents from -1022 to 1023."""
    words = ir.VectorType(_INT64, exponent.type.count)
    # Adding 2**52 leaves the biased exponent in the low bits, with no conversion to integer.
    biased = builder.bitcast(builder.fadd(exponent, exponent.type(2.0**52 + 1023)), words)
    return builder.bitcast(builder.shl(biased, words(52)), exponent.type)


@_operation
def binary_exponent(builder: Any, a: Any) -> Any:
    """`floor(log2(a))` for positive, normal `a`."""
    words = ir.VectorType(_INT64, a.type.count)
    biased = builder.lshr(builder.bitcast(a, words), words(52))
    offset = builder.or_(biased, builder.bitcast(a.type(2.0**52), words))
    return builder.fsub(builder.bitcast(offset, a.type), a.type(2.0**52 + 1023))


def polynomial(coefficients: Sequence[float]) -> Callable[[Vector], Vector]:
    """A function of a vector: Horner's rule, from the highest power down, written out in full."""

    def emit(builder: Any, x: Any) -> Any:
        value = x.type(coefficients[0])
        for coefficient in coefficients[1:]:
            value = _llvm(builder, "fmuladd", value, x, x.type(coefficient))
        return value

    return _operation(emit)


@_operation
def running_sum(builder: Any, a: Any) -> Any:
    """The cumulative sum across the lanes. A NaN reaches only the lanes after it."""
    # Not by shifting zeros in: that compiles to vexpandpd, which is several times slower on Zen.
    for half in (2**level for level in range(int(math.log2(a.type.count)))):
        in_upper = [lane & half > 0 for lane in range(a.type.count)]
        sources = [k // half * half - 1 if upper else k for k, upper in enumerate(in_upper)]
        weights = a.type([float(upper) for upper in in_upper])
        a = _llvm(builder, "fmuladd", _shuffle(builder, a, a, sources), weights, a)
    return a


@_reduction
def total(builder: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return _halve(builder, a, 1, builder.fadd)


@_reduction
def largest(builder: Any, a: Any) -> Any:
    """The largest lane; none may be NaN."""
    return _halve(builder, a, 1, lambda b, c: builder.select(builder.fcmp_ordered(">", b, c), b, c))


def totals(vectors: tuple[Vector, ...]) -> Vector:
    """The `total` of each of `LANES` vectors, to the same bits, for a third of the work."""


type_callable(totals)(lambda _: lambda vectors: vectors[0] if len(vectors) == LANES else None)


@lower_builtin(totals, types.UniTuple)  # type: ignore[untyped-decorator]
def _totals(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vectors = cgutils.unpack_tuple(builder, values[0])
    while half := len(vectors) // 2:
        lower = [lane for lane in range(2 * LANES) if not lane & half]
        upper = [lane + half for lane in lower]
        vectors = [
            builder.fadd(_shuffle(builder, a, b, lower), _shuffle(builder, a, b, upper))
            for a, b in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    return vectors[0]


def transposed(vectors: tuple[Vector, ...]) -> tuple[Vector, ...]:
    """`LANES` vectors as a square matrix, transposed."""


type_callable(transposed)(lambda _: lambda vectors: vectors if len(vectors) == LANES else None)


@lower_builtin(transposed, types.UniTuple)  # type: ignore[untyped-decorator]
def _transposed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows = cgutils.unpack_tuple(builder, values[0])
    for half in (2**level for level in range(int(math.log2(LANES)))):
        lower = [lane + LANES - half if lane & half else lane for lane in range(LANES)]
        upper = [lane + half for lane in lower]
        rows = [
            _shuffle(builder, rows[k & ~half], rows[k | half], upper if k & half else lower)
            for k in range(LANES)
        ]
    return context.make_tuple(builder, signature.return_type, rows)


# A wide vector, summed down to `LANES` lanes.
fold = _operation(
    lambda builder, a: _halve(builder, a, LANES, builder.fadd), lambda width: _VectorType(LANES)
)


def _address(context: Any, builder: Any, kinds: Any, values: Any, width: int) -> Any:
    """A pointer to `matrix[row, column]`, these being the first three arguments."""
    matrix = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, values[k], kinds[k], types.intp) for k in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], matrix, index)
    return builder.bitcast(pointer, ir.VectorType(_DOUBLE, width).as_pointer())


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (
        types.float64,
        2,
        "C",
    )


def _sources(width: int) -> tuple[Callable[[Floats, int, int], Vector], Callable[[float], Vector]]:
    def load(matrix: Floats, row: int, column: int) -> Vector:
        """`matrix[row, column : column + width]`."""

    def full(value: float) -> Vector:
        """One value in every lane."""

    kind = _VectorType(width)
    type_callable(load)(lambda _: lambda matrix, row, column: kind if _is_matrix(matrix) else None)
    type_callable(full)(lambda _: lambda value: kind)

    @lower_builtin(load, types.Array, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
    def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values, width), align=8)

    lower_builtin(full, types.float64)(lambda _, builder, __, x: _broadcast(builder, x[0], width))
    return load, full


load, full = _sources(LANES)
load_wide, full_wide = _sources(WIDE)


def store(matrix: Floats, row: int, column: int, vector: Vector) -> None:
    """`matrix[row, column : column + width] = vector`."""


type_callable(store)(
    lambda _: lambda matrix, row, column, vector: types.none if _is_matrix(matrix) else None
)


@lower_builtin(store, types.Array, types.Integer, types.Integer, _VectorType)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args, values, signature.args[3].width)
    builder.store(values[3], address, align=8)
    return context.get_dummy_value()


def prefetch(matrix: Floats, row: int, column: int) -> None:
    """Start to bring `matrix[row, column]` into the cache. The place need not exist."""


type_callable(prefetch)(lambda _: lambda matrix, row, column: types.none)


@lower_builtin(prefetch, types.Array, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args, values, 1)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # to read, soon, as data
    return context.get_dummy_value()
