"""Keeping destinations' URLs, which often hold a password or a token, out of logs and errors."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from urllib.parse import unquote

_LOGGERS_OF_URLS = ("apprise", "httpx", "urllib3.connection", "urllib3.connectionpool")
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


@contextmanager
def withheld_logs() -> Iterator[list[str]]:
    """Keep what the sending libraries log on this thread out of the log, and collect their warnings."""
    for name in _LOGGERS_OF_URLS:
        logging.getLogger(name).addFilter(_withhold)
    warnings: list[str] = []
    token = _held.set(warnings)
    try:
        yield warnings
    finally:
        _held.reset(token)


def redact(text: str, url: str) -> str:
    """Blank every part of the URL after its scheme.

    >>> redact("Login as ops with p@ss failed", "mailto://ops:p%40ss@mail.example")
    'Login as *** with *** failed'
    """
    parts = {part for part in re.split(r"[:/@?&,#]+(?:\w+=)?", url.partition("://")[2]) if part}
    for part in sorted(parts | {unquote(part) for part in parts}, key=len, reverse=True):
        text = text.replace(part, "***") if len(part) > 5 else re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "***", text)
    return text


def _withhold(record: logging.LogRecord) -> bool:
    warnings = _held.get()
    if warnings is not None and record.levelno >= logging.WARNING:
        warnings.append(record.getMessage())
    return warnings is None
