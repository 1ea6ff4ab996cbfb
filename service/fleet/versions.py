"""Listing a type's fleet models, and a person's choice among them."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from ...core.config import Config
from ...core.errors import InputError, NotFoundError
from ...core.text import did_you_mean
from ...core.times import to_iso
from ...processors.fleets.model_file import mismatch
from ...storage.fleet_versions import NO_MODEL, FleetVersion, pin_version, version_list
from ...storage.records import RecordReader, RecordStore
from .active import learnt_model


def describe_models(records: RecordReader, config: Config, from_files: Collection[str]) -> list[dict[str, Any]]:
    """For each type, where its model comes from and its stored versions. `from_files` names the types with a file."""
    rows = []
    for name, kind in config.types.items():
        versions = version_list(records, name)
        source = "file" if name in from_files else "learning" if kind.learn_fleet else "none"
        rows.append(
            {
                "type": name,
                "source": source,
                "in_use": (versions.in_use or None) if source == "learning" else None,
                "pinned": versions.pinned,
                "pinned_by": versions.pinned_by,
                "last_attempt": versions.attempt and to_iso(versions.attempt.time),
                "last_result": versions.attempt and versions.attempt.result,
                "versions": [_version_row(version) for version in reversed(versions.versions)],
            }
        )
    return rows


def choose_version(
    records: RecordStore, config: Config, from_files: Collection[str], name: str, number: int | None, user: str | None
) -> str:
    """Pin a version, or with None let the tests choose again. It returns what happened, in a sentence."""
    check_type(config, name)
    if name in from_files:
        raise InputError(f"{name} uses a fleet file, which wins over learnt models. Remove the file's setting first.")
    if not config.types[name].learn_fleet:
        raise InputError(f"{name} uses no learnt model. Set learn_fleet = true in its section first.")
    if number and (problem := mismatch(learnt_model(records, name, number), config.types[name])):
        raise InputError(f"Version {number} {problem}, so it can't be used.")
    in_use = pin_version(records, name, number, user).in_use
    uses = f"{name} uses no fleet model" if in_use == NO_MODEL else f"{name} uses version {in_use}"
    return f"{uses}, and takes up better ones by itself." if number is None else f"{uses} until it is unpinned."


def earlier_version(records: RecordReader, name: str) -> int:
    """The stored version before the one in use, or `NO_MODEL` before the first."""
    versions = version_list(records, name)
    if versions.in_use == NO_MODEL:
        raise InputError(f"{name} uses no learnt model, so there is none to go back from.")
    return max((one.number for one in versions.versions if one.number < versions.in_use), default=NO_MODEL)


def check_type(config: Config, name: str) -> None:
    if name not in config.types:
        raise NotFoundError(f"There is no type {name!r}.{did_you_mean(name, config.types)}")


def _version_row(version: FleetVersion) -> dict[str, Any]:
    return {
        "version": version.number,
        "time": to_iso(version.time),
        "failed_lives": version.failed,
        "running_lives": version.running,
        "tested_lives": version.tested,
        "loss": version.loss,
        "replaced": version.replaced or None,
        "replaced_loss": version.replaced_loss,
    }
