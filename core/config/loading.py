"""Reading the configuration from TOML and the environment."""

from __future__ import annotations

import codecs
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InputError
from .problems import describe
from .root import Config

_PREFIX = "WEARLINE_"
_LARGEST_FILE = 16 * 2**20
_UNNAMED = "The configuration"
_NO_TYPES = "add at least one asset type, such as [types.default.parameters.oil_pressure] with limit = 2.5"


def load_config(path: str | Path) -> Config:
    """Read a TOML file. Variables such as `WEARLINE_INFLUXDB__TOKEN` override its keys."""
    path = Path(path)
    return parse_config(read_text(path), name=str(path), folder=path.absolute().parent, environment=os.environ)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except FileNotFoundError:
        raise InputError(f"There is no configuration at {path}. `wearline init` writes one.") from None
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is over {_LARGEST_FILE // 2**20} MB, too large for a configuration.")
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None


def parse_config(
    text: str, *, name: str = _UNNAMED, folder: Path = Path(), environment: Mapping[str, str] | None = None
) -> Config:
    """Read TOML text, in which paths are relative to `folder`.

    >>> parse_config("types.default.parameters.wear.limit = 15").types["default"].parameters["wear"].limit
    15.0
    """
    return validated(with_environment(parse_toml(text, name), environment or {}), name, folder)


def parse_toml(text: str, name: str = _UNNAMED) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}.") from None


def with_environment(settings: dict[str, Any], environment: Mapping[str, str]) -> dict[str, Any]:
    """Apply the variables to `settings`, in place."""
    for variable, value in environment.items():
        if variable.startswith(_PREFIX) and "__" in variable and value:
            _override(settings, variable, value)
    return settings


def validated(
    settings: Mapping[str, Any], name: str = _UNNAMED, folder: Path = Path(), *, needs_types: bool = True
) -> Config:
    """Only a service that is still being set up can do without types."""
    problems = [f"  types: {_NO_TYPES}"] if needs_types and not settings.get("types") else []
    try:
        config = Config.model_validate(settings, context={"folder": folder})
        if not problems:
            return config
    except ValidationError as error:
        problems.append(describe(error))
    raise InputError("\n".join([f"{name} needs mending:", *problems]))


def _override(settings: dict[str, Any], variable: str, value: str) -> None:
    *sections, key = variable.removeprefix(_PREFIX).split("__")
    for section in sections:
        settings = settings.setdefault(_existing_key(settings, section), {})
        if not isinstance(settings, dict):
            raise InputError(f"{variable}: {section.lower()} is not a section of the configuration.")
    key = _existing_key(settings, key)
    settings[key] = value
    if value.startswith("[") and not any(word in key for word in ("password", "token", "secret")):
        try:
            settings[key] = tomllib.loads(f"list = {value}")["list"]
        except tomllib.TOMLDecodeError:
            return  # This is plain text that starts with a bracket, such as an IPv6 address.


def _existing_key(section: Mapping[str, Any], name: str) -> str:
    """Variables are upper case and have no hyphens; the names that users give types and channels may differ."""
    return next((key for key in section if key.upper().replace("-", "_") == name.upper()), name.lower())
