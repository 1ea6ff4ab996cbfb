"""Compiling the hot loops. Never with fastmath, under which fresh and cached code differ in the last digit."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])
_INNER: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """For a function that Python calls. It is cached on disk, with all that it calls."""
    # numba watches only the function's own file, so the cache is named for the whole folder.
    function.__qualname__ += f"_{_folder_checksum():08x}"
    try:
        return cast(F, njit(function, cache=True, error_model="numpy"))
    except RuntimeError:  # no folder can hold the cache, as under a read-only root
        return cast(F, njit(function, error_model="numpy"))


def inner(function: F) -> F:
    """For a function that only compiled code calls. It can't allocate, and so skips the cost of reference counts."""
    return cast(F, njit(function, **_INNER))


def inlined(function: F) -> F:
    """An inner function whose values should stay in registers."""
    return cast(F, njit(function, forceinline=True, **_INNER))


@cache
def _folder_checksum() -> int:
    return crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
