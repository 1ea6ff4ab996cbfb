"""What a person or a token may do."""

from __future__ import annotations

from enum import StrEnum


class Role(StrEnum):
    """Each role may also do all that the roles before it may.

    >>> Role.OPERATOR.includes(Role.VIEWER), Role.OPERATOR.includes(Role.ADMINISTRATOR)
    (True, False)
    """

    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMINISTRATOR = "administrator"

    def includes(self, other: Role) -> bool:
        order = list(Role)
        return order.index(self) >= order.index(other)
