"""Arrow's functions on whole columns. Arrow is loaded only when a file is large enough to need it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def compute() -> Any:
    """Arrow makes these functions when it is loaded, so a type checker can't see them."""
    import pyarrow.compute

    return pyarrow.compute


def as_mask(flags: Any) -> Mask:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def matching(texts: Any, pattern: str) -> Mask:
    return as_mask(compute().match_substring_regex(texts, pattern))


def holds(texts: Any, character: str) -> bool:
    """Whether any cell holds the character. The bytes of all the cells are searched first, which is much quicker."""
    data = texts.buffers()[2]
    return (
        bool(data)
        and character.encode() in data.to_pybytes()
        and compute().match_substring(texts, character).true_count > 0
    )


def cast(array: Any, kind: Any) -> Any:
    """Cast the array, or return None if any cell is not of that kind."""
    try:
        array[:16].cast(kind)  # Each failing cell is slow, so a few are tried first.
        return array.cast(kind)
    except ValueError:
        return None


def whole_numbers(digits: Any) -> np.ndarray:
    """Read the digits as whole numbers. Empty text gives 0."""
    return compute().ascii_lpad(digits, 1, "0").cast("int64").to_numpy()
