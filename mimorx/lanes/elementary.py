"""exp and log of float32 lanes, to about 2e-7. LLVM's own call the C library once for each lane."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from mimorx.lanes.compiler import inline
from mimorx.lanes.values import Lanes, LanesType, maximum, minimum, to_float32, to_int32, where

_MANTISSA, _BIAS = 23, 127
_LN2 = math.log(2)
_LN2_HEAD = 355 / 512  # so few bits that its multiples are exact
_ROOT_HALF = 0x3F3504F3  # the bits of √½


def _reinterpretation(source: Any, target: Any) -> Any:
    def typed(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.bitcast(values[0], context.get_value_type(LanesType(target)))

        return (LanesType(target)(value), emit) if value == LanesType(source) else None

    return intrinsic(typed)


_bits_of = _reinterpretation(types.float32, types.int32)
_from_bits = _reinterpretation(types.int32, types.float32)


@inline
def exp(x: Lanes) -> Lanes:
    """2ⁿ·eʳ, by Taylor's series in the small r. It saturates beyond ±87."""
    x = minimum(maximum(x, -87.0), 87.0)
    biased = to_int32(x * (1 / _LN2) + (_BIAS + 0.5))
    n = to_float32(biased - _BIAS)
    r = x - n * _LN2_HEAD - n * (_LN2 - _LN2_HEAD)
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))
    return _from_bits(biased << _MANTISSA) * (1.0 + r * (1.0 + r * (0.5 + r * (1 / 6 + r * tail))))


@inline
def log(x: Lanes) -> Lanes:
    """n·ln 2 + 2·artanh((m − 1)/(m + 1)), for x = 2ⁿ·m with m from √½ to √2."""
    n = _bits_of(x) - _ROOT_HALF >> _MANTISSA
    m = _from_bits(_bits_of(x) - (n << _MANTISSA))
    s = (m - 1.0) / (m + 1.0)
    q = s * s
    series = s * (2.0 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9)))))
    return where(x > 0.0, to_float32(n) * _LN2 + series, -math.inf)
