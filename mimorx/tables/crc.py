"""LTE's CRC generators, TS 36.212 §5.1.1. Bit n of a generator is the coefficient of xⁿ."""

GENERATORS = {"24a": 0x1864CFB, "24b": 0x1800063, "16": 0x11021, "none": 1}


def length(name: str) -> int:
    return GENERATORS[name].bit_length() - 1
