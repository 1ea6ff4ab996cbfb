"""Changing the settings in a TOML text while its comments and layout stay as they are.

tomlkit does the editing. It takes seconds to parse a register of thousands of assets, so it is given only the sections
that change. Every result is parsed again and compared with the settings that were asked for.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable

from ..errors import InputError
from .toml_text import toml_key, toml_value

Settings = dict[str, Any]
Keys = tuple[str, ...]

_KEY = r"""(?:[A-Za-z0-9_-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_HEADER = re.compile(rf"(?m)^[ \t]*\[\[?[ \t]*({_KEY})(?:[ \t]*\.[ \t]*({_KEY}))?[^\n]*\]")
_CLOSING_REMARKS = re.compile(r"(?:[ \t]*(?:#.*)?\n)*+\Z")
_NAMED_SECTIONS = ("types", "assets", "notify")


def rewritten(text: str, wanted: Settings, renamed_assets: Mapping[str, str] | None = None) -> str:
    """The text with `wanted` as its settings. An asset that is renamed keeps its place and its comments."""
    newline = "\r\n" if "\r\n" in text else "\n"
    text = text.replace("\r\n", "\n")
    text += "\n" * (text[-1:] not in ("", "\n"))
    for attempt in (_by_sections, _as_a_whole):
        with suppress(TOMLKitError, tomllib.TOMLDecodeError, KeyError, TypeError, ValueError):
            result = attempt(_with_new_names(text, renamed_assets or {}), wanted)
            if _without_empty(tomllib.loads(result)) == _without_empty(wanted):
                return result.replace("\n", newline)
    raise InputError("This change can't be written into the configuration as it is laid out. Edit the file instead.")


def _without_empty(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if value not in ({}, [])}


@dataclass
class _Block:
    """Consecutive sections about one thing, such as a type and its parameters."""

    keys: Keys
    text: str


def _name(key: str) -> str:
    return key if key[0] not in "\"'" else tomllib.loads(f"name = {key}")["name"]


def _keys_of(header: re.Match[str]) -> Keys:
    first = _name(header[1])
    return (first, _name(header[2])) if header[2] and first in _NAMED_SECTIONS else (first,)


def _with_new_names(text: str, names: Mapping[str, str]) -> str:
    def renamed(header: re.Match[str]) -> str:
        keys = _keys_of(header)
        if keys[0] != "assets" or keys[-1] not in names or len(keys) < 2:
            return header[0]
        return text[header.start() : header.start(2)] + toml_key(names[keys[1]]) + text[header.end(2) : header.end()]

    return _HEADER.sub(renamed, text) if names else text


def _blocks(text: str) -> list[_Block]:
    starts: list[tuple[Keys, int]] = [((), 0)]
    for header in _HEADER.finditer(text):
        if (keys := _keys_of(header)) != starts[-1][0]:
            starts.append((keys, header.start()))
    ends = [start for _, start in starts[1:]] + [len(text)]
    return [_Block(keys, text[start:end]) for (keys, start), end in zip(starts, ends, strict=True)]


def _parts(settings: Settings) -> dict[Keys, Any]:
    parts: dict[Keys, Any] = {}
    for key, value in settings.items():
        if key in _NAMED_SECTIONS and isinstance(value, dict):
            parts |= {(key, name): each for name, each in value.items()}
        elif value != []:
            parts[key,] = value
    return parts


def _by_sections(text: str, wanted: Settings) -> str:
    blocks, before, after = _blocks(text), _parts(tomllib.loads(text)), _parts(wanted)
    by_keys = {block.keys: block for block in blocks}
    last_of_kind = {block.keys[:1]: block for block in blocks}
    added: dict[int, list[str]] = {}
    for keys in before | after:
        if keys not in before:
            added.setdefault(id(last_of_kind.get(keys[:1], blocks[-1])), []).extend(_sections(keys, after[keys]))
        elif before[keys] != after.get(keys):
            body, remarks = _split_remarks(by_keys[keys].text)
            part = {keys[0]: {keys[1]: after[keys]} if len(keys) > 1 else after[keys]} if keys in after else None
            by_keys[keys].text = _as_a_whole(body, part).rstrip("\n") + "\n" + remarks if part else remarks.lstrip("\n")
    for block in blocks:
        if new := added.get(id(block)):
            # Comments that touch the block belong to it. Those after a blank line introduce whatever follows.
            body, remarks = _split_remarks(block.text) if block is not blocks[-1] else (block.text, "")
            block.text = "\n".join([body, *new] if body.strip() else new) + remarks
    return "".join(block.text for block in blocks)


def _split_remarks(text: str) -> tuple[str, str]:
    """A block's own lines, and the comments that follow it after a blank line."""
    blank = next(
        (found for found in re.finditer(r"(?m)^[ \t]*\n", text) if _CLOSING_REMARKS.match(text, found.end())), None
    )
    return (text[: blank.start()], text[blank.start() :]) if blank else (text, "")


def _sections(keys: Keys, value: Any) -> Iterator[str]:
    """New sections, laid out as the manual writes them."""
    name = ".".join(map(toml_key, keys))
    if isinstance(value, list):
        yield from (f"[[{name}]]\n{''.join(_lines((), each))}" for each in value)
    elif keys[0] == "types" and len(keys) == 2 and value.get("parameters"):
        yield from _sections(keys, {key: each for key, each in value.items() if key != "parameters"})
        for parameter, own in value["parameters"].items():
            yield from _sections((*keys, "parameters", parameter), own)
    else:
        yield f"[{name}]\n{''.join(_lines((), value))}"


def _lines(keys: Keys, settings: Mapping[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, dict) and value and (not keys or len(value) == 1):
            yield from _lines((*keys, key), value)
        else:
            yield f"{'.'.join(map(toml_key, (*keys, key)))} = {toml_value(value)}\n"


def _as_a_whole(text: str, wanted: Settings) -> str:
    """Apply one difference at a time, since tomlkit loses track of a table whose keys are spread over several lines."""
    for keys, value in _differences((), tomllib.loads(text), wanted):
        document = tomlkit.parse(text)
        table: Any = document
        for key in keys[:-1]:
            table = table[key]
        if value is None:
            del table[keys[-1]]
        elif isinstance(keys[-1], int):
            table.append(_new_table(value) if isinstance(table, AoT) else tomlkit.value(toml_value(value)))
        else:
            _set(table, keys[-1], value, top=len(keys) == 1)
        text = tomlkit.dumps(document)
    return text


def _set(table: MutableMapping[str, Any], key: str, value: Any, *, top: bool) -> None:
    """A new inner table is written on one line, because a section header would capture the keys that follow it."""
    is_section = top and isinstance(value, dict) and not isinstance(table, InlineTable)
    table[key] = _new_table(value) if is_section else tomlkit.value(toml_value(value))


def _new_table(settings: Settings) -> Any:
    return tomlkit.parse(f"[new]\n{''.join(_lines((), settings))}")["new"]


def _differences(keys: tuple[str | int, ...], old: Any, new: Any) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Yield each key to set, with None to delete it. Additions come first, because an empty table would vanish."""
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict) and (new or not keys):
        for key in new:
            yield from _differences((*keys, key), old.get(key), new[key])
        yield from (((*keys, key), None) for key in old if key not in new)
    elif keys == ("sources",) and isinstance(old, list) and isinstance(new, list) and old and new:
        yield from _source_differences(old, new)
    else:
        yield keys, new


def _source_differences(old: list[Any], new: list[Any]) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """A source that is removed takes its own comments along, and leaves those of the others where they are."""
    matcher = SequenceMatcher(a=list(map(toml_value, old)), b=list(map(toml_value, new)), autojunk=False)
    kept = list(old)
    for change, start, end, _, _ in reversed(matcher.get_opcodes()):
        for place in reversed(range(start, end)) if change == "delete" else ():
            del kept[place]
            yield ("sources", place), None
    for place, source in enumerate(new):
        yield from _differences(("sources", place), kept[place] if place < len(kept) else None, source)
    yield from ((("sources", place), None) for place in reversed(range(len(new), len(kept))))
