"""Arithmetic on several draws at once. No lane's result depends on another's."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from bayes_whales.dynamics.simd import interface
from bayes_whales.dynamics.simd.instructions import Instructions, address, as_double
from bayes_whales.dynamics.simd.interface import DOUBLE, WIDTH, Dual, Flags, Lanes


def _lower(function: Any, signatures: list[Any], emit: Callable[..., Any]) -> None:
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [as_double(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
        layout = ir.VectorType(DOUBLE, signature.return_type.width)
        return emit(Instructions(builder, layout), *operands)

    for signature in signatures:
        lower_builtin(function, *signature)(lowering)


_PAIRS = interface.operand_pairs(Lanes)
for _operator, _name in interface.ARITHMETIC.items():
    _lower(_operator, _PAIRS, getattr(Instructions, _name))
for _operator, _symbol in interface.COMPARISONS.items():
    _lower(_operator, _PAIRS, lambda code, a, b, symbol=_symbol: code.compare(symbol, a, b))

_lower(interface.lanes_zero, [()], lambda code: code.spread(0.0))
_lower(interface.first_lane_zero, [()], lambda code: code.spread(0.0))
_lower(interface.exp, [(Lanes,)], Instructions.exp)
_lower(interface.log, [(Lanes,)], Instructions.log)
_lower(interface.nearest, [(Lanes,)], Instructions.nearest)
_lower(interface.where, [(Flags, *pair) for pair in _PAIRS], Instructions.select)
_lower(operator.neg, [(Lanes,)], lambda code, x: code.builder.fneg(x))
_lower(abs, [(Lanes,)], lambda code, x: code.select(code.compare("<", x, 0.0), code.builder.fneg(x), x))
_lower(operator.and_, [(Flags, Flags)], lambda code, a, b: code.builder.and_(a, b))
_lower(operator.or_, [(Flags, Flags)], lambda code, a, b: code.builder.or_(a, b))
_lower(operator.invert, [(Flags,)], lambda code, a: code.builder.not_(a))


@lower_builtin(interface.lane_count, Lanes)
@lower_builtin(interface.lane_count, Dual)
def _lane_count(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.get_constant(types.intp, signature.args[0].width)


@lower_builtin(interface.any_lane, Flags)
def _any_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = builder.bitcast(values[0], ir.IntType(signature.args[0].width))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@lower_builtin(interface.load, Lanes, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _, table, row = zip(signature.args, values, strict=True)
    return builder.load(address(context, builder, table, row, signature.return_type.layout, WIDTH), align=8)


@lower_builtin(interface.store, types.Array, types.Integer, Lanes)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, row, _ = zip(signature.args, values, strict=True)
    builder.store(values[2], address(context, builder, table, row, values[2].type, WIDTH), align=8)
    return context.get_dummy_value()
