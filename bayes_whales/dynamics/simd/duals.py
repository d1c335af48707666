"""Forward-mode differentiation: each operation applies its own rule to the derivatives."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from bayes_whales.dynamics.simd import interface
from bayes_whales.dynamics.simd.instructions import Instructions, Typed, address, as_double
from bayes_whales.dynamics.simd.interface import TANGENTS, Dual, Flags


class _Parts(NamedTuple):
    value: Any
    tangent: Any = None  # None for a constant, which saves the work on its derivatives


class _Rules:
    def __init__(self, builder: Any, kind: Dual) -> None:
        self.values, self.slopes = (Instructions(builder, layout) for layout in kind.parts)

    def _chain(self, value: Any, *terms: tuple[_Parts, Any]) -> _Parts:
        """Apply the chain rule, given each operand and the partial derivative with respect to it."""
        first, *rest = [self.slopes.mul(x.tangent, partial) for x, partial in terms if x.tangent is not None]
        return _Parts(value, self.slopes.add(first, *rest) if rest else first)

    def add(self, a: _Parts, b: _Parts) -> _Parts:
        return self._chain(self.values.add(a.value, b.value), (a, 1.0), (b, 1.0))

    def sub(self, a: _Parts, b: _Parts) -> _Parts:
        return self._chain(self.values.sub(a.value, b.value), (a, 1.0), (b, -1.0))

    def mul(self, a: _Parts, b: _Parts) -> _Parts:
        return self._chain(self.values.mul(a.value, b.value), (a, b.value), (b, a.value))

    def div(self, a: _Parts, b: _Parts) -> _Parts:
        quotient, inverse = self.values.div(a.value, b.value), self.values.div(1.0, b.value)
        return self._chain(
            quotient, (a, inverse), (b, self.values.mul(self.values.mul(quotient, inverse), -1.0))
        )

    def exp(self, x: _Parts) -> _Parts:
        value = self.values.exp(x.value)
        return self._chain(value, (x, value))

    def log(self, x: _Parts) -> _Parts:
        return self._chain(self.values.log(x.value), (x, self.values.div(1.0, x.value)))

    def select(self, condition: _Parts, a: _Parts, b: _Parts) -> _Parts:
        tangents = [0.0 if x.tangent is None else x.tangent for x in (a, b)]
        return _Parts(
            self.values.select(condition.value, a.value, b.value),
            self.slopes.select(condition.value, *tangents),
        )


def _pack(builder: Any, kind: Dual, parts: _Parts) -> Any:
    packed = builder.insert_value(ir.Constant(kind.layout, None), parts.value, 0)
    return packed if parts.tangent is None else builder.insert_value(packed, parts.tangent, 1)


def _lower(function: Any, signatures: list[Any], emit: Callable[..., Any]) -> None:
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            _Parts(builder.extract_value(value, 0), builder.extract_value(value, 1))
            if isinstance(numba_type, Dual)
            else _Parts(as_double(context, builder, value, numba_type))
            for value, numba_type in zip(values, signature.args, strict=True)
        ]
        kind = Dual(signature.return_type.width)
        result = emit(_Rules(builder, kind), *operands)
        return _pack(builder, kind, result) if isinstance(result, _Parts) else result

    for signature in signatures:
        lower_builtin(function, *signature)(lowering)


_PAIRS = interface.operand_pairs(Dual)
for _operator, _name in interface.ARITHMETIC.items():
    _lower(_operator, _PAIRS, getattr(_Rules, _name))
for _operator, _symbol in interface.COMPARISONS.items():
    _lower(
        _operator, _PAIRS, lambda rules, a, b, symbol=_symbol: rules.values.compare(symbol, a.value, b.value)
    )

for _zero in (interface.dual_zero, interface.duals_zero):
    _lower(_zero, [()], lambda rules: _Parts(rules.values.spread(0.0)))
_lower(interface.exp, [(Dual,)], _Rules.exp)
_lower(interface.log, [(Dual,)], _Rules.log)
_lower(interface.nearest, [(Dual,)], lambda rules, x: _Parts(rules.values.nearest(x.value)))
_lower(interface.where, [(Flags, *pair) for pair in _PAIRS], _Rules.select)
_lower(operator.neg, [(Dual,)], lambda rules, x: rules.mul(x, _Parts(-1.0)))


def _addresses(context: Any, builder: Any, table: Typed, row: Typed, kind: Dual) -> list[Any]:
    """Point to a dual's values and to its derivatives."""
    return [
        address(context, builder, table, row, layout, interface.columns(kind.width), first)
        for layout, first in zip(kind.parts, (TANGENTS * kind.width, 0), strict=True)
    ]


@lower_builtin(interface.load, Dual, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (kind, _), table, row = zip(signature.args, values, strict=True)
    parts = [builder.load(place, align=8) for place in _addresses(context, builder, table, row, kind)]
    return _pack(builder, kind, _Parts(*parts))


@lower_builtin(interface.store, types.Array, types.Integer, Dual)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, row, (kind, dual) = zip(signature.args, values, strict=True)
    for part, place in enumerate(_addresses(context, builder, table, row, kind)):
        builder.store(builder.extract_value(dual, part), place, align=8)
    return context.get_dummy_value()
