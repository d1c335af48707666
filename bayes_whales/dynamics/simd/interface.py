"""The Numba types of lanes and duals, and the signatures of what can be done with them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model, type_callable

WIDTH = 16  # more than one register holds, which hides the latency of a year's chain of operations
DUAL_WIDTH = 4
# In a table row, a dual's derivatives come first, each with its lanes side by side, and then its values.
TANGENTS = 8

type Number = Any  # Lanes or Dual

DOUBLE = ir.DoubleType()


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"{type(self).__name__}{width}")
        self.width = width


class Lanes(_Vector):
    """A value for each of several draws."""

    @property
    def layout(self) -> Any:
        return ir.VectorType(DOUBLE, self.width)


class Flags(_Vector):
    """A truth value for each lane."""

    @property
    def layout(self) -> Any:
        return ir.VectorType(ir.IntType(1), self.width)


class Dual(_Vector):
    """Lanes with their derivatives: for each of TANGENTS inputs, one in every lane."""

    @property
    def parts(self) -> tuple[Any, Any]:
        return ir.VectorType(DOUBLE, self.width), ir.VectorType(DOUBLE, TANGENTS * self.width)

    @property
    def layout(self) -> Any:
        return ir.LiteralStructType(self.parts)


@register_model(Lanes)
@register_model(Flags)
@register_model(Dual)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.layout)


def lanes_zero() -> Number:
    """Make a zero in every lane."""


def first_lane_zero() -> Number:
    """Make a zero in a table's first lane alone, which halves the work when there is only one draw."""


def lane_count(like: Number) -> Any:
    """Count the draws that such a number holds."""


def duals_zero() -> Number:
    """Make a zero with no derivatives, for DUAL_WIDTH draws."""


def dual_zero() -> Number:
    """Make a zero with no derivatives, for a single draw."""


def load(like: Number, table: Any, row: int) -> Number:
    """Read a row of a table as the same kind of number as `like`. The row is not checked."""


def store(table: Any, row: int, number: Number) -> None:
    """Write a row of a table. The row is not checked."""


def where(condition: Any, if_true: Number, if_false: Number) -> Number:
    """Choose lane by lane. One of the two may be a float."""


def any_lane(condition: Any) -> Any:
    """Tell whether the condition holds in any lane."""


def exp(x: Number) -> Number:
    """Take the exponential, with x limited to the range of a double's exponent."""


def log(x: Number) -> Number:
    """Take the natural logarithm of an x that is positive, finite and not subnormal."""


def nearest(x: Number) -> Number:
    """Round to the nearest whole number."""


ARITHMETIC = {
    operator.add: "add",
    operator.iadd: "add",
    operator.sub: "sub",
    operator.isub: "sub",
    operator.mul: "mul",
    operator.imul: "mul",
    operator.truediv: "div",
    operator.itruediv: "div",
}
COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}


def columns(width: int) -> int:
    """Count the columns of a table for duals of this width. One draw's fit in a table of lanes."""
    return max(WIDTH, (TANGENTS + 1) * width)


def operand_pairs(kind: type) -> list[tuple[type, type]]:
    """List the operand types for which a binary operator is lowered."""
    return [(kind, kind), (kind, types.Number), (types.Number, kind)]


def _common(*operands: Any) -> Any:
    ours = {operand for operand in operands if not isinstance(operand, types.Integer | types.Float)}
    return ours.pop() if [type(kind) for kind in ours] in ([Lanes], [Dual]) else None


def _condition(number: Any) -> Any:
    return None if number is None else Flags(number.width)


def _is_table(table: Any) -> bool:
    return isinstance(table, types.Array) and (table.dtype, table.ndim, table.layout) == (
        types.float64,
        2,
        "C",
    )


def _declare(function: Any, typer: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: typer)


for _operator in ARITHMETIC:
    _declare(_operator, lambda a, b: _common(a, b))
for _operator in COMPARISONS:
    _declare(_operator, lambda a, b: _condition(_common(a, b)))
for _operator in (operator.and_, operator.or_):
    _declare(_operator, lambda a, b: a if a == b and isinstance(a, Flags) else None)
for _function in (operator.neg, abs, exp, log, nearest):
    _declare(_function, lambda x: _common(x))
_declare(operator.invert, lambda a: a if isinstance(a, Flags) else None)
_declare(lanes_zero, lambda: Lanes(WIDTH))
_declare(first_lane_zero, lambda: Lanes(1))
_declare(lane_count, lambda like: types.intp if _common(like) else None)
_declare(duals_zero, lambda: Dual(DUAL_WIDTH))
_declare(dual_zero, lambda: Dual(1))
_declare(any_lane, lambda condition: types.boolean if isinstance(condition, Flags) else None)
_declare(where, lambda condition, if_true, if_false: _common(if_true, if_false))
_declare(load, lambda like, table, row: _common(like) if _is_table(table) else None)
_declare(store, lambda table, row, number: types.none if _is_table(table) and _common(number) else None)
