"""Float32 logarithms, exponentials and angles for kernels.

A call to libm stops a loop from vectorising; these are plain arithmetic, and good to a few units in
the last place. Call them from kernels, with float32 arguments, and keep the arithmetic around them
in float32 too: one Python float turns it into float64, and halves the speed.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from tonescope.runtime.kernels import inlined

_f = np.float32
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_BITS_OF_ROOT_HALF = 0x3F3504F3
_LN_2 = _f(math.log(2))
_LOG2_E = _f(1 / math.log(2))


def _reinterpreting(source: Any, target: Any) -> Any:
    """A function for kernels that reads the bits of one type as another."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, value: (target(source), generate))


_bits_of = _reinterpreting(types.float32, types.int32)
_float_of = _reinterpreting(types.int32, types.float32)


@inlined
def _twice_atanh(s: np.float32) -> np.float32:
    """ln((1 + s) / (1 − s)) for |s| up to 0.172."""
    q = s * s
    return s * (_f(2) + q * (_f(2 / 3) + q * (_f(2 / 5) + q * (_f(2 / 7) + q * _f(2 / 9)))))


@inlined
def _split(x: np.float32) -> tuple[np.float32, np.float32]:
    """(m, e) such that x = m · 2^e, with m between √½ and √2."""
    bits = _bits_of(x)
    exponent = np.int32(bits - _BITS_OF_ROOT_HALF) >> np.int32(_MANTISSA_BITS)
    return _float_of(np.int32(bits - (exponent << _MANTISSA_BITS))), _f(np.int32(exponent))


@inlined
def log(x: np.float32) -> np.float32:
    """ln x for x from 1.2e-38 up. Zero gives about −88; a negative x gives nonsense."""
    m, e = _split(x)
    return e * _LN_2 + _twice_atanh((m - _f(1)) / (m + _f(1)))


@inlined
def log1p(x: np.float32) -> np.float32:
    """ln(1 + x) for x ≥ 0, which keeps the digits of a tiny x."""
    m, e = _split(_f(1) + x)
    excess = x if e == 0 else m - _f(1)
    return e * _LN_2 + _twice_atanh(excess / (m + _f(1)))


@inlined
def exp2(x: np.float32) -> np.float32:
    """2^x, with x held to −126..127 so that the result is finite and positive."""
    x = min(max(x, _f(-126)), _f(127))
    whole = np.floor(x + _f(0.5))
    t = (x - whole) * _LN_2
    series = _f(1 / 6) + t * (_f(1 / 24) + t * (_f(1 / 120) + t * _f(1 / 720)))
    series = _f(1) + t * (_f(1) + t * (_f(1 / 2) + t * series))
    return series * _float_of(np.int32((np.int32(whole) + _EXPONENT_BIAS) << _MANTISSA_BITS))


@inlined
def exp(x: np.float32) -> np.float32:
    """e^x, held to 1.2e-38..1.7e38. The relative error grows with |x|, to 5e-6 at the ends."""
    return exp2(x * _LOG2_E)


@inlined
def power(x: np.float32, exponent: np.float32) -> np.float32:
    """x^exponent for x > 0. Zero counts as 6e-39."""
    return exp(exponent * log(x))


@inlined
def atan2(y: np.float32, x: np.float32) -> np.float32:
    """The angle of (x, y) in −π..π, to 5e-7 radians; 0 at the origin."""
    short, long = min(abs(x), abs(y)), max(abs(x), abs(y), _f(1e-37))
    # Turning by π/4 brings the tangent within 0.415, where the series is short.
    turned = short > _f(math.tan(math.pi / 8)) * long
    t = (short - long if turned else short) / (short + long if turned else long)
    q = -t * t
    series = _f(1 / 7) + q * (_f(1 / 9) + q * (_f(1 / 11) + q * _f(1 / 13)))
    angle = t * (_f(1) + q * (_f(1 / 3) + q * (_f(1 / 5) + q * series)))
    angle = angle + _f(math.pi / 4) if turned else angle
    angle = _f(math.pi / 2) - angle if abs(y) > abs(x) else angle
    angle = _f(math.pi) - angle if x < 0 else angle
    return -angle if y < 0 else angle
