"""Compiling the hot loops."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    try:
        return cast(F, njit(function, cache=True, error_model="numpy"))
    except RuntimeError:  # no folder can hold the cache, as under a read-only root
        return cast(F, njit(function, error_model="numpy"))
