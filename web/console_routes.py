"""What an open console asks each second. It changes with the page, so it is no part of the API."""

from __future__ import annotations

import time
from threading import Lock
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from ..core.alarms import Severity
from ..core.config.root import Config
from ..core.forecast import Forecast, ParameterForecast
from ..core.times import LATEST, to_iso
from ..service.backend import Backend
from .access import caller_of
from .fleet_routes import asset_row
from .responses import Json


class _ConfigCounter:
    """Numbers the configurations that the service has had, so that a page can tell when it has an old one."""

    def __init__(self) -> None:
        self._latest: Config | None = None
        self._count = 0
        self._counting = Lock()

    def number_of(self, config: Config) -> int:
        with self._counting:
            if config is not self._latest:
                self._latest, self._count = config, self._count + 1
            return self._count


def console_routes(backend: Backend) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    configs = _ConfigCounter()

    @router.get("/console")
    def poll(
        request: Request, since: Annotated[int, Query(ge=0, le=LATEST)] = 0, alarms_seen: str = "", epoch: str = ""
    ) -> Json:
        """Only what changed after the cursor `since`, unless the service or its configuration is a new one."""
        status, config, caller = backend.status(), backend.config, caller_of(request)
        present_epoch = f"{status.started}-{configs.number_of(config)}"
        is_new = epoch != present_epoch
        cursor, forecasts = backend.reader.latest(0 if is_new else since)
        ((asset_count,),) = backend.reader.query("SELECT count(*) FROM latest")
        alarms = tuple(backend.reader.open_alarms())
        answer = {
            "now": to_iso(time.time_ns()),
            "epoch": present_epoch,
            "ready": status.ready,
            "simulated": status.simulated,
            "role": caller.role,
            "person": caller.person,
            "session": caller.session,
            "cursor": cursor,
            "assets": [_console_row(config, forecast) for forecast in forecasts],
            "asset_count": asset_count,
            "alarms_seen": str(hash(alarms)),
        }
        if answer["alarms_seen"] != alarms_seen:
            answer["alarms"] = [alarm.row() for alarm in alarms]
        if is_new:
            answer |= {"broker": status.broker, "login": bool(config.brokers[0].username)}
            answer |= {"types": _types(config), "timezone": config.plant.timezone}
        return Json(answer)

    return router


def _console_row(config: Config, forecast: Forecast) -> dict[str, Any]:
    row = asset_row(config, forecast) | {"usage_rate": forecast.usage_rate, "unheard": forecast.unheard or None}
    if asset_type := config.asset_type(forecast.asset):
        row["warn_within"] = asset_type.warn_within
    if forecast.alarm is not Severity.NONE:  # An alarm keeps the figures of its last change, and these are newer.
        row["parts"] = {part.name: _part_row(part) for part in forecast.parameters}
    return {name: value for name, value in row.items() if value is not None and value is not Severity.NONE}


def _part_row(part: ParameterForecast) -> dict[str, Any]:
    life = {"rul": part.life.median, "rul_low": part.life.low, "rul_high": part.life.high} if part.life else {}
    return {"status": part.status, "value": part.value} | life


def _types(config: Config) -> dict[str, Any]:
    return {
        name: {
            "assets": each.assets,
            "conditions": each.conditions,
            "parameters": {
                key: {"unit": parameter.unit, "nominal": parameter.nominal, "limits": parameter.limits}
                for key, parameter in each.parameters.items()
            },
        }
        for name, each in config.types.items()
    }
