"""The maintenance plan and the report."""

from __future__ import annotations

import time
from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field
from starlette.responses import HTMLResponse

from ..core.alarms import Severity
from ..core.config.reliability import CostsConfig
from ..core.errors import InputError
from ..core.forecast import Status
from ..core.times import DAY
from ..processors.planning import PlanOptions, make_plan
from ..service.backend import Backend
from ..service.reporting.calendar import plan_calendar
from ..service.reporting.content import ReportScope, gather_report
from ..service.reporting.page import report_html
from .bodies import Instant
from .responses import Json, csv_chunks


class PlanQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    site: str | None = None
    shutdown: date | None = Field(default=None, description="List only what may not last until this day.")
    horizon: float | None = Field(default=None, gt=0, description="Give the risk within this usage.")
    planned_cost: float | None = Field(default=None, gt=0)
    unplanned_cost: float | None = Field(default=None, gt=0)
    series: list[str] = Field(default=[], max_length=100, description="A system, as `NAME=ASSET,ASSET`.")
    format: Literal["json", "csv", "ics"] = "json"

    def options(self) -> PlanOptions:
        planned, unplanned = self.planned_cost, self.unplanned_cost
        if (planned is None) != (unplanned is None):
            raise InputError("Give both planned_cost and unplanned_cost, or neither.")
        costs = CostsConfig(planned=planned, unplanned=unplanned) if planned and unplanned else None
        return PlanOptions(self.horizon, costs, self.series, self.site, self.shutdown)


class ReportQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    site: str | None = None
    since: Instant | None = Field(default=None, description="What changed is counted from then. Left out: a week ago.")
    days_ahead: int = Field(default=90, ge=1, le=3650)


class PlanRow(BaseModel):
    """The manual's page on planning explains each column, and those that are not named here."""

    model_config = ConfigDict(extra="allow")

    asset: str
    status: Status
    alarm: Severity
    rul: float | None
    due: date | None
    due_low: date | None
    due_high: date | None
    risk: float | None
    lasts: Literal["no", "doubtful", "unknown"] | None = Field(default=None, description="Only with `shutdown`.")


def plan_routes(backend: Backend) -> APIRouter:
    router = APIRouter(tags=["Plan"])

    @router.get("/plan", response_model=list[PlanRow])
    def get_plan(query: Annotated[PlanQuery, Query()]) -> Response:
        """The rows of `wearline plan`, the most urgent first. `format=ics` gives them as an iCalendar file."""
        config, options = backend.config, query.options()
        rows = make_plan(backend.reader.latest()[1], backend.reader.events(), config, options)
        if query.format == "json":
            return Json(rows)
        headers = {"Content-Disposition": f'attachment; filename="plan.{query.format}"'}
        if query.format == "csv":
            return Response("".join(csv_chunks(rows)) or ",".join(options.columns) + "\r\n", 200, headers, "text/csv")
        return Response(plan_calendar(rows, config.plant.name, time.time_ns()), 200, headers, "text/calendar")

    @router.get("/report", response_class=HTMLResponse)
    def get_report(query: Annotated[ReportQuery, Query()]) -> Response:
        """One self-contained, printable page of the fleet's state, what changed and what is due."""
        now = time.time_ns()
        scope = ReportScope(now - 7 * DAY if query.since is None else query.since, query.days_ahead, query.site)
        return HTMLResponse(report_html(gather_report(backend.config, backend.reader, scope, now)))

    return router
