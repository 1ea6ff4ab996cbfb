"""The past: readings, forecasts, alarms and events."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from io import BytesIO
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field
from starlette.responses import StreamingResponse

from ..core.config.section import Duration
from ..core.errors import NotFoundError
from ..core.times import LATEST, from_duration, to_iso
from ..service.backend import Backend
from ..storage.page import Page, all_rows
from ..storage.rows import with_iso_times
from . import schemas
from .bodies import Instant
from .responses import Json, csv_chunks
from .trend_plot import dated_fan, plot_trend

_LARGEST_PAGE = 10_000


class RangeQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    start: Instant | None = Field(default=None, description="Included.")
    end: Instant | None = Field(default=None, description="Excluded.")


class Listing(RangeQuery):
    limit: int = Field(default=1000, ge=1, le=_LARGEST_PAGE)
    cursor: int | None = Field(default=None, ge=-LATEST, le=LATEST, description="The `next` of the page before.")
    format: Literal["json", "csv"] = Field(default="json", description="CSV holds the whole range, not one page.")


class JournalQuery(Listing):
    asset: str | None = None
    newest_first: bool = False


class ReadingsQuery(Listing):
    asset: str
    parameter: str | None = None
    newest_first: bool = False


class WindowsQuery(Listing):
    asset: str
    parameter: str
    every: Duration = Field(description='Such as "1h".')


class ChartQuery(RangeQuery):
    asset: str
    parameter: str | None = Field(default=None, description="Left out: the asset's forecasts.")
    points: int = Field(default=1000, ge=4, le=_LARGEST_PAGE)
    format: Literal["json", "csv", "png"] = "json"


class MomentQuery(BaseModel):
    asset: str
    time: Instant


def history_routes(backend: Backend) -> APIRouter:
    router = APIRouter(prefix="/history", tags=["History"])
    history = backend.history

    @router.get("/readings", response_model=schemas.ReadingPage)
    def list_readings(query: Annotated[ReadingsQuery, Query()]) -> Response:
        """Stored values, each with its quality."""
        return _listing(history.readings, query, query.asset, query.parameter, newest_first=query.newest_first)

    @router.get("/windows", response_model=schemas.WindowPage)
    def list_windows(query: Annotated[WindowsQuery, Query()]) -> Response:
        """The mean, minimum and maximum of each window of time."""
        return _listing(history.windows, query, query.asset, query.parameter, from_duration(query.every))

    @router.get("/forecasts", response_model=schemas.ForecastPage)
    def list_forecasts(query: Annotated[JournalQuery, Query()]) -> Response:
        """Forecasts as they were made."""
        return _listing(history.forecasts, query, query.asset, newest_first=query.newest_first)

    @router.get("/alarms", response_model=schemas.TransitionPage)
    def list_transitions(query: Annotated[JournalQuery, Query()]) -> Response:
        """The alarm journal: one row for each transition."""
        return _listing(history.alarms, query, query.asset, newest_first=query.newest_first)

    @router.get("/forecast-at", response_model=schemas.StoredForecast)
    def get_forecast_at(query: Annotated[MomentQuery, Query()]) -> Json:
        """The forecast that stood at a given time."""
        row = history.forecast_at(query.asset, query.time)
        if row is None:
            raise NotFoundError(f"{query.asset!r} had no forecast by {to_iso(query.time)}.")
        return Json(with_iso_times(row))

    @router.get("/chart", response_model=schemas.Chart)
    def get_chart(query: Annotated[ChartQuery, Query()]) -> Response:
        """A range cut down to at most `points` rows. Readings keep their spikes."""
        span = {"start": query.start, "end": query.end, "points": query.points}
        if query.parameter is None:
            rows = history.forecast_chart(query.asset, **span)
        else:
            rows = history.chart(query.asset, query.parameter, **span)
        if query.format == "png":
            picture = BytesIO()
            ahead = None
            if query.parameter is not None:
                with suppress(NotFoundError):  # An asset that no type claims any more still has its history.
                    ahead = dated_fan(backend.explain(query.asset), query.parameter, query.end)
            plot_trend(rows, backend.config, picture, ahead)
            return Response(picture.getvalue(), media_type="image/png")
        if query.format == "csv":
            return _csv(iter(rows))
        return Json({"rows": [with_iso_times(row) for row in rows]})

    @router.get("/events", response_model=schemas.Events)
    def list_events(asset: str) -> Json:
        """Overhauls, meter changes, corrections, changes of the leading law and departures from the fleet."""
        return Json({"rows": [with_iso_times(asdict(event)) for event in backend.reader.events(asset)]})

    return router


def _listing(fetch: Callable[..., Page], query: Listing, *subject: Any, **options: Any) -> Response:
    def page_at(cursor: int | None) -> Page:
        limit = _LARGEST_PAGE if query.format == "csv" else query.limit
        return fetch(*subject, start=query.start, end=query.end, limit=limit, cursor=cursor, **options)

    first = page_at(query.cursor)  # It is read before the answer starts, so a failure gets its status.
    if query.format == "csv":
        return _csv(all_rows(lambda cursor: first if cursor is None else page_at(cursor)))
    # The cursor is sent as text, since JavaScript would round a number this large.
    cursor = None if first.next is None else str(first.next)
    return Json({"rows": [with_iso_times(row) for row in first.rows], "next": cursor})


def _csv(rows: Iterator[dict[str, Any]]) -> Response:
    headers = {"Content-Disposition": 'attachment; filename="wearline.csv"'}
    return StreamingResponse(csv_chunks(map(with_iso_times, rows)), media_type="text/csv", headers=headers)
