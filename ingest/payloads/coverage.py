"""Which of a source's fields its messages have ever held, so that a mistyped path does not stay silent."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher
from functools import cached_property
from hashlib import blake2b

import msgspec

from ...core import limits
from ...core.config import Config
from ...core.config.sources import SourceConfig
from ...core.readings import Reject
from ...core.text import did_you_mean
from ..conversion import configured_names
from ..refusal import quoted
from .message import Message
from .stored_map import StoredMap

_MESSAGES_BEFORE_REPORT = 25  # After this many messages, a path that none of them has held is reported.
_REMEMBERED = 500  # At most this many names are kept for one source.


class SourceNames(msgspec.Struct):
    messages: int = 0  # It is stored only now and then, so it may be too low.
    names: set[str] = set()
    misfits: set[str] = set()  # These names do not fit the source's `tag`.


def heard_names() -> StoredMap[SourceNames]:
    return StoredMap("source-names", SourceNames)


class Coverage:
    def __init__(self, config: Config, settings: SourceConfig, where: str, stored: StoredMap[SourceNames]) -> None:
        self._where, self._settings, self._stored = where, settings, stored
        self._type_name, configured = config.type_name, configured_names(config)
        siblings = [each for each in config.sources if each.filter == settings.filter and each is not settings]
        fields = settings.fields
        # The key leaves out the values' paths, so that a path that has been mended is at once known to match.
        shape = (settings.topic, settings.format, settings.records, settings.tag, settings.asset, settings.parameter)
        naming = fields["parameter"].origin if "parameter" in fields else None
        self._key = blake2b(repr((*shape, naming)).encode(), digest_size=8).hexdigest()
        self._expected = {name: field.origin or name for name, field in fields.items() if name != "quality"}
        self._expected |= {f"{name}.time_from": field.time_from for name, field in fields.items() if field.time_from}
        self._expected |= {f"{name}.unit_from": field.unit_from for name, field in fields.items() if field.unit_from}
        self._flags = {name: field.quality_from for name, field in fields.items() if field.quality_from}
        self._flags = {f"{name}.quality_from": path for name, path in self._flags.items()}
        self._flags |= {"quality": fields["quality"].origin or "quality"} if "quality" in fields else {}
        # With fields chosen, other names are passed over, and one of them may be a parameter that is spelt otherwise.
        self._unmapped = sorted({*configured, "usage"} - fields.keys()) if fields else []
        self._used = {*self._expected.values(), *self._flags.values(), *configured, "usage", "time", "asset", "value"}
        self._values = {self._expected.get(name, name) for name in (*configured, "usage")}
        self._siblings = siblings
        self._has_news = False
        self._first_problem: str | None = None
        self._reported: set[str] = set()
        self._reminder = _MESSAGES_BEFORE_REPORT

    @cached_property
    def heard(self) -> SourceNames:
        """The names heard. They are looked up on first use, since state is restored after the source is built."""
        return self._stored.get(self._key) or SourceNames()

    @property
    def unused(self) -> list[str]:
        """Names that messages have held, and that nothing in the configuration asks for."""
        elsewhere = {field.origin for each in self._siblings for field in each.fields.values()}
        return sorted((self.heard.names | self.heard.misfits) - self._used - elsewhere)

    def hear(self, names: Collection[str], *, fits_tag: bool = True) -> None:
        known = self.heard.names if fits_tag else self.heard.misfits
        if known.issuperset(names):
            return
        for name in names:
            is_kept = name in self._used or (len(known) < _REMEMBERED and len(name) <= limits.NAME_LENGTH)
            if is_kept and name not in known and name.isprintable():
                known.add(name)
                self._has_news = True

    def finish(self, message: Message) -> None:
        """Report a new problem at once. Repeat a lasting one each time the number of messages has grown tenfold."""
        heard = self.heard
        heard.messages += 1
        is_due = heard.messages >= self._reminder
        if not (self._has_news or is_due or heard.messages == 1):
            return
        self._stored.put(self._key, heard)
        self._has_news, self._first_problem = False, None
        while self._reminder <= heard.messages:
            self._reminder *= 10
        is_explained = any(isinstance(item, Reject) and item.reason == "malformed" for item in message.items)
        for key, problem in self.problems() if is_due or not is_explained else ():
            if is_due or key not in self._reported:
                self._reported.add(key)
                message.refuse("unmatched_path", f"{key}: {problem}")

    def first_problem(self) -> str:
        """The first problem. It is worked out again only after a message has held new names."""
        if self._first_problem is None:
            self._first_problem = next((f"{key}: {problem}" for key, problem in self.problems(at_once=True)), "")
        return self._first_problem

    def problems(self, *, at_once: bool = False) -> Iterator[tuple[str, str]]:
        """Each key that has found nothing, and what to say about it.

        A device may send a value only when it changes. So unless `at_once` is set, a path is reported only after some
        messages, or when a name that is nearly the same has been heard.
        """
        heard, unused = self.heard, self.unused
        is_late = at_once or heard.messages >= _MESSAGES_BEFORE_REPORT
        section = self._where.rpartition(".")[0]
        misfit = next((name for name in sorted(heard.misfits) if self._ends_in_a_field(name)), None)
        if not self._siblings and (misfit or (is_late and heard.misfits and not heard.names & self._values)):
            example = quoted(misfit or min(heard.misfits))
            yield f"{section}.tag", f"{example} does not fit {self._settings.tag!r}, so it is not read."
        if not self._siblings and (other := self._other_machine(unused)):
            advice = "To read every machine, use tag, or records with a JSONPath"
            yield f"{section}.asset", f"the messages also hold {quoted(other)}, which is not read. {advice}."
        for key, path in (self._expected | self._flags).items():
            if heard.names.isdisjoint((path, key, f"{path}.Code")):
                typo = next((name for name in unused if _is_typo(path, name)), None)
                if typo or (is_late and key not in self._flags):  # Senders often leave out a good quality.
                    hint = f" Did you mean {typo!r}?" if typo else did_you_mean(path, unused)
                    yield f"{self._where}.{key}", f"no message has held {path!r}.{hint}"
        for name in self._unmapped:
            if name not in heard.names and (typo := next((each for each in unused if _is_typo(name, each)), None)):
                yield f"{self._where}.{name}", f"no message has held {name!r}. If it is {typo!r}, set this key to that."

    def _ends_in_a_field(self, name: str) -> bool:
        # A path such as the air's temperature ends like a field, and is no mistake.
        if self._settings.format == "signalk":
            return False
        return any(name.endswith(path) and not name[: -len(path)][-1:].isalnum() for path in self._values)

    def _other_machine(self, unused: list[str]) -> str | None:
        """For a source with one fixed asset, find an unused name that holds the same field for another machine."""
        asset, records = self._settings.asset, self._settings.records
        if not asset or "{" in asset:
            return None
        paths = [path for path in self._values if asset in path.split(".")]
        for name in unused:
            levels = name.split(".")
            for place, level in enumerate(levels[:-1]):
                if self._type_name(level) is None:
                    continue
                if ".".join([*levels[:place], asset, *levels[place + 1 :]]) in paths:
                    return name
                is_beside = records and levels[:place] == records.split(".")[:-1] and levels[place + 1] == "0"
                if is_beside and ".".join(levels[place + 2 :]) in self._expected.values():
                    return ".".join(levels[: place + 1])
        return None


def _is_typo(path: str, heard: str) -> bool:
    """Whether the two names differ by a typing mistake, and not as two channels of one device do.

    >>> _is_typo("vib.rsm", "vib.rms"), _is_typo("temperature1", "temperature2"), _is_typo("Hall.OilP", "Hall.OilT")
    (True, False, False)
    """
    if abs(len(path) - len(heard)) > 3:
        return False
    first, second = (re.split(r"[./]", text.casefold()) for text in (path, heard))
    for end in (0, -1):
        while first and second and first[end] == second[end]:
            del first[end], second[end]
    one, other = (re.sub(r"[\W_]+", "", "".join(levels)) for levels in (first, second))
    if re.findall(r"\d+", one) != re.findall(r"\d+", other):
        return False
    is_close = len(one) != len(other) or len(one) > 7
    return sorted(one) == sorted(other) or (is_close and SequenceMatcher(None, one, other).ratio() >= 0.85)
