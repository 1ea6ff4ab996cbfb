"""Compiling the hot loops."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    return _compile(function)


def compiled_in_place(function: F) -> F:
    """For a function that allocates nothing: it skips reference counts, which cost more than its arithmetic."""
    return _compile(function, _nrt=False)  # no fastmath: it makes fresh and cached code differ in the last digit


def _compile(function: F, **options: Any) -> F:
    try:
        return cast(F, njit(function, cache=True, error_model="numpy", **options))
    except RuntimeError:  # no folder can hold the cache, as under a read-only root
        return cast(F, njit(function, error_model="numpy", **options))
