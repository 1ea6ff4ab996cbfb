"""Adopting topics and names that are heard but not configured."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Request

from ...core.config import Config
from ...core.errors import InputError, NotFoundError
from ...core.readings import Reading, Reject
from ...core.times import to_iso
from ...ingest.decoder import Decoder
from ...ingest.guessing.guess import parameter_name
from ...ingest.guessing.messages import MessageGuess, guess_message, likely_usage
from ...ingest.guessing.vocabulary import usage_unit_in
from ...service.backend import Backend
from ...service.setup.inbox import UnconfiguredValues, heard_names
from ...service.setup.settings import Settings
from ..responses import Json
from .bodies import ADMINISTRATOR, AdoptSampleBody, ListenBody, SampleBody
from .change_routes import author, change_answer

_SHOWN_BYTES = 2000


def inbox_routes(backend: Backend) -> APIRouter:
    router = APIRouter(prefix="/inbox", tags=["Set-up"])

    @router.get("", openapi_extra=ADMINISTRATOR)
    def list_inbox() -> Json:
        """Topics that no source reads, and assets and values that no type has, each with its latest sample."""
        inbox = backend.inbox
        topics = [
            {"topic": each.topic, "count": each.count, "time": to_iso(each.time), "sample": _shown(each.payload)}
            for each in inbox.topics()
        ]
        names = [
            {"asset": each.asset, "type": backend.config.type_name(each.asset), "values": each.values}
            | {"time": each.time and to_iso(each.time)}
            for each in heard_names(backend.reader, backend.config)
        ]
        listening = inbox.listening_to
        return Json({"listening": listening, "problem": listening and inbox.problem, "topics": topics, "names": names})

    @router.post("/listen", openapi_extra=ADMINISTRATOR)
    def listen(body: ListenBody) -> Json:
        """Overhear this MQTT filter for ten minutes."""
        backend.inbox.listen(body.filter)
        return Json({"summary": [f"Listening to {body.filter} for ten minutes."]})

    @router.post("/inspect", openapi_extra=ADMINISTRATOR)
    def inspect_sample(body: SampleBody) -> Json:
        """The source that would read a sample, and the assets and values that it finds there."""
        guess = _guess(backend, body)
        usage = likely_usage(guess.values) if body.topic and not guess.has_usage else None
        values = [
            {"origin": name, "name": parameter_name(name) if body.topic else name, "value": value}
            for name, value in guess.values.items()
        ]
        return Json(
            {"source": guess.source, "assets": guess.assets, "values": values, "problem": guess.problem}
            | {"type": next(filter(None, map(backend.config.type_name, guess.assets)), None) if body.asset else None}
            | {"usage": usage, "usage_unit": usage_unit_in(usage or "") or "h"}
        )

    @router.post("/preview", openapi_extra=ADMINISTRATOR)
    def preview_sample(body: AdoptSampleBody) -> Json:
        """How the sample would be read once it is adopted. Nothing is saved."""
        config = backend.setup.check(_adopting(backend, body)).config
        items = _read_sample(backend, body, config)
        readings = [_reading_row(config, item) for item in items if isinstance(item, Reading)]
        return Json({"readings": readings, "problems": [item.detail for item in items if isinstance(item, Reject)]})

    @router.post("/adopt", openapi_extra=ADMINISTRATOR)
    def adopt_sample(body: AdoptSampleBody, request: Request) -> Json:
        """Save the type and the source that read the sample. The sample becomes the asset's first reading."""
        change = _adopting(backend, body)
        items = _read_sample(backend, body, backend.setup.check(change).config)
        if not any(isinstance(item, Reading) for item in items):
            raise InputError(
                " ".join(["The sample would give no reading.", *(getattr(i, "detail", "") for i in items)])
            )
        result = backend.setup.change(body.revision, change, *author(body, request))
        for item in items:
            if isinstance(item, Reading):
                backend.submit(item)
        return change_answer(result)

    return router


def _shown(payload: bytes) -> str:
    return payload[:_SHOWN_BYTES].decode(errors="backslashreplace")


def _names_of(backend: Backend, asset: str | None) -> UnconfiguredValues:
    found = next((each for each in heard_names(backend.reader, backend.config) if each.asset == asset), None)
    if found is None:
        raise NotFoundError("Name a topic or an asset that is in the inbox.")
    return found


def _guess(backend: Backend, body: SampleBody) -> MessageGuess:
    if body.topic:
        return guess_message(body.topic, backend.inbox.sample(body.topic).payload, body.source)
    heard = _names_of(backend, body.asset)
    return MessageGuess({}, [heard.asset], heard.values, heard.usage is not None)


def _adopting(backend: Backend, body: AdoptSampleBody) -> Callable[[Settings], Settings]:
    guess, adoption = _guess(backend, body), body.adoption()
    if guess.problem:
        raise InputError(guess.problem)
    if not body.topic and any(each.name != each.origin or each.role == "usage" for each in adoption.values):
        raise InputError("These values are read already, so they keep their names. To rename one, edit its source.")

    def change(before: Settings) -> Settings:
        after = adoption.added_to(before, backend.config, guess.assets, backend.reader.assets())
        if body.topic:
            source = guess.source | {"fields": guess.source.get("fields", {}) | adoption.fields(backend.config)}
            after["sources"] = [*after.get("sources", ()), source]
        return body.with_timezone(before, after)

    return change


def _read_sample(backend: Backend, body: AdoptSampleBody, config: Config) -> Sequence[Any]:
    """A sample that has no time of its own is placed at its arrival."""
    if not body.topic:
        heard, picked = _names_of(backend, body.asset), {each.origin for each in body.values}
        values = {name: value for name, value in heard.values.items() if name in picked}
        return [Reading(heard.asset, values, heard.usage, heard.time)]
    sample = backend.inbox.sample(body.topic)
    items = Decoder(config).decode(sample.topic, sample.payload, sample.time)
    return [replace(item, time=item.time or sample.time) if isinstance(item, Reading) else item for item in items]


def _reading_row(config: Config, reading: Reading) -> dict[str, Any]:
    kind = config.asset_type(reading.asset)
    units = {name: parameter.unit for name, parameter in kind.parameters.items()} if kind else {}
    return {
        "asset": config.register.main_name(reading.asset),
        "type": config.type_name(reading.asset),
        "time": reading.time and to_iso(reading.time),
        "usage": reading.usage,
        "usage_unit": kind.usage_unit if kind else "",
        "values": [
            {"name": name, "value": value, "unit": units.get(name, "")} for name, value in reading.values.items()
        ],
    }
