"""Choosing the asset, time and usage columns together.

Every combination of likely columns gets one score, and the best one wins. The score adds what the headers say to how
well the combination sorts the rows into series. In a true series no moment comes twice, the usage does not fall as
time passes, and each measured value lies close to the one before it. The weights are rough log odds.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .columns import Floats, SampledColumn, TimeCandidate, holds_times_of_day, holds_units, joined
from .vocabulary import name_evidence, usage_unit_in, words_of

CLEAR_LEAD = 0.75  # With a smaller lead than this over a different choice, the guess is in doubt.
_TRIED = {"asset": 7, "time": 5, "usage": 30, "usage in full": 4, "measures": 8}

Rows = NDArray[np.intp]
T = TypeVar("T", SampledColumn, TimeCandidate)


@dataclass(frozen=True)
class Assignment:
    score: float
    asset: SampledColumn | None
    time: TimeCandidate | None
    usage: SampledColumn | None
    repeats: float  # This share of the rows repeats a moment that their asset has already had.
    usage_per_hour: float | None
    usage_evidence: float = 0.0  # This part of the score comes from the usage column.


@dataclass(frozen=True)
class SeriesCourse:
    """Where the assets' records of one quantity start, and which way they go."""

    lowest_start: float
    median_start: float
    highest_start: float
    trend: float  # It is 1 if the values only rise, -1 if they only fall, and near 0 for noise.


def course_of(assignment: Assignment, values: Floats) -> SeriesCourse | None:
    """Return None if no asset has two values."""
    asset, time, usage = assignment.asset, assignment.time, assignment.usage
    rows = _GroupedRows(asset.codes if asset else np.zeros(len(values), np.intp), time.seconds if time else None)
    later, earlier = rows.neighbours(rows.seconds, usage.numbers if usage else None, present=values)
    if not len(later):
        return None
    starts, steps = values[np.setdiff1d(earlier, later)], values[later] - values[earlier]
    trend = steps.sum() / np.abs(steps).sum() if steps.any() else 0.0
    return SeriesCourse(float(starts.min()), float(np.median(starts)), float(starts.max()), float(trend))


def ranked_assignments(
    columns: Sequence[SampledColumn],
    times: Sequence[TimeCandidate],
    measures: Sequence[SampledColumn],
    fixed: Mapping[str, str | None],
) -> list[Assignment]:
    """Rank the ways to assign roles to the columns, with the best first.

    `measures` are known to be measured values, and `fixed` gives the headers that the user chose.
    """
    free = [column for column in columns if column not in measures]
    judged = measures or list(filter(_looks_measured, columns))[: _TRIED["measures"]]
    size = len(columns[0].texts)
    dates = {time.column for time in times if time.column.numbers is None}
    assets = {column: _asset_evidence(column) - 5 * (column in dates) for column in free}
    assets |= _joined_assets(assets) if "asset" not in fixed else {}
    clocks = {time: _time_evidence(time) for time in times if time.column not in measures}
    meters = {column: _usage_evidence(column) for column in free if column.numbers is not None}
    for column in meters.keys() & {time.column for time in times}:
        # A spreadsheet's day numbers rise as evenly as a meter does, so only the header can tell them apart.
        meters[column] -= max(name_evidence(column.header, "time") - name_evidence(column.header, "usage"), 0)
    found = [
        assignment
        for asset, time in product(_candidates("asset", assets, fixed), _candidates("time", clocks, fixed))
        if not (asset and time and asset in (time.column, time.clock))
        for assignment in _with_each_usage(
            _GroupedRows(asset.codes if asset else np.zeros(size, np.intp), time.seconds if time else None),
            Assignment((assets[asset] if asset else 0) + (clocks[time] if time else 0), asset, time, None, 0.0, None),
            {meter: meters[meter] if meter else 0 for meter in _candidates("usage", meters, fixed)},
            judged,
        )
    ]
    return sorted(found, key=lambda assignment: -assignment.score)


def _candidates(role: str, evidence: Mapping[T, float], fixed: Mapping[str, str | None]) -> list[T | None]:
    if role not in fixed:
        return [*sorted(evidence, key=lambda each: -evidence[each])[: _TRIED[role]], None]
    return [each for each in evidence if fixed[role] in _headers(each)] if fixed[role] else [None]


def _headers(candidate: SampledColumn | TimeCandidate) -> list[str]:
    parts = [candidate] if isinstance(candidate, SampledColumn) else [candidate.column, candidate.clock]
    return [part.header for part in parts if part]


def _looks_measured(column: SampledColumn) -> bool:
    """Whole numbers that come again and again may be names, and meters and row numbers are no measurement."""
    if column.numbers is None or _counts_rows(column.numbers) or name_evidence(column.header, "usage") > 2:
        return False
    return bool(np.any(column.numbers % 1 > 0)) or 2 * len(set(column.texts)) > len(column.texts)


def _counts_rows(numbers: Floats) -> bool:
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool(np.mean(np.diff(numbers) == 1) > 0.99)


def _asset_evidence(column: SampledColumn) -> float:
    """Score a column as the asset. Names such as P-101 count for it.

    Fractions, units, times of day and a column of unique cells count against it.
    """
    distinct = set(column.texts) - {""}
    evidence = name_evidence(column.header, "asset") - 1.5
    if column.numbers is None:
        evidence += sum(bool(re.fullmatch(r"(?=.*\d)(?=.*[^\W\d])[^:]{2,40}", text)) for text in distinct) / max(
            len(distinct), 1
        )
    else:
        evidence -= 1 + 4 * bool(column.unit) + 5 * bool(np.any(column.numbers % 1 > 0))
        evidence -= max(name_evidence(column.header, "usage") - 1, 0)
    evidence -= 8 * (holds_units(column) or holds_times_of_day(column))
    return evidence - 2 * (len(distinct) == len(column.texts) > 3)


def _joined_assets(assets: Mapping[SampledColumn, float]) -> dict[SampledColumn, float]:
    """Pump 1 of one site is not pump 1 of another, and a pump's two measuring points are two series."""
    usable = [column for column in assets if not set(column.header) & set("{}")]
    name = max(usable, key=lambda column: assets[column], default=None)
    if name is None:
        return {}
    places = [each for each in usable if each is not name and name_evidence(each.header, "place") > 2][:2]
    pairs = [joined(*sorted((place, name), key=usable.index)) for place in places]
    return {pair: assets[name] - 2 for pair in pairs if len(set(pair.texts)) > len(set(name.texts))}


def _time_evidence(time: TimeCandidate) -> float:
    """Score a column as the time. Text that reads as dates is enough, but numbers need a header that names a time."""
    named = name_evidence(time.column.header, "time")
    missing = float(np.mean(np.isnan(time.seconds)))
    if time.column.numbers is None:
        return 4.5 + named - 4 * missing
    return (
        2 * named - 4 * missing - (3 if time.settings else -0.5) - 2 * (usage_unit_in(time.column.header) is not None)
    )


def _usage_evidence(column: SampledColumn) -> float:
    """A unit such as mm or bar marks a measured value, and 1, 2, 3… down the whole file marks a row number."""
    assert column.numbers is not None
    evidence = name_evidence(column.header, "usage")
    if column.unit:
        evidence += 1 if usage_unit_in(column.unit) and "/" not in column.unit else -4
    return evidence - 2.5 * (_counts_rows(column.numbers) and evidence < 2) - 3 * (1 - column.filled)


class _GroupedRows:
    """The rows grouped by asset, and in the order of time if there is one."""

    def __init__(self, assets: Rows, seconds: Floats | None) -> None:
        self.assets, self.seconds = assets, seconds

    def neighbours(self, *axes: Floats | None, present: Floats | None = None) -> tuple[Rows, Rows]:
        """Each row that follows another of its asset along the axes, and that other. Ties keep the file's order."""
        keys = [axis for axis in axes if axis is not None]
        usable = np.ones(len(self.assets), bool)
        for values in keys if present is None else [*keys, present]:
            usable &= np.isfinite(values)
        order = np.lexsort([*reversed(keys), self.assets])
        order = order[usable[order]]
        same = self.assets[order[1:]] == self.assets[order[:-1]]
        return order[1:][same], order[:-1][same]

    def meter_evidence(self, usage: Floats) -> tuple[float, float | None]:
        """How much the numbers behave like a meter, and what they gain in an hour."""
        later, earlier = self.neighbours(self.seconds, present=usage)
        if self.seconds is not None:  # Rows of the same moment have no order.
            apart = self.seconds[later] > self.seconds[earlier]
            later, earlier = (later[apart], earlier[apart]) if apart.any() else (later, earlier)
        steps = usage[later] - usage[earlier]
        if self.seconds is None and np.sum(steps < 0) > np.sum(steps > 0):
            steps = -steps  # The newest row comes first.
        if not np.any(steps > 0):
            return -5.0, None
        rises, falls = float(np.mean(steps > 0)), float(np.mean(steps < 0))
        kept = max(float(steps.sum() / steps[steps > 0].sum()), 0.0)
        evidence = 2.5 - 10 * falls / (rises + falls) - 1.5 * (1 - kept) - 2 * (rises < 0.05)
        if self.seconds is None:
            # Without times, the rows may have been shuffled. Readings are often planned at even steps of usage.
            even = np.mean(np.isclose(steps, np.median(steps)) & (steps > 0))
            return max(evidence, -1.5) + float(even), None
        hours = float(np.sum(self.seconds[later] - self.seconds[earlier])) / 3600
        return evidence, float(steps[steps > 0].sum()) * kept / hours if hours else None

    def order_evidence(self, usage: Floats | None, measures: Sequence[SampledColumn]) -> tuple[float, float]:
        """How well the rows form series, and the share of rows that repeat a moment."""
        axes = [axis for axis in (self.seconds, usage) if axis is not None]
        later, earlier = self.neighbours(*axes)
        if not len(later):
            return -3.0, 0.0
        repeated = np.all([axis[later] == axis[earlier] for axis in axes], axis=0)
        repeats = float(np.mean(repeated))
        first_rows = len(np.unique(self.assets)) / len(self.assets)
        shapes = [self._shape_evidence(axes, measure.numbers) for measure in measures if measure.numbers is not None]
        best, second, *_ = [*sorted(shapes, reverse=True), 0.0, 0.0]
        return best + 0.25 * second - 5 * repeats - 4 * first_rows, repeats

    def time_evidence(self) -> float:
        """A date that stays the same for an asset, such as that of its installation, is not the time of a reading."""
        if self.seconds is None:
            return 0.0
        later, earlier = self.neighbours(present=self.seconds)
        steps = self.seconds[later] - self.seconds[earlier]
        if len(steps) and not steps.any():
            return -7.0
        # Files are mostly written in the order of time, which tells the day from the month.
        return 2 * abs(float(np.mean(np.sign(steps[steps != 0])))) - 1 if len(steps) else 0.0

    def _shape_evidence(self, axes: Sequence[Floats], values: Floats) -> float:
        """Neighbours within a series are much closer than any two values, and than neighbours from two assets."""
        later, earlier = self.neighbours(*axes, present=values)
        if len(later) > 8:  # A few wild readings must not decide.
            values = np.clip(
                values, np.nanquantile(values, 0.01, method="higher"), np.nanquantile(values, 0.99, method="lower")
            )
        spread = float(np.nanvar(values)) if len(later) else 0.0
        if not spread:
            return 0.0
        within = max(float(np.mean((values[later] - values[earlier]) ** 2)), 2e-3 * spread)
        later, earlier = _GroupedRows(np.zeros_like(self.assets), None).neighbours(*axes, present=values)
        across = (values[later] - values[earlier])[self.assets[later] != self.assets[earlier]] ** 2
        separation = np.log(max(float(np.mean(across)) / within, 1.0)) - 1.5 if len(across) else 0.0
        return float(0.75 * np.log(2 * spread / min(within, 4 * spread)) + np.clip(separation, 0, 3))


def _with_each_usage(
    series: _GroupedRows,
    start: Assignment,
    meters: Mapping[SampledColumn | None, float],
    measures: Sequence[SampledColumn],
) -> Iterator[Assignment]:
    asset, time = start.asset, start.time
    taken = (asset, time and time.column, time and time.clock)
    scored: list[tuple[float, SampledColumn | None, float | None]] = []
    for meter, evidence in meters.items():
        if meter is not None and meter.numbers is not None and meter not in taken:
            behaviour, per_hour = series.meter_evidence(meter.numbers)
            # With a time column the file needs no usage, so a column needs more evidence for that role.
            scored.append(
                (evidence + behaviour + (_pace_evidence(meter, per_hour) - 3 if time else 0), meter, per_hour)
            )
    scored = sorted(scored, key=lambda each: -each[0])[: _TRIED["usage in full"]]
    if time and None in meters:
        scored.append((0.0, None, None))
    others = [measure for measure in measures if measure is not asset]
    base = start.score + series.time_evidence()
    for evidence, meter, per_hour in scored:
        order, repeats = series.order_evidence(meter.numbers if meter else None, others)
        yield Assignment(base + evidence + order, asset, time, meter, repeats, per_hour, evidence)


def _pace_evidence(meter: SampledColumn, per_hour: float | None) -> float:
    """An hour meter gains at most one hour in an hour, and seldom much less than a twentieth of that."""
    unit = usage_unit_in(meter.unit or meter.header)
    if unit is None and words_of(meter.header)[:1] in (("time",), ("zeit",)):
        return -3.0  # Beside a time column, it is the same time in another spelling.
    if per_hour is None or unit not in ("h", None):
        return 0.75 * (unit is not None)
    if per_hour > 1.1:
        return -1.0 if unit else 0.0
    return 1.0 if per_hour > 0.05 else 0.0


def rivals(ranked: Sequence[Assignment], role: str) -> list[Assignment]:
    """The assignments that come close to the best, and whose choice for `role` would give other readings."""
    best = ranked[0]
    differs = {"asset": _other_assets, "time": _other_times, "usage": _other_usage}[role]
    close = [other for other in ranked[1:] if _is_close(best, other) and differs(best, other)]
    return list({getattr(other, role): other for other in reversed(close)}.values())[::-1]


def _is_close(best: Assignment, other: Assignment) -> bool:
    """Mixing machines is the worst mistake, so a column that sorts the rows better than none is always asked about."""
    if best.asset is None and other.asset and other.usage is best.usage and other.time is best.time:
        named = name_evidence(other.asset.header, "asset")
        if named >= 4 and len(set(other.asset.texts)) == len(other.asset.texts):
            return True  # With one row for each machine there are no series, so the score can't show the asset.
        if named >= 0 and other.score - _asset_evidence(other.asset) > best.score + CLEAR_LEAD:
            return best.score - other.score < 4 * CLEAR_LEAD
    return best.score - other.score < CLEAR_LEAD


def _other_assets(best: Assignment, other: Assignment) -> bool:
    """A serial number and a name that group the rows alike are the same choice."""
    groups = [each.asset.codes.tolist() for each in (best, other) if each.asset]
    if len(groups) < 2:
        return any(len(set(codes)) > 1 for codes in groups)
    return len(set(zip(*groups, strict=True))) > min(len(set(codes)) for codes in groups)


def _other_times(best: Assignment, other: Assignment) -> bool:
    if not (best.time and other.time) or best.time is other.time:
        return False
    if best.time.column is other.time.column:
        return not np.array_equal(best.time.seconds, other.time.seconds, equal_nan=True)
    return not _in_step(best.time.seconds, other.time.seconds, 0.99)


def _other_usage(best: Assignment, other: Assignment) -> bool:
    """Whether the two choose different meters. Counting usage from the time is always valid, so it is never a rival."""
    if not (best.usage and other.usage) or best.usage is other.usage:
        return False
    assert best.usage.numbers is not None and other.usage.numbers is not None
    return not np.array_equal(best.usage.numbers, other.usage.numbers, equal_nan=True)


def _in_step(first: Floats, second: Floats, correlation: float) -> bool:
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 3 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return True
    return bool(np.corrcoef(first[both], second[both])[0, 1] > correlation)
