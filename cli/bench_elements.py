"""Building the elements that wear, from a table of bench readings and the options of `wearline lifetime`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite, nan
from pathlib import Path

import numpy as np

from ..core.config.loading import validated
from ..core.errors import InputError
from ..core.times import SECOND
from ..ingest.guessing.guess import FileGuess, Quantity
from ..ingest.guessing.suggestion import Suggestion
from ..models.reliability.lifetime import BenchFit, Element, fit_bench
from .file_settings import FileHints, naming_options
from .inputs import read_readings
from .output import errors, warn

Units = dict[str, tuple[np.ndarray, np.ndarray]]  # This holds each tested unit's usages and values.

_POSITIVE = ("factor", "period", "step")
_NOT_NEGATIVE = ("amplitude", "noise")
_LARGEST = 1e100


def bench_elements(
    path: Path, options: Mapping[str, Sequence[str] | None], independent: bool, hints: FileHints
) -> tuple[dict[str, BenchFit], dict[str, Element]]:
    named = [name for text in options["limit"] or () if (name := text.rpartition("=")[0])]
    guess = hints.guess(path, named)
    given = {option: _by_element(option, texts or (), guess) for option, texts in options.items()}
    suggestion = Suggestion(guess, {each: {} for each in given["limit"]}, file_keys=hints.file_keys)
    if not suggestion.parameters:
        raise InputError(f"{path} has no column of measured numbers, besides its time and usage.")
    errors.print(f"Reading {suggestion.summary()}. --column ROLE=HEADER chooses otherwise.")
    units = _read(path, suggestion)
    fits, elements = {}, {}
    for quantity in given["limit"]:
        name = quantity.header if "parameter" in guess.roles else quantity.name
        chosen = {option: values[quantity] for option, values in given.items() if quantity in values}
        try:
            fits[name] = fit_bench(units[quantity.name])
            elements[name] = _element(fits[name], chosen, independent)
        except InputError as error:
            raise InputError(f"{name!r}: {error}") from error
        if elements[name].direction * elements[name].rate <= 0:
            warn(f"{name!r} starts at {elements[name].start:g} and does not wear toward {chosen['limit']:g}.")
    return fits, elements


def _read(path: Path, suggestion: Suggestion) -> dict[str, Units]:
    """Each parameter's readings. A file with no usage has the hours since each unit's first reading."""
    points: dict[str, dict[str, list[tuple[float, float]]]] = {each.name: {} for each in suggestion.parameters}
    started: dict[str, int] = {}
    with naming_options():
        readings = read_readings(path, validated(suggestion.settings()))
    for reading in readings:
        usage = reading.usage
        if "usage" not in suggestion.guess.roles and reading.time is not None:
            usage = (reading.time - started.setdefault(reading.asset, reading.time)) / (3600 * SECOND)
        for name, value in reading.values.items():
            if usage is not None and name in points:
                if max(abs(usage), abs(value)) >= _LARGEST:
                    raise InputError(f"{path}: {name} is {value:g} at a usage of {usage:g}, which is too large.")
                points[name].setdefault(reading.asset, []).append((usage, value))
    return {
        name: {unit: (np.array(own)[:, 0], np.array(own)[:, 1]) for unit, own in units.items()}
        for name, units in points.items()
    }


def _by_element(option: str, texts: Sequence[str], guess: FileGuess) -> dict[Quantity, float]:
    shared, own = {}, {}
    for text in texts:
        name, _, number = text.rpartition("=")
        if name:
            own[guess.quantity(name)] = _number(option, number)
        else:
            shared = dict.fromkeys(guess.quantities, _number(option, number))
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
