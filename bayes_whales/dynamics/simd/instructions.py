"""LLVM instructions on vectors of doubles.

LLVM has no vector exp or log unless Intel's SVML is installed, and the power function is most of a year's
work, so both are built here from arithmetic and bit operations. They are good to a few units in the last
place.
"""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types

from bayes_whales.dynamics.simd.interface import DOUBLE

type Typed = tuple[Any, Any]  # a Numba type and a value

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN2_HIGH = 0.693145751953125  # few enough bits that its product with an exponent is exact
_LN2_LOW = 1.4286068203094173e-06


class Instructions:
    """An emitter of arithmetic on vectors of one length. Python floats stand for constants."""

    def __init__(self, builder: Any, layout: Any) -> None:
        self.builder, self.layout, self.count = builder, layout, layout.count
        self.integers = ir.VectorType(ir.IntType(64), self.count)

    def spread(self, value: Any) -> Any:
        """Repeat a float, a double or a shorter vector to fill every lane."""
        if isinstance(value, float):
            return ir.Constant(self.layout, [value] * self.count)
        if not isinstance(value.type, ir.VectorType):
            single = ir.Constant(ir.VectorType(DOUBLE, 1), None)
            value = self.builder.insert_element(single, value, ir.IntType(32)(0))
        if value.type.count == self.count:
            return value
        lanes = [lane % value.type.count for lane in range(self.count)]
        return self.builder.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), self.count)(lanes))

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(self.spread(a), self.spread(b), flags=("contract",))

    def sub(self, a: Any, b: Any) -> Any:
        return self.builder.fsub(self.spread(a), self.spread(b), flags=("contract",))

    def mul(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(self.spread(a), self.spread(b), flags=("contract",))

    def div(self, a: Any, b: Any) -> Any:
        return self.builder.fdiv(self.spread(a), self.spread(b))

    def compare(self, symbol: str, a: Any, b: Any) -> Any:
        return self.builder.fcmp_ordered(symbol, self.spread(a), self.spread(b))

    def select(self, condition: Any, a: Any, b: Any) -> Any:
        return self.builder.select(self.spread(condition), self.spread(a), self.spread(b))

    def nearest(self, x: Any) -> Any:
        return self.builder.fsub(self.builder.fadd(x, self.spread(_ROUNDER)), self.spread(_ROUNDER))

    def exp(self, x: Any) -> Any:
        """exp(x) = 2^n exp(r), with |r| at most log(2) / 2."""
        x = self.select(self.compare("<", x, -700.0), -700.0, x)
        x = self.select(self.compare(">", x, 700.0), 700.0, x)
        shifted = self.add(self.mul(x, 1 / math.log(2)), _ROUNDER)
        n = self.builder.fsub(shifted, self.spread(_ROUNDER))
        r = self.sub(self.sub(x, self.mul(n, _LN2_HIGH)), self.mul(n, _LN2_LOW))
        exponent = self.builder.add(self._bits(shifted), self._integer(_EXPONENT_BIAS))
        power = self.builder.bitcast(self.builder.shl(exponent, self._integer(_MANTISSA_BITS)), self.layout)
        return self.mul(self._polynomial(r, [1 / math.factorial(k) for k in range(13)]), power)

    def log(self, x: Any) -> Any:
        """log(2^n m) = n log(2) + 2 atanh((m - 1) / (m + 1)), with m within a factor sqrt(2) of one."""
        builder, bits, shift = self.builder, self._bits(x), self._integer(_MANTISSA_BITS)
        n = builder.ashr(builder.sub(bits, self._integer(_SQRT_HALF_BITS)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(n, shift)), self.layout)
        s = self.div(self.sub(m, 1.0), self.add(m, 1.0))
        series = self.mul(s, self._polynomial(self.mul(s, s), [2 / (2 * k + 1) for k in range(10)]))
        # Adding x times zero carries a NaN through, which the bit operations would lose.
        whole = self.add(builder.sitofp(n, self.layout), self.mul(x, 0.0))
        return self.add(self.mul(whole, math.log(2)), series)

    def _polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        # Estrin's scheme: its chain of dependent operations is far shorter than Horner's.
        terms: list[Any] = list(coefficients)
        while len(terms) > 1:
            pairs = [
                self.add(low, self.mul(high, x)) for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, x = pairs + terms[2 * len(pairs) :], self.mul(x, x)
        return terms[0]

    def _bits(self, x: Any) -> Any:
        return self.builder.bitcast(x, self.integers)

    def _integer(self, value: int) -> Any:
        return ir.Constant(self.integers, [value] * self.count)


def as_double(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """Turn a plain number into a double, and leave anything else as it is."""
    if isinstance(numba_type, types.Number):
        return context.cast(builder, value, numba_type, types.float64)
    return value


def address(
    context: Any, builder: Any, table: Typed, row: Typed, layout: Any, columns: int, column: int = 0
) -> Any:
    """Point to a `layout` in a table of so many `columns`."""
    data = context.make_array(table[0])(context, builder, table[1]).data
    index = context.cast(builder, row[1], row[0], types.intp)
    offset = builder.add(builder.mul(index, index.type(columns)), index.type(column))
    return builder.bitcast(
        builder.gep(builder.bitcast(data, DOUBLE.as_pointer()), [offset]), layout.as_pointer()
    )
