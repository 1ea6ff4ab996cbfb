"""Linear interpolation for compiled code. numba's own `np.interp` takes seconds to compile, and allocates."""

from __future__ import annotations

from ..wear.laws import Array
from .compiled import inner


@inner
def locate(x: float, xs: Array) -> tuple[int, int, float]:
    """The places in the rising `xs` on either side of `x`, and how far `x` lies from the first to the second."""
    below, above = 0, len(xs) - 1
    if x >= xs[above]:
        return above, above, 0.0
    if not x > xs[0]:
        return 0, 0, 0.0
    while above - below > 1:
        middle = (below + above) // 2
        if xs[middle] <= x:
            below = middle
        else:
            above = middle
    return below, above, (x - xs[below]) / (xs[above] - xs[below])


@inner
def interpolate(x: float, xs: Array, ys: Array) -> float:
    below, above, way = locate(x, xs)
    return ys[below] + way * (ys[above] - ys[below])
