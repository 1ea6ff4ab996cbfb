"""The settings with which a command reads a file: a configuration, or what the file and the options suggest."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.config import Config, load_config
from ..core.config.loading import validated
from ..core.config.sources import FilesConfig
from ..core.errors import InputError
from ..core.text import did_you_mean
from ..ingest.guessing.guess import ROLES, FileGuess, OpenQuestion, guess_file
from ..ingest.guessing.limits import GivenLimit, limit_keys, parse_limit
from ..ingest.guessing.shapes import matching
from ..ingest.guessing.suggestion import Suggestion, suggest
from .options import DEFAULT_CONFIG
from .output import errors, warn

Texts = Sequence[str] | None


@dataclass
class FileHints:
    """What --column and --file-option say about a file."""

    roles: dict[str, str] = field(default_factory=dict)
    conditions: list[str] = field(default_factory=list)
    file_keys: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, columns: Texts, file_options: Texts) -> FileHints:
        keys = set(FilesConfig.model_fields) - {"columns", "ignore"}
        hints = cls(file_keys=dict(_pairs("--file-option", file_options, keys)))
        for role, header in _pairs("--column", columns, (*ROLES, "condition")):
            if role == "condition":
                hints.conditions.append(header)
            else:
                hints.roles[role] = header
        return hints

    def guess(self, file: Path, wanted: Collection[str]) -> FileGuess:
        """Guess how to read the file. If that is in doubt, raise an error that names the option to give."""
        given = validated({"types": {"default": {}}, "files": self.file_keys}, "--file-option").files
        with naming_options():
            guess = guess_file(file, [*wanted, *self.conditions], self.roles, given)
        for name in wanted if guess.questions else ():
            guess.quantity(name)  # A mistyped name may be the cause of the doubt, so it is reported first.
        if guess.questions:
            raise InputError(f"{file}: " + "\n".join(map(_with_option, guess.questions)))
        for warning in guess.warnings:
            warn(f"{file}: {warning} Name it with --column asset=HEADER.")
        return guess


def file_settings(file: Path | None, config: Path | None, limits: Texts, columns: Texts, file_options: Texts) -> Config:
    """With --limit and no --config, the file describes itself. With both, the limits replace the configured ones."""
    given = [parse_limit(text) for text in limits or ()]
    if given and file is None:
        raise InputError("--limit needs a file of readings. The store's assets have the configuration's limits.")
    if given and file and config is None:
        if DEFAULT_CONFIG.exists():
            errors.print(f"{DEFAULT_CONFIG} is not used, because of --limit. To use both, name it with --config.")
        return validated(suggestion_for(file, given, FileHints.parse(columns, file_options)).settings())
    if columns or file_options:
        raise InputError("--column and --file-option go with --limit. In a configuration, set these under [files].")
    if file and config is None and not DEFAULT_CONFIG.exists():
        raise InputError(_without_configuration(file))
    settings = load_config(config or DEFAULT_CONFIG)
    return _with_limits(settings, given) if given else settings


def suggestion_for(
    file: Path, limits: Sequence[GivenLimit], hints: FileHints, *, every_quantity: bool = False
) -> Suggestion:
    guess = hints.guess(file, [limit.column for limit in limits])
    suggestion = suggest(guess, limits, hints.conditions, every_quantity=every_quantity, file_keys=hints.file_keys)
    errors.print(f"Reading {suggestion.summary()}. --column ROLE=HEADER chooses otherwise.")
    for note in suggestion.notes_on_limits():
        warn(note)
    return suggestion


@contextmanager
def naming_options() -> Iterator[None]:
    """The file reader names keys of the configuration. Someone who has none needs the option that sets them."""
    try:
        yield
    except InputError as error:
        key = re.search(r"\bfiles\.(?!columns)([a-z_]+)", str(error))
        if key is None or key[1] not in FilesConfig.model_fields or "--file-option" in str(error):
            raise
        raise InputError(f"{error} With no configuration, give it as --file-option {key[1]}=VALUE.") from None


def _pairs(option: str, texts: Texts, keys: Collection[str]) -> Iterator[tuple[str, str]]:
    for text in texts or ():
        key, equals, value = text.partition("=")
        key = key.strip().lower().removeprefix("files.")
        if not equals or key not in keys:
            hint = did_you_mean(key, keys) if equals else ""
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.{hint} The names are {', '.join(sorted(keys))}.")
        yield key, value


def _with_option(question: OpenQuestion) -> str:
    option = "--column" if question.key in ROLES else "--file-option"
    answers = [f'{option} "{question.key}={answer}"' for answer in question.answers[:4] or ["HEADER"]]
    return f"{question.problem} Say which, with {' or '.join(answers)}."


def _without_configuration(file: Path) -> str:
    example = "COLUMN"
    measured = ""
    try:
        if headers := [each.header for each in guess_file(file).quantities]:
            example, measured = headers[0], f" {file} measures {', '.join(map(repr, headers[:20]))}."
    except (InputError, OSError):
        pass  # The missing configuration must be mended first, whatever is wrong with the file.
    return (
        f"There is no configuration at {DEFAULT_CONFIG}, and no --limit.{measured} Give the value at which a machine "
        f'is worn out, as in --limit "{example}=VALUE". `wearline init` writes a configuration.'
    )


def _with_limits(config: Config, limits: Sequence[GivenLimit]) -> Config:
    """The limits hold for every asset, so they also replace those of the register."""
    names = {name: name for kind in config.types.values() for name in kind.parameters}
    names |= {column.origin: name for name, column in config.files.columns.items() if column.origin and name in names}
    by_name: dict[str, list[GivenLimit]] = {}
    for limit in limits:
        if not (found := matching(limit.column, names)):
            hint = did_you_mean(limit.column, names)
            raise InputError(f"--limit: the configuration has no parameter {limit.column!r}.{hint}")
        by_name.setdefault(names[found[0]], []).append(limit)
    settings = {key: getattr(config, key) for key in config.model_fields_set | {"storage"}}
    for section in ("types", "assets"):
        settings[section] = {
            name: {key: getattr(each, key) for key in each.model_fields_set}
            | {"parameters": _parameters(each.parameters, by_name, add=section == "types")}
            for name, each in getattr(config, section).items()
        }
    return validated(settings, "With --limit, the configuration")


def _parameters(old: Mapping[str, Any], limits: Mapping[str, list[GivenLimit]], *, add: bool) -> dict[str, Any]:
    new = dict(old)
    for name in old.keys() & limits.keys():
        kept = old[name].model_dump(exclude_unset=True, exclude={"limit", "lower_limit", "upper_limit"})
        new[name] = kept | (limit_keys(limits[name], old[name].unit) if add else {})
    return new
