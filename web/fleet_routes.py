"""The present state of the fleet."""

from __future__ import annotations

import time
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from ..core.alarms import Severity
from ..core.config.root import Config
from ..core.errors import NotFoundError
from ..core.forecast import Forecast
from ..core.times import LATEST, to_iso
from ..service.station import Station
from . import schemas
from .responses import Json


def fleet_routes(station: Station) -> APIRouter:
    router = APIRouter(tags=["Fleet"])
    config, reader = station.config, station.reader

    @router.get("/assets", response_model=list[schemas.Asset])
    def list_assets() -> Json:
        """The latest forecast of every asset, by name."""
        return Json([_asset_row(config, each) for each in sorted(reader.latest()[1], key=lambda each: each.asset)])

    @router.get("/assets/{asset:path}", response_model=schemas.Asset)
    def get_asset(asset: str) -> Json:
        """The latest forecast of one asset. Its name may hold `/`."""
        forecast = reader.forecast(asset)
        if forecast is None:
            raise NotFoundError(f"There is no forecast for {asset!r}.")
        return Json(_asset_row(config, forecast))

    @router.get("/explanation", response_model=schemas.Explanation)
    def explain_asset(asset: str) -> Json:
        """For each parameter: the laws with their weights and reasons, the fitted curves and the forecast fan."""
        explanation = station.explain(asset)
        parts = {part.name: part for part in explanation.forecast.parameters}
        parameters = []
        for parameter in explanation.parameters:
            row = {"name": parameter.name, "unit": parameter.unit, "tracker": parameter.tracker}
            if part := parts.get(parameter.name):
                row |= {name: getattr(part, name) for name in ("status", "value", "limit", "trusted")}
                if part.life:
                    row |= {"rul": part.life.median, "rul_low": part.life.low, "rul_high": part.life.high}
            parameters.append(row)
        return Json({"forecast": _asset_row(config, explanation.forecast), "parameters": parameters})

    @router.get("/alarms", response_model=list[schemas.Alarm])
    def list_open_alarms() -> Json:
        """Every alarm that is active, unacknowledged, shelved or out of service."""
        return Json([alarm.row() for alarm in reader.open_alarms()])

    @router.get("/console", include_in_schema=False)
    def poll(request: Request, since: Annotated[int, Query(ge=0, le=LATEST)] = 0, alarms_seen: str = "") -> Json:
        """All that an open page needs each second. It changes with the page, so it is no part of the API."""
        status = station.status()
        cursor, forecasts = reader.latest(since)
        alarms = tuple(reader.open_alarms())
        answer = {
            "now": to_iso(time.time_ns()),
            "started": to_iso(status.started),
            "ready": status.ready,
            "simulated": status.simulated,
            "role": request.state.role,
            "cursor": cursor,
            "assets": [_console_row(config, forecast) for forecast in forecasts],
            "alarms_seen": str(hash(alarms)),
        }
        if answer["alarms_seen"] != alarms_seen:
            answer["alarms"] = [alarm.row() for alarm in alarms]
        if since == 0:
            answer |= {"broker": status.broker, "types": _types(config), "login": bool(config.brokers[0].username)}
        return Json(answer)

    return router


def _asset_row(config: Config, forecast: Forecast) -> dict[str, Any]:
    name = config.type_name(forecast.asset)
    return forecast.row() | {"type": name, "usage_unit": config.types[name].usage_unit if name else ""}


def _console_row(config: Config, forecast: Forecast) -> dict[str, Any]:
    row = _asset_row(config, forecast)
    return {name: value for name, value in row.items() if value is not None and value is not Severity.NONE}


def _types(config: Config) -> dict[str, Any]:
    return {
        name: {
            "assets": each.assets,
            "warn_within": each.warn_within,
            "conditions": each.conditions,
            "parameters": {key: {"unit": p.unit, "nominal": p.nominal} for key, p in each.parameters.items()},
        }
        for name, each in config.types.items()
    }
