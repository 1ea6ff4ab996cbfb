"""The failures that callers tell apart."""

from __future__ import annotations


class WearlineError(Exception):
    """A failure whose message is complete enough to show a user. Commands exit 1."""


class InputError(WearlineError, ValueError):
    """Wrong input or configuration; the message names the cause and the fix. Commands exit 2."""


class NotFoundError(InputError):
    """The asset, parameter or alarm does not exist."""


class ConflictError(InputError):
    """Somebody else changed the same thing first."""


class UnreadableStateError(WearlineError):
    """An asset's saved state is damaged, or is of a newer release."""


class UnavailableError(WearlineError):
    """Another system can't be reached or refuses for now; the same call may work later."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after
