"""From a table of bench readings and the options of `wearline lifetime` to the elements that wear."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite, nan
from pathlib import Path

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.text import did_you_mean
from ..ingest.files import read_table
from ..models.reliability.lifetime import BenchFit, Element, fit_bench
from .output import warn

_POSITIVE = ("factor", "period", "step")
_NOT_NEGATIVE = ("amplitude", "noise")
_LARGEST = 1e100


def bench_elements(
    path: Path, options: Mapping[str, Sequence[str] | None], independent: bool
) -> tuple[dict[str, BenchFit], dict[str, Element]]:
    tables = _tables(path)
    given = {option: _by_element(option, texts or (), list(tables)) for option, texts in options.items()}
    fits, elements = {}, {}
    for name in given["limit"]:
        chosen = {option: values[name] for option, values in given.items() if name in values}
        try:
            fits[name] = fit_bench(_units(tables[name]))
            elements[name] = _element(fits[name], chosen, independent)
        except InputError as error:
            raise InputError(f"{name!r}: {error}") from error
        if elements[name].direction * elements[name].rate <= 0:
            warn(f"{name!r} starts at {elements[name].start:g} and does not wear toward {chosen['limit']:g}.")
    return fits, elements


def _tables(path: Path) -> dict[str, pd.DataFrame]:
    """Each element's readings, as asset, usage and value."""
    table = read_table(path)
    if "asset" not in table and "unit" in table:
        table = table.rename(columns={"unit": "asset"})
    names = [str(name) for name in table.columns if name not in ("asset", "usage", "time")]
    if not {"asset", "usage"} <= set(table.columns) or not names or table.empty:
        raise InputError(f"{path} needs readings under the columns asset, usage and one for each element.")
    if {"parameter", "value"} <= set(names):
        return {str(name): rows for name, rows in table.groupby("parameter", sort=False)}
    return {name: table[["asset", "usage"]].assign(value=table[name]) for name in names}


def _units(table: pd.DataFrame) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    table = table[table["value"].notna() & (table["value"] != "")]
    if table["asset"].isna().any():
        raise InputError("A reading has no asset.")
    numbers = table[["usage", "value"]].apply(pd.to_numeric, errors="coerce").astype(float)
    for column in numbers:
        for text in table[column][~(numbers[column].abs() < _LARGEST)].head(1):
            raise InputError(f"The {column} {text!r} is not a usable number.")
    return {
        str(asset): (rows["usage"].to_numpy(), rows["value"].to_numpy())
        for asset, rows in numbers.groupby(table["asset"], sort=False)
    }


def _by_element(option: str, texts: Sequence[str], names: Sequence[str]) -> dict[str, float]:
    shared, own = {}, {}
    by_folded = {name.casefold(): name for name in names}
    for text in texts:
        name, _, number = text.rpartition("=")
        if not name:
            shared = dict.fromkeys(names, _number(option, number))
        elif name.casefold() in by_folded:
            own[by_folded[name.casefold()]] = _number(option, number)
        else:
            raise InputError(f"--{option}: the file has no element {name!r}.{did_you_mean(name, names)}")
    return shared | own


def _number(option: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = nan
    if not isfinite(number) or abs(number) > _LARGEST:
        raise InputError(f"--{option} takes a number or ELEMENT=number, not {text!r}.")
    if option in _POSITIVE and number < 1 / _LARGEST:
        raise InputError(f"--{option} must be more than 0.")
    if option in _NOT_NEGATIVE and number < 0:
        raise InputError(f"--{option} can't be negative.")
    return number


def _element(fit: BenchFit, chosen: Mapping[str, float], independent: bool) -> Element:
    if "period" not in chosen and chosen.keys() & {"amplitude", "phase"}:
        raise InputError("--amplitude and --phase need --period.")
    fitted = Element(
        limit=chosen["limit"],
        start=fit.start,
        rate=fit.rate,
        start_sd=0.0 if "start" in chosen else fit.start_sd,
        rate_sd=0.0 if "rate" in chosen else fit.rate_sd,
        correlation=0.0 if independent or chosen.keys() & {"start", "rate"} else fit.correlation,
        amplitude=fit.amplitude(chosen["period"]) if "period" in chosen and "amplitude" not in chosen else 0.0,
        step=fit.interval,
    )
    return replace(fitted, **chosen)
