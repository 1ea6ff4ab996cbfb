"""Numbers that devices send in place of a measurement."""

from __future__ import annotations

from .compiled import inner

_FULL_REGISTERS = (2**15 - 1, -(2**15), 2**16 - 1, 2**31 - 1, -(2**31), 2**32 - 1)
_J1939_SPEED = 0xFFFF / 8
_CODES = (
    *[register / scale for register in _FULL_REGISTERS for scale in (1, 10, 100)],
    *(_J1939_SPEED, -999.0, -999.9, -9999.0, -99999.0),
)


@inner
def is_error_code(value: float) -> bool:
    """Each code can also be a true value, so callers count it as an error only far from what they expected."""
    return value in _CODES
