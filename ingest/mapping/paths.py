"""JSONPath (RFC 9535), for what a dotted path can't reach."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from ...core import limits
from ...core.errors import InputError
from ..json_text import flattened
from ..refusal import RefusalError

if TYPE_CHECKING:
    from jsonpath_rfc9535 import JSONPathNode


class FoundRecord(NamedTuple):
    content: Any
    inherited: dict[str, Any]  # These are the fields of the objects around the record.
    # These object keys lead to the record. They are named `key1`, `key2` and so on, and the last is also named `key`.
    keys: dict[str, str]


def is_json_path(path: str) -> bool:
    """Whether the path is a JSONPath. A key such as `$source` is still a plain name."""
    return path == "$" or path.startswith(("$.", "$[", "@.", "@["))


class JsonPath:
    def __init__(self, text: str, key: str) -> None:
        import jsonpath_rfc9535

        self.text = text
        self.is_relative = text.startswith("@")
        try:
            self._query = jsonpath_rfc9535.compile(f"${text[1:]}")
        except (jsonpath_rfc9535.JSONPathError, RecursionError) as error:
            advice = "Write a key with signs or spaces in brackets, as in $['dg-1']"
            raise InputError(f"{key}: {text!r} is not a JSONPath: {error}. {advice}.") from None

    def values(self, document: Any) -> list[Any]:
        """The first two matches, which is enough to tell that there is more than one."""
        return [node.value for node in islice(self._query.finditer(document), 2)]

    def records(self, document: Any, *, with_scalars: bool) -> Iterator[FoundRecord]:
        """Each match, or each item of a match that is a list of objects."""
        nodes = list(islice(self._query.finditer(document), limits.MESSAGE_RECORDS + 1))
        nodes = [node for node in nodes if with_scalars or isinstance(node.value, dict | list)]
        surroundings = _Surroundings(nodes)
        for node in nodes:
            names = [key for key in node.location if isinstance(key, str)]
            keys = {f"key{place}": name for place, name in enumerate(names, 1)} | dict(
                zip(["key"], names[-1:], strict=False)
            )
            content: Any = node.value
            is_batch = isinstance(content, list) and all(isinstance(item, dict | list) for item in content)
            for item in content if is_batch else [content]:
                yield FoundRecord(item, surroundings.of(node), keys)


class _Surroundings:
    """What the objects around a record hold, apart from the branches that lead to records."""

    def __init__(self, nodes: list[JSONPathNode]) -> None:
        self._taken = {node.location[:end] for node in nodes for end in range(1, len(node.location) + 1)}
        self._known: dict[tuple[int | str, ...], dict[str, Any]] = {}
        self._size = 0

    def of(self, node: JSONPathNode) -> dict[str, Any]:
        parent = node.parent
        if parent is None:
            return {}
        if parent.location not in self._known:
            outer, content = self.of(parent), parent.value
            fields = content.items() if isinstance(content, dict) else ()
            own = {key: each for key, each in fields if (*parent.location, key) not in self._taken}
            self._known[parent.location] = outer | flattened(own) if own else outer
        self._size += len(self._known[parent.location])
        if self._size > 2 * limits.PAYLOAD_BYTES:
            raise RefusalError("too_large", "too many fields beside the batch; split it")
        return self._known[parent.location]
