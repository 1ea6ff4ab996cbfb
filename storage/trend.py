"""Whole answers to history questions, for the command line and for pandas."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Literal

from ..core.errors import InputError, NotFoundError
from ..core.text import did_you_mean
from ..core.times import from_datetime, from_duration
from .combined_history import open_history
from .history import History
from .page import Row, all_rows
from .rows import COLUMNS, FIELDS, TIME_COLUMNS, WINDOW_COLUMNS, Table

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..core.config import Config

Moment = datetime | str | int

_PAGE_ROWS = 10_000
_TABLES: dict[str, Table] = {"readings": "reading", "forecasts": "forecast", "alarms": "alarm"}


@dataclass(frozen=True)
class Question:
    kind: str = "readings"
    asset: str | None = None
    parameter: str | None = None
    start: int | None = None
    end: int | None = None
    every: int | None = None
    points: int | None = None
    at: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in _TABLES:
            raise InputError(f"History has readings, forecasts and alarms, not {self.kind!r}.")
        given = [name for name in ("every", "points", "at") if getattr(self, name) is not None]
        allowed = {"readings": ("every", "points"), "forecasts": ("points", "at"), "alarms": ()}[self.kind]
        if len(given) > 1:
            raise InputError(f"Give only one of {' and '.join(map(repr, given))}.")
        if given and given[0] not in allowed:
            raise InputError(f"{given[0]!r} does not apply to {self.kind}.")
        if self.at is not None and (self.start, self.end) != (None, None):
            raise InputError("Give either 'at' or a range.")

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS[_TABLES[self.kind]] if self.every is None else WINDOW_COLUMNS

    def rows(self, history: History) -> Iterator[Row]:
        """The rows of one asset after another, oldest first. The alarms of all assets come as one list."""
        if self.kind == "alarms":
            rows = self._paged(partial(history.alarms, self.asset))
            first = next(rows, None)
            if first is None:
                self.series(history)  # This raises for a misspelt asset, but not for one without alarms.
                return rows
            rows = chain([first], rows)
        else:
            answer = self._readings if self.kind == "readings" else self._forecasts
            series = self.series(history)
            rows = (row for asset, parameters in series.items() for row in answer(history, asset, parameters))
        return (row for row in rows if self.parameter in (None, row["parameter"]))

    def series(self, history: History) -> dict[str, list[str]]:
        """The assets in question, each with its parameters in question."""
        stored = {asset: history.parameters(asset) for asset in ([self.asset] if self.asset else history.assets())}
        if self.asset and not stored[self.asset]:
            raise NotFoundError(f"{self.asset!r} has no history.{did_you_mean(self.asset, history.assets())}")
        if self.parameter is None:
            return stored
        chosen = {asset: [self.parameter] for asset, names in stored.items() if self.parameter in names}
        if not chosen:
            hint = did_you_mean(self.parameter, chain.from_iterable(stored.values()))
            raise NotFoundError(f"There is no history of the parameter {self.parameter!r}.{hint}")
        return chosen

    def _readings(self, history: History, asset: str, parameters: list[str]) -> Iterator[Row]:
        if self.every is not None:
            for name in parameters:
                yield from self._paged(partial(history.windows, asset, name, self.every))
        elif self.points is not None:
            for name in parameters:
                yield from history.chart(asset, name, start=self.start, end=self.end, points=self.points)
        else:
            yield from self._paged(partial(history.readings, asset, self.parameter))

    def _forecasts(self, history: History, asset: str, _: list[str]) -> Iterator[Row]:
        if self.at is not None:
            yield from filter(None, [history.forecast_at(asset, self.at)])
        elif self.points is not None:
            yield from history.forecast_chart(asset, start=self.start, end=self.end, points=self.points)
        else:
            yield from self._paged(partial(history.forecasts, asset))

    def _paged(self, ask: partial) -> Iterator[Row]:
        return all_rows(lambda cursor: ask(start=self.start, end=self.end, limit=_PAGE_ROWS, cursor=cursor))


def trend(
    config: Config,
    asset: str | None = None,
    parameter: str | None = None,
    *,
    kind: Literal["readings", "forecasts", "alarms"] = "readings",
    start: Moment | None = None,
    end: Moment | None = None,
    every: timedelta | str | None = None,
    points: int | None = None,
    at: Moment | None = None,
) -> DataFrame:
    """The rows of `wearline trend`. Times are datetimes, ISO text or nanoseconds; without a zone they are UTC.

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from wearline.core import Measurement, Outcome, parse_config
    >>> from wearline.storage.store import Store
    >>> with TemporaryDirectory() as folder:
    ...     config = parse_config("types.default.parameters.oil.limit = 2", folder=Path(folder))
    ...     with Store(config.storage) as store:
    ...         store.commit(Outcome([Measurement("dg-1", "oil", n, n, 4.0 + n) for n in range(3)]), {})
    ...     trend(config, "dg-1", every="1h")[["count", "mean", "min", "max"]]
       count  mean  min  max
    0      3   5.0  4.0  6.0
    """
    question = Question(kind, asset, parameter, _time(start), _time(end), window_length(every), points, _time(at))
    with open_history(config) as history:
        return _frame(list(question.rows(history)), question.columns)


def window_length(every: timedelta | str | None) -> int | None:
    from ..core.config.section import parse_duration

    try:
        return None if every is None else from_duration(parse_duration(every))
    except ValueError as error:
        raise InputError(f"Can't use {every!r} as a window: {error}.") from None


def _time(moment: Moment | None) -> int | None:
    if moment is None or isinstance(moment, int):
        return moment
    try:
        return from_datetime(datetime.fromisoformat(moment) if isinstance(moment, str) else moment)
    except ValueError:
        raise InputError(f"{moment!r} is not an ISO 8601 time, such as 2026-03-01T08:00:00Z.") from None


def _frame(rows: list[Row], columns: tuple[str, ...]) -> DataFrame:
    import pandas as pd

    floats = {"mean", "min", "max"} | {name for of in FIELDS.values() for name, kind in of.items() if kind is float}
    frame = {}
    for name in columns:
        values = [row[name] for row in rows]
        if name in TIME_COLUMNS:  # Times must not pass through floats, which would round the nanoseconds.
            frame[name] = pd.to_datetime(pd.Series(values, dtype="Int64"), unit="ns", utc=True)
        else:
            frame[name] = pd.Series(values, dtype=float if name in floats else None)
    return pd.DataFrame(frame)
