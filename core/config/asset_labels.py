"""An asset's site and criticality, by which the console filters and notifications are routed."""

from __future__ import annotations

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator

from ..limits import NAME_LENGTH

_Level = Literal["low", "medium", "high", "critical"]
CRITICALITIES: tuple[str, ...] = get_args(_Level)


def _check_label(text: str) -> str:
    if not text.strip() or len(text) > NAME_LENGTH or any(character < " " for character in text):
        raise ValueError(f"write 1 to {NAME_LENGTH} characters on one line")
    return text


def _tidy_site(site: str) -> str:
    levels = [level.strip() for level in site.split("/")]
    if not all(levels):
        raise ValueError('write a site\'s levels with one "/" between them, as in "North/Hall 1"')
    return "/".join(levels)


Label = Annotated[str, AfterValidator(_check_label)]
Site = Annotated[Label, AfterValidator(_tidy_site)]
Criticality = Annotated[_Level, BeforeValidator(lambda given: str(given).strip().lower())]


def is_within(site: str | None, area: str) -> bool:
    """Whether the site is the area or lies inside it. Upper and lower case count as the same.

    >>> is_within("North/Hall 1", "north"), is_within("North/Hall 12", "North/Hall 1"), is_within(None, "North")
    (True, False, False)
    """
    return site is not None and f"{site}/".casefold().startswith(f"{area}/".casefold())


def is_at_least(criticality: str | None, lowest: str) -> bool:
    """An asset that has not been given a criticality counts as medium.

    >>> is_at_least("critical", "high"), is_at_least(None, "medium"), is_at_least(None, "high")
    (True, True, False)
    """
    return CRITICALITIES.index(criticality or "medium") >= CRITICALITIES.index(lowest)
