"""Arithmetic on a whole row of an array of (rows, LANES), as one value in compiled code.

A loop over lanes would be vectorised too, but through memory. These values stay in the processor's registers.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

LANES = 64
_INDEX = ir.IntType(32)
Typed = tuple[Any, Callable[..., Any]]  # an intrinsic's signature, and the function that writes its code
intrinsic: Callable[[Callable[..., Typed]], Any] = extending.intrinsic


class Lanes(types.Type):  # type: ignore[misc]
    """numba's type for LANES numbers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    rows, index = signature.args[:2]
    offset = builder.mul(context.cast(builder, args[1], index, types.intp), context.get_constant(types.intp, LANES))
    first = builder.gep(context.make_array(rows)(context, builder, args[0]).data, [offset])
    return builder.bitcast(first, context.get_value_type(Lanes(rows.dtype)).as_pointer())


def _shuffled(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _spread(context: Any, builder: Any, number: Any, kind: Any, lanes: Lanes) -> Any:
    blank = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(blank, context.cast(builder, number, kind, lanes.dtype), _INDEX(0))
    return _shuffled(builder, first, [0] * LANES)


@intrinsic
def row(_: Any, rows: Any, index: Any) -> Typed:
    """Return a row of a contiguous array."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=rows.dtype.bitwidth // 8)

    assert rows.layout == "C"
    return Lanes(rows.dtype)(rows, index), write


@intrinsic
def put(_: Any, rows: Any, index: Any, lanes: Any) -> Typed:
    """Replace a row of a contiguous array."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=rows.dtype.bitwidth // 8)
        return context.get_dummy_value()

    assert rows.layout == "C" and rows.dtype == lanes.dtype
    return types.none(rows, index, lanes), write


@intrinsic
def every(_: Any, like: Any, number: Any) -> Typed:
    """Return a number in every lane, with the type of an array's elements."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(context, builder, args[1], signature.args[1], signature.return_type)

    return Lanes(like.dtype)(like, types.unliteral(number)), write


@intrinsic
def plus(_: Any, left: Any, right: Any) -> Typed:
    """Return the sum, lane by lane."""
    return left(left, left), lambda context, builder, signature, args: builder.fadd(*args)


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Typed:
    """Choose in each lane by comparing two floats."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])

    return then(left, left, then, then), write


@intrinsic
def if_equal(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Typed:
    """Choose in each lane by comparing two integers."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *args[:2]), *args[2:])

    return then(left, left, then, then), write


@intrinsic
def total(_: Any, lanes: Any) -> Typed:
    """Return the sum of the lanes, always in the same order."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (sums,), width = args, LANES
        while (width := width // 2) >= 1:
            sums = builder.fadd(*(_shuffled(builder, sums, list(range(at, at + width))) for at in (0, width)))
        return builder.extract_element(sums, _INDEX(0))

    return lanes.dtype(lanes), write
