"""Numbers that devices send in place of a measurement."""

_FULL_REGISTERS = (2**15 - 1, -(2**15), 2**16 - 1, 2**31 - 1, -(2**31), 2**32 - 1)
_J1939_SPEED = 0xFFFF / 8

# Each can also be a true value, so it counts as an error only where it is far from what was expected.
ERROR_CODES = frozenset(
    [register / scale for register in _FULL_REGISTERS for scale in (1, 10, 100)]
    + [_J1939_SPEED, -999.0, -999.9, -9999.0, -99999.0]
)
