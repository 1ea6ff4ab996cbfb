"""Every shape of every law, tabulated once. A refit only looks curves up, so users' laws run as fast as ours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from .laws import BUILT_IN, Array, Law, find_law

PAST = np.linspace(0.0, 1.0, 257)
AHEAD = np.concatenate([[0.0], np.geomspace(1e-3, 1e4, 400)])  # in spans of the record; further is never
_FIRST_VISITS = 5
_HUGE = 1e12


@dataclass(frozen=True)
class LawTable:
    laws: tuple[Law, ...]
    past: Array  # [shape, point of PAST], from 0 to 1
    ahead: Array  # [shape, point of AHEAD]: the highest rise so far beyond the present value
    layout: NDArray[np.int64]  # [law]: first shape, number of shapes, stride of the first visits, free parameters
    priors: Array


@cache
def law_table(names: tuple[str, ...] | None) -> LawTable:
    laws = tuple(find_law(name) for name in dict.fromkeys(names or BUILT_IN))
    curves = np.array([_tabulate(law, shape) for law in laws for shape in law.shapes])
    past = np.ascontiguousarray(curves[:, : len(PAST)])
    ahead = np.maximum.accumulate(np.nan_to_num(curves[:, len(PAST) :] - 1, nan=0.0).clip(0.0, _HUGE), axis=1)
    counts = [len(law.shapes) for law in laws]
    layout = [
        (first, count, _stride(law), law.shapes.shape[1])
        for law, first, count in zip(laws, np.cumsum([0, *counts]), counts, strict=False)
    ]
    return LawTable(laws, past, ahead, np.array(layout, dtype=np.int64), np.array([float(law.prior) for law in laws]))


def _stride(law: Law) -> int:
    ordered = law.shapes.shape[1] == 1
    return 2 ** int(np.log2(max((len(law.shapes) - 1) / (_FIRST_VISITS - 1), 1))) if ordered else 1


def _tabulate(law: Law, shape: Array) -> Array:
    with np.errstate(all="ignore"):
        curve = np.asarray(law.curve(np.concatenate([PAST, 1 + AHEAD]), shape), dtype=float)
        start, end = curve[0], curve[len(PAST) - 1]
        if not (np.isfinite(curve[: len(PAST)]).all() and end > start and law.prior > 0):
            raise InputError(
                f"The wear law {law.name!r} needs a positive prior and a finite curve that rises to x = 1."
            )
        return (curve - start) / (end - start)
