"""The look shared by the plots of `lifetime` and `evaluate`."""

from typing import Any

STYLE: Any = {
    "text.parse_math": False,  # Dollar signs in a name must not start a formula.
    "font.size": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
    "svg.hashsalt": "wearline",  # With a fixed salt, the same figure gives the same file.
}
