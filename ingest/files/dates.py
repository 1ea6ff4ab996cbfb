"""Dates as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from ...core.config.sources import FilesConfig
from ...core.errors import InputError
from ...core.times import SECOND, from_datetime, from_duration, to_datetime
from ..instants import parse_time, storable
from ..refusal import quoted
from .table import Table, is_blank, text_of

_MONTH_NAMES = (
    "jan ene gen янв, feb fév фев, mar mär mrz мар, apr avr abr апр, may mai mag ма, jun juin giu июн, "
    "jul juil lug июл, aug aoû ago авг, sep set сен, oct okt ott out окт, nov ноя, dec dez déc dic дек"
)
_MONTHS = [(start, number) for number, starts in enumerate(_MONTH_NAMES.split(","), 1) for start in starts.split()]
_OFFSETS = {  # abbreviations that mean one thing only
    name: hours
    for hours, names in {
        0: "z utc gmt wet", 1: "cet mez west", 2: "cest mesz eet", 3: "eest msk мск", 9: "jst kst", 10: "aest",
        11: "aedt", -4: "edt", -5: "est cdt", -6: "mdt", -7: "mst pdt", -8: "pst",
    }.items()
    for name in names.split()
}  # fmt: skip
_HALF_AND_ZONE = (
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?|uhr)?"
    rf"\s*(?:(?P<zone>{'|'.join(_OFFSETS)})(?![^\W\d]))?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?![-./\d])(?: [a-z]{3,4}$)?)?"
)
_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>\d\d?)[:h时](?P<minute>\d\d)(?:[:分](?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?[分秒]?"
    + _HALF_AND_ZONE
)
# Dots and dashes also make dates, so a clock written with them must come last, after a whole date.
_DOTTED_CLOCK = re.compile(
    r"(?<=.{8})[\s_t-](?P<hour>\d\d?)(?:[.-](?P<minute>\d\d)(?:[.-](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    rf"|(?=\s*[ap]\.? ?m)){_HALF_AND_ZONE}$"
)
_HEADER_ZONE = re.compile(r"(?:utc|gmt) ?(?:([+-])(1?\d|0\d)(?::?([0-5]\d))?)?", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-./ 年]) ?(\d{1,2}) ?[-./ 月] ?(\d{1,4})[.日]?(?!\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?")
_COMPACT = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?")
_EXCEL_EPOCH = datetime(1899, 12, 30)


def read_times(
    table: Table, cells: list[Any], settings: FilesConfig, series: Sequence[Hashable], remark: str | None
) -> list[int | None]:
    """None where a cell holds no time.

    `series` says whose each row is, to place the hour that clocks repeat. `remark` is the header's, as in `Time (UTC)`.
    """
    first_rows = dict(zip(reversed(cells), range(len(cells) - 1, -1, -1), strict=True))
    texts = {cell: text_of(cell) for cell in first_rows if not is_blank(cell)}
    spelling = _Spelling(table, settings, {text: first_rows[cell] for cell, text in texts.items()})
    zone = _stated_zone(remark or "") or (UTC if settings.timezone == "UTC" else ZoneInfo(settings.timezone))
    read = {cell: spelling.time(cell if isinstance(cell, date) else text, zone) for cell, text in texts.items()}
    times = [read.get(cell) for cell in cells]
    for row, time in enumerate(times):
        if time is None and cells[row] in texts:
            table.refuse(row, "bad_time", f"{quoted(cells[row])} is not a time; files.time_format can describe it")
    if isinstance(zone, ZoneInfo):
        _place_repeated_hour(times, series, zone, lambda row: spelling.time(texts[cells[row]], UTC) != times[row])
    return times


def _stated_zone(remark: str) -> tzinfo | None:
    if found := _HEADER_ZONE.fullmatch(remark):
        return _fixed_zone(*found.groups())
    return ZoneInfo(remark) if "/" in remark and remark in available_timezones() else None


def _fixed_zone(sign: str | None, hours: str | None, minutes: str | None) -> tzinfo:
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    return timezone(-offset if sign == "-" else offset)


class _Spelling:
    """How one column writes its times, judged from all of it."""

    def __init__(self, table: Table, settings: FilesConfig, rows: dict[str, int]) -> None:
        self._format = settings.time_format or _number_format(table, rows)
        self._order = settings.date_order or (None if settings.time_format else _date_order(table, rows))

    def time(self, cell: str | date, zone: tzinfo) -> int | None:
        try:
            if isinstance(cell, date):
                return _instant(cell if isinstance(cell, datetime) else datetime(*cell.timetuple()[:3]), zone)
            return self._from_text(cell, zone) if len(cell) < 100 else None
        except (ValueError, OverflowError, re.error):
            return None

    def _from_text(self, text: str, zone: tzinfo) -> int:
        if self._format and "%" in self._format:
            return _instant(datetime.strptime(text, self._format), zone)
        if _NUMBER.fullmatch(text):
            text = text.replace(",", ".")
            if self._format == "excel":
                return _instant(_EXCEL_EPOCH + timedelta(seconds=round(float(text) * 86_400)), zone)
            if self._format == "compact":
                return _instant(datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S"), zone)
        try:
            return parse_time(text, zone)
        except ValueError:
            return _spelt_out(text, self._order, zone)


def _instant(moment: datetime, zone: tzinfo) -> int:
    return storable(from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone)))


def _number_format(table: Table, rows: dict[str, int]) -> str | None:
    numbers = [text for text in rows if _NUMBER.fullmatch(text)]
    if numbers and all(_COMPACT.fullmatch(text) for text in numbers):
        return "compact"
    if numbers and all(25_569 < float(text.replace(",", ".")) < 73_051 for text in numbers):  # 1970 to 2100
        raise InputError(
            f"{table.place(rows[numbers[-1]])}: the time {numbers[-1]} could be a spreadsheet's day number, or "
            'seconds. Set files.time_format to "excel" or "epoch".'
        )
    if numbers and all(float(text.replace(",", ".")) < 1e8 for text in numbers):
        advice = 'if it is usage, set files.columns.usage to its header; if not, set files.time_format to "epoch"'
        table.refuse(None, "bad_time", f"the time column holds small numbers, read as seconds since 1970: {advice}")
    return None


def _date_order(table: Table, rows: dict[str, int]) -> str:
    found = {_NUMERIC.match(_parts(text)[0]): text for text in rows if len(text) < 100 and not _ISO.match(text)}
    dates = [each for each in found if each and len(each[1]) <= 2]
    day_first = any(int(each[1]) > 12 >= int(each[3]) for each in dates)
    month_first = any(int(each[3]) > 12 >= int(each[1]) for each in dates)
    doubtful = [each for each in dates if each[2] == "-" and len(each[4]) <= 2]  # 26-03-04 may start with its year
    if day_first == month_first:
        doubtful += [each for each in dates if int(each[1]) != int(each[3]) and (each[2] != "." or month_first)]
    if doubtful:
        text = found[doubtful[-1]]
        raise InputError(
            f"{table.place(rows[text])}: can't tell the day from the month in {quoted(text)}. "
            'Set files.date_order to "dmy", "mdy" or "ymd".'
        )
    return "mdy" if month_first else "dmy"


def _parts(text: str) -> tuple[str, re.Match[str] | None]:
    """The day's text, and the clock, wherever that stands."""
    text = " ".join(re.sub(r"\(.*\)$|\[.*\]$", "", text).lower().split())
    clock = _CLOCK.search(text) or _DOTTED_CLOCK.search(text)
    day = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    return re.sub(r"(?:(?<=\d)t|\bat|\b[àu]m?|\s?г\.?)$", "", day.strip(" ,_:@'-")).strip(" ,"), clock


def _spelt_out(text: str, order: str | None, zone: tzinfo) -> int:
    day, clock = _parts(text)
    moment = _day(day, order)
    if clock is None:
        return _instant(moment, zone)
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    if clock["sign"]:
        zone = _fixed_zone(*clock.group("sign", "hours", "minutes"))
    elif clock["zone"]:
        zone = timezone(timedelta(hours=_OFFSETS[clock["zone"]]))
    moment = moment.replace(hour=hour % 24, minute=int(clock["minute"] or 0), second=int(clock["second"] or 0))
    if hour > 24:
        raise ValueError(text)
    return _instant(moment + timedelta(days=hour // 24), zone) + int((clock["fraction"] or "")[:9].ljust(9, "0"))


def _day(text: str, order: str | None) -> datetime:
    if numeric := _NUMERIC.fullmatch(text):
        letters = "ymd" if len(numeric[1]) == 4 else order or "dmy"
        parts = dict(zip(letters, map(int, numeric.group(1, 3, 4)), strict=True))
        year, month, day = parts["y"], parts["m"], parts["d"]
    else:
        words = re.findall(r"[^\W\d]+", text)
        months = [next((n for start, n in _MONTHS if word.startswith(start)), 0) for word in words]
        month = next((number for number in reversed(months) if number), 0)
        first, second = re.findall(r"\d+", text)
        year, day = map(int, (first, second) if len(first) == 4 else (second, first))
    return datetime(year if year >= 100 else year + (2000 if year < 70 else 1900), month, day)


def _place_repeated_hour(
    times: list[int | None], series: Sequence[Hashable], zone: tzinfo, is_local: Callable[[int], bool]
) -> None:
    """When summer time ends, a series passes through one hour twice; the second pass is an hour later."""
    rows = [(row, time) for row, time in enumerate(times) if time is not None and 0 < time < 2**62]
    if rows and rows[0][1] > rows[-1][1]:
        rows.reverse()
    latest: dict[Hashable, tuple[int, bool]] = {}
    for row, time in rows:
        local = to_datetime(time).astimezone(zone)
        shift = from_duration((local.utcoffset() or timedelta()) - (local.replace(fold=1).utcoffset() or timedelta()))
        if shift > 0 and is_local(row):
            before, again = latest.get(series[row], (0, False))
            again = abs(time - before) < 7200 * SECOND and (again or time <= before)
            latest[series[row]] = time, again
            times[row] = time + shift * again
