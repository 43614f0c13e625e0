"""Angles by CORDIC in vectoring mode."""

import numpy as np

from mimorx.lanes import inline


@inline
def angle_of(x: int, y: int, arctangents: np.ndarray, fwl: int) -> int:
    """The angle of x + jy, from −π up to π, as a code with `fwl` fraction bits in which 1 is π."""
    pi, angle = 1 << fwl, 0
    if x < 0:
        x, y, angle = -x, -y, pi
    for i in range(len(arctangents)):
        sign = -1 if y < 0 else 1
        x, y, angle = x + sign * (y >> i), y - sign * (x >> i), angle + sign * arctangents[i]
    return ((angle + pi) & (2 * pi - 1)) - pi
