"""SIMD arithmetic for compiled code: a whole row of an array of (rows, SIMD_WIDTH) is handled as one vector.

A plain loop over a row would be vectorised too, but through memory. These vectors stay in the processor's registers.
Each operation is a numba intrinsic, which returns its signature and a function that writes its LLVM code.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

SIMD_WIDTH = 64
DRAWS = 16  # of link costs, that are searched at once. Column j of a vector has draw j % DRAWS
_INDEX = ir.IntType(32)
IntrinsicParts = tuple[Any, Callable[..., Any]]
intrinsic: Callable[[Callable[..., IntrinsicParts]], Any] = extending.intrinsic


class SimdVector(types.Type):  # type: ignore[misc]
    """The numba type of a vector of SIMD_WIDTH numbers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"SimdVector({dtype})")


@register_model(SimdVector)
class _SimdVectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector_type: SimdVector) -> None:
        element_type = manager.lookup(vector_type.dtype).get_value_type()
        super().__init__(manager, vector_type, ir.VectorType(element_type, SIMD_WIDTH))


def _row_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Return a pointer to a row, from a call whose first two arguments are the array and the row's index."""
    array_type, index_type = signature.args[:2]
    index = context.cast(builder, args[1], index_type, types.intp)
    offset = builder.mul(index, context.get_constant(types.intp, SIMD_WIDTH))
    array = context.make_array(array_type)(context, builder, args[0])
    first_element = builder.gep(array.data, [offset])
    return builder.bitcast(first_element, context.get_value_type(SimdVector(array_type.dtype)).as_pointer())


def _arc_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Return a pointer to one arc's value, or to its DRAWS values, in an array of (arcs,) or (arcs, DRAWS)."""
    array_type, index_type = signature.args[:2]
    width = DRAWS if array_type.ndim == 2 else 1
    index = context.cast(builder, args[1], index_type, types.intp)
    array = context.make_array(array_type)(context, builder, args[0])
    first_element = builder.gep(array.data, [builder.mul(index, context.get_constant(types.intp, width))])
    return builder.bitcast(first_element, ir.VectorType(context.get_value_type(array_type.dtype), width).as_pointer())


def _take_elements(builder: Any, vector: Any, indices: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(indices)), indices))


def _folded(builder: Any, vector: Any, width: int) -> Any:
    """Add a vector's halves until `width` elements are left, so that the order of the sum is always the same."""
    while vector.type.count > width:
        half = vector.type.count // 2
        first_half = _take_elements(builder, vector, list(range(half)))
        second_half = _take_elements(builder, vector, list(range(half, 2 * half)))
        vector = builder.fadd(first_half, second_half)
    return vector


@intrinsic
def load_vector(_: Any, array: Any, index: Any) -> IntrinsicParts:
    """Return a row of a contiguous array."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, args), align=array.dtype.bitwidth // 8)

    assert array.layout == "C"
    return SimdVector(array.dtype)(array, index), write_code


@intrinsic
def store_vector(_: Any, array: Any, index: Any, vector: Any) -> IntrinsicParts:
    """Replace a row of a contiguous array."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_address(context, builder, signature, args), align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    assert array.layout == "C"
    assert array.dtype == vector.dtype
    return types.none(array, index, vector), write_code


@intrinsic
def broadcast(_: Any, like: Any, number: Any) -> IntrinsicParts:
    """Return a vector that has one number in every element, with the dtype of the array `like`."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blank = ir.Constant(context.get_value_type(signature.return_type), None)
        element = context.cast(builder, args[1], signature.args[1], like.dtype)
        with_first = builder.insert_element(blank, element, _INDEX(0))
        return _take_elements(builder, with_first, [0] * SIMD_WIDTH)

    return SimdVector(like.dtype)(like, types.unliteral(number)), write_code


@intrinsic
def add_vectors(_: Any, left: Any, right: Any) -> IntrinsicParts:
    """Return the sum of two vectors of floats, element by element."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args)

    return left(left, left), write_code


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> IntrinsicParts:
    """Return `np.where(left < right, then, otherwise)`. `left` and `right` are floats."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])

    return then(left, left, then, then), write_code


@intrinsic
def where_equal(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> IntrinsicParts:
    """Return `np.where(left == right, then, otherwise)`. `left` and `right` are integers."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *args[:2]), *args[2:])

    return then(left, left, then, then), write_code


@intrinsic
def load_arc(_: Any, values: Any, arc: Any) -> IntrinsicParts:
    """Return an arc's value for each origin. `values` is (arcs,) if all have the same, and otherwise (arcs, DRAWS)."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = builder.load(_arc_address(context, builder, signature, args), align=values.dtype.bitwidth // 8)
        return _take_elements(builder, stored, [column % stored.type.count for column in range(SIMD_WIDTH)])

    assert values.layout == "C"
    return SimdVector(values.dtype)(values, arc), write_code


@intrinsic
def prefetch_arc(_: Any, values: Any, arc: Any) -> IntrinsicParts:
    """Start to fetch an arc's DRAWS values into the cache. The arc may be out of range. One value needs no help."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if values.ndim == 2:
            address = builder.bitcast(_arc_address(context, builder, signature, args), ir.IntType(8).as_pointer())
            kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
            prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            for_reading, to_keep, of_data = (_INDEX(flag) for flag in (0, 3, 1))
            builder.call(prefetch, [address, for_reading, to_keep, of_data])
        return context.get_dummy_value()

    return types.none(values, arc), write_code


@intrinsic
def store_arc(_: Any, values: Any, arc: Any, vector: Any) -> IntrinsicParts:
    """Replace an arc's values, in an array of (arcs, DRAWS), by the first elements of a vector."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        by_draw = _take_elements(builder, args[2], list(range(DRAWS)))
        builder.store(by_draw, _arc_address(context, builder, signature, args), align=values.dtype.bitwidth // 8)
        return context.get_dummy_value()

    assert values.layout == "C"
    assert values.dtype == vector.dtype
    return types.none(values, arc, vector), write_code


@intrinsic
def add_to_arc(_: Any, flows: Any, arc: Any, vector: Any) -> IntrinsicParts:
    """Add the origins' flows to an arc's. `flows` is (arcs,) for their total, or (arcs, DRAWS) for each draw's."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _arc_address(context, builder, signature, args)
        alignment = flows.dtype.bitwidth // 8
        stored = builder.load(address, align=alignment)
        sums = _folded(builder, args[2], stored.type.count)
        if vector.dtype != flows.dtype:
            sums = builder.fpext(sums, stored.type)
        builder.store(builder.fadd(stored, sums), address, align=alignment)
        return context.get_dummy_value()

    assert flows.layout == "C"
    return types.none(flows, arc, vector), write_code


@intrinsic
def sum_vector(_: Any, vector: Any) -> IntrinsicParts:
    """Return the sum of a vector's elements."""

    def write_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_folded(builder, args[0], 1), _INDEX(0))

    return vector.dtype(vector), write_code
