"""The present state of the fleet."""

from __future__ import annotations

from typing import Any

from fastapi import APIRouter

from ..core.config.root import Config
from ..core.errors import NotFoundError
from ..core.forecast import Forecast
from ..service.backend import Backend
from . import schemas
from .responses import Json


def fleet_routes(backend: Backend) -> APIRouter:
    router = APIRouter(tags=["Fleet"])
    reader = backend.reader

    @router.get("/assets", response_model=list[schemas.AssetSchema])
    def list_assets() -> Json:
        """The latest forecast of every asset, by name."""
        forecasts = sorted(reader.latest()[1], key=lambda each: each.asset)
        return Json([asset_row(backend.config, each) for each in forecasts])

    @router.get("/assets/{asset:path}", response_model=schemas.AssetSchema)
    def get_asset(asset: str) -> Json:
        """The latest forecast of one asset. Its name may hold `/`."""
        forecast = reader.forecast(asset)
        if forecast is None:
            raise NotFoundError(f"There is no forecast for {asset!r}.")
        return Json(asset_row(backend.config, forecast))

    @router.get("/explanation", response_model=schemas.Explanation)
    def explain_asset(asset: str) -> Json:
        """For each parameter: the laws with their weights and reasons, the fitted curves and the forecast fan."""
        explanation = backend.explain(asset)
        parts = {part.name: part for part in explanation.forecast.parameters}
        parameters = []
        for parameter in explanation.parameters:
            row = {"name": parameter.name, "unit": parameter.unit, "tracker": parameter.tracker}
            if part := parts.get(parameter.name):
                row |= {name: getattr(part, name) for name in ("status", "value", "limit", "model", "trusted")}
                if part.life:
                    row |= {"rul": part.life.median, "rul_low": part.life.low, "rul_high": part.life.high}
            parameters.append(row)
        forecast, settings = asset_row(backend.config, explanation.forecast), _settings(backend.config, asset)
        return Json({"forecast": forecast, "parameters": parameters, "settings": settings})

    @router.get("/alarms", response_model=list[schemas.AlarmSchema])
    def list_open_alarms() -> Json:
        """Every alarm that is active, unacknowledged, shelved or out of service."""
        return Json([alarm.row() for alarm in reader.open_alarms()])

    return router


def asset_row(config: Config, forecast: Forecast) -> dict[str, Any]:
    entry, asset_type = config.register.entry(forecast.asset), config.asset_type(forecast.asset)
    return forecast.row() | {
        "type": config.type_name(forecast.asset),
        "usage_unit": asset_type.usage_unit if asset_type else "",
        "name": entry.name,
        "site": entry.site,
        "criticality": entry.criticality,
        "retired": entry.retired,
    }


def _settings(config: Config, asset: str) -> list[dict[str, Any]]:
    asset_type = config.asset_type(asset)
    return [
        {"name": name, "unit": parameter.unit, "limits": parameter.limits, "warning_level": parameter.warning_level}
        for name, parameter in (asset_type.parameters.items() if asset_type else ())
    ]
