"""The files that several commands read."""

from __future__ import annotations

from collections.abc import Collection
from math import inf, nan
from pathlib import Path

from ..core.config import Config
from ..core.errors import InputError
from ..core.readings import Reading
from ..core.text import did_you_mean
from ..ingest.files import read_file, read_table
from .output import warn
from .report.refusals import Refusals


def read_readings(path: Path, config: Config) -> list[Reading]:
    """Read a file's readings, and warn of the cells that could not be used."""
    refusals = Refusals()
    readings = read_file(path, config, on_reject=refusals.reject)
    refusals.warn()
    return readings


def read_lives(path: Path, config: Config, assets: Collection[str]) -> dict[str, float]:
    """Each failed asset's usage at failure. An empty life means that the asset has not failed."""
    table = read_table(path, config)
    if not {"asset", "life"} <= set(table.columns):
        raise InputError(f"{path} needs the columns asset and life, and has {', '.join(map(str, table.columns))}.")
    lives: dict[str, float] = {}
    for name, cell in table[["asset", "life"]].dropna().itertuples(index=False):
        asset = str(name)
        try:
            life = float(cell)
        except ValueError:
            life = nan
        if not 0 < life < inf:
            raise InputError(f"{path}: the life of {asset!r} must be a number above zero, not {cell!r}.")
        if lives.setdefault(asset, life) != life:
            raise InputError(f"{path} gives {asset!r} two different lives.")
        if asset not in assets:
            warn(f"{path}: there are no readings of {asset!r}.{did_you_mean(asset, assets)}")
    return lives
