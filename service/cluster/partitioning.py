"""Which partition takes an asset or a topic. The servers and the workers must agree on it."""

from __future__ import annotations

from functools import lru_cache

from ...core.config import Config
from ...core.config.sources import PLACEHOLDER
from ...ingest.topics import TopicPattern

INPUT = "_wearline.input"
# This one decodes the topics that name no asset, and forwards each reading to its asset's partition.
DEFAULT_PARTITION = 0

_STORED_BY_MQTT = "$MQTT.msgs"
_NATIVE = {
    "wearline/readings/#": ("wearline/readings", "wearline/readings/{asset}", "wearline/readings/{asset}/#"),
    "wearline/overhauls/+": ("wearline/overhauls/{asset}",),
}


def subject_of(topic: str) -> str:
    """An MQTT topic as NATS spells it.

    >>> subject_of("/plant/dg.1/"), topic_of(subject_of("/plant/dg.1/"))
    ('/.plant.dg//1./', '/plant/dg.1/')
    """
    return ".".join(level.replace(".", "//") or "/" for level in topic.split("/"))


def topic_of(subject: str) -> str:
    return "/".join("" if token == "/" else token.replace("//", ".") for token in subject.split("."))


@lru_cache(maxsize=65_536)
def _hash(asset: str) -> int:
    """FNV-1a of the asset's level of the subject, as in the servers' `partition()`."""
    digest = 0x811C9DC5
    for byte in (asset.replace(".", "//") or "/").encode(errors="replace"):
        digest = (digest ^ byte) * 0x01000193 & 0xFFFFFFFF
    return digest


class Partitioning:
    def __init__(self, config: Config, partitions: int, subscriptions: list[str]) -> None:
        self.count = partitions
        self._patterns = [pattern for each in subscriptions for pattern in _patterns(config, each)]
        self._matchers = [TopicPattern(pattern) for pattern in self._patterns]

    def of_asset(self, asset: str) -> int:
        return _hash(asset) % self.count

    def of_topic(self, topic: str) -> int:
        for matcher in self._matchers:
            if levels := matcher.match(topic):
                return self.of_asset(levels["asset"])
        return DEFAULT_PARTITION

    def subjects(self) -> list[str]:
        """The subjects that sensors may publish to."""
        return [".".join(_tokens(pattern)) for pattern in self._patterns]

    def transforms(self) -> list[dict[str, str]]:
        """The rules by which the servers put each message into a partition. They match `of_topic`."""
        return [self._transform(pattern) for pattern in self._patterns]

    def _transform(self, pattern: str) -> dict[str, str]:
        partition, kept, wildcards = str(DEFAULT_PARTITION), [], 0
        for level, token in zip(pattern.split("/"), _tokens(pattern), strict=True):
            wildcards += token == "*"
            kept.append(f"{{{{wildcard({wildcards})}}}}" if token == "*" else token)
            if level == "{asset}":
                partition = f"{{{{partition({self.count},{wildcards})}}}}"
        return {
            "src": ".".join([_STORED_BY_MQTT, *_tokens(pattern)]),
            "dest": ".".join([INPUT, partition, "mqtt", *kept]),
        }


def _patterns(config: Config, subscription: str) -> list[str]:
    """The subscription as patterns that don't overlap, with `{asset}` at any level that names the asset."""
    if subscription in _NATIVE:
        return list(_NATIVE[subscription])
    pattern = subscription
    for source in config.sources:
        # These formats are read with what other topics have said, so one partition must see all of them.
        stands_alone = source.format not in ("sparkplug", "siemens_edge")
        if source.filter == subscription and stands_alone and source.asset in (None, "{asset}"):
            pattern = PLACEHOLDER.sub(lambda name: name[0] if name[1] == "asset" else "+", source.topic)
    # MQTT's "#" also matches the level above it, and NATS's ">" does not.
    return [pattern.removesuffix("/#"), pattern] if pattern.endswith("/#") else [pattern]


def _tokens(pattern: str) -> list[str]:
    return [{"+": "*", "{asset}": "*", "#": ">"}.get(level) or subject_of(level) for level in pattern.split("/")]
