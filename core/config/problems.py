"""Validation errors in words that name the key and the fix. Values are left out, since some are secrets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..text import did_you_mean, printable
from .root import Config
from .section import Section

_PLAIN_WORDS = {
    "missing": "this key is required",
    "tuple_type": 'write a list in brackets, such as ["a", "b"]',
    "dict_type": "this must be a section, written as [name]",
    "model_type": "this must be a section, written as [name]",
    "float_parsing": "write a plain number, such as 2.5",
}


def describe(error: ValidationError) -> str:
    return "\n".join(printable(f"  {_key(problem['loc'])}: {_advice(problem)}") for problem in error.errors())


def _key(location: Sequence[str | int]) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)[1:] or "top level"


def _advice(problem: ErrorDetails) -> str:
    location = problem["loc"]
    if problem["type"] == "extra_forbidden":
        known = _keys_at(location[:-1])
        return f"unknown key.{did_you_mean(str(location[-1]), known)} The keys here are {', '.join(known)}."
    return _PLAIN_WORDS.get(problem["type"], problem["msg"].removeprefix("Value error, "))


def _keys_at(location: Sequence[str | int]) -> list[str]:
    """Descend through the sections, skipping the parts that are users' own names or list positions."""
    section: type[Section] = Config
    own_name = False
    for part in location:
        if own_name or part not in section.model_fields:
            own_name = False
            continue
        annotation = section.model_fields[str(part)].annotation
        own_name = getattr(annotation, "__origin__", None) is dict
        section = next(_sections_in(annotation), section)
    return list(section.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)
