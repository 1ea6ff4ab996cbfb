"""The fleet model that a command's options name, and writing one to a file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import typer

from ..core.config import Config
from ..core.errors import InputError
from ..models.fleet import FleetModel
from ..processors.fleets.model_file import load_fleet, mismatch
from ..service.fleet.active import learnt_model
from ..service.fleet.versions import check_type
from ..storage.fleet_versions import NO_MODEL, version_list
from ..storage.reader import StoreReader
from ..storage.records import RecordReader


def chosen_fleet(config: Config, path: Path | None, versions: Sequence[str] | None) -> FleetModel | None:
    """The models of --fleet and of the `fleet` keys. A type for which --fleet-version names one gets that instead."""
    given = load_fleet(config, path)
    if not versions:
        return given
    return FleetModel(types=(given.types if given else {}) | stored_fleet(config, versions, given).types)


def stored_fleet(config: Config, versions: Sequence[str], given: FleetModel | None = None) -> FleetModel:
    """Each of `versions` is TYPE=NUMBER, a number for every type with stored versions, or `current`."""
    types = {}
    with StoreReader(config.storage) as reader:
        records = RecordReader(reader)
        for text in versions:
            for name, number in _numbers(text, config, records, given).items():
                types[name] = learnt_model(records, name, number)
                if problem := mismatch(types[name], config.types[name]):
                    raise InputError(f"Version {number} of {name} {problem}, so it can't be used.")
    if not types:
        raise InputError("The store has no such fleet model. `wearline fleet list` shows what the service has learnt.")
    return FleetModel(types=types)


def check_fleet_path(out: Path) -> None:
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out needs the name of a file in a folder that exists, not {out}.")


def write_fleet(fleet: FleetModel, out: Path) -> None:
    """A service that reads the file meanwhile finds the old model or the new one, and never half of one."""
    partial = out.with_name(out.name + ".partial")
    partial.write_text(fleet.to_json(), encoding="utf-8")
    partial.replace(out)
    typer.echo(f"Wrote {out}.", err=True)


def _numbers(text: str, config: Config, records: RecordReader, given: FleetModel | None) -> dict[str, int]:
    name, _, number = text.rpartition("=")
    if name:
        check_type(config, name)
    lists = {one: version_list(records, one) for one in ([name] if name else config.types)}
    if number == "current":
        learning = [one for one in lists if not (given and one in given.types)]
        return {one: lists[one].in_use for one in learning if lists[one].in_use != NO_MODEL}
    if not (number.isascii() and number.isdigit() and len(number) < 10):
        raise InputError(f"Write a fleet version as a number, as TYPE=NUMBER or as `current`, not {text!r}.")
    return {one: int(number) for one, versions in lists.items() if name or versions.versions}
