"""The whole configuration."""

from __future__ import annotations

from fnmatch import fnmatchcase
from typing import Self

from pydantic import Field, model_validator

from .alarms import NotifyConfig
from .assets import AssetType
from .cluster import ClusterConfig
from .http import HttpConfig
from .mqtt import MqttConfig
from .section import Section
from .sources import FilesConfig, SourceConfig
from .storage import InfluxConfig, StorageConfig


class Config(Section):
    """
    >>> config = Config.model_validate({"types": {"diesel": {"assets": ["dg-*"]}}})
    >>> config.type_name("dg-1"), config.type_name("pump-1")
    ('diesel', None)
    """

    types: dict[str, AssetType] = Field(min_length=1)
    mqtt: MqttConfig = MqttConfig()
    influxdb: InfluxConfig | None = None
    http: HttpConfig = HttpConfig()
    storage: StorageConfig = Field(default={}, validate_default=True)  # pyright: ignore[reportAssignmentType]
    sources: tuple[SourceConfig, ...] = ()
    files: FilesConfig = FilesConfig()
    notify: dict[str, NotifyConfig] = Field(default_factory=dict)
    cluster: ClusterConfig | None = None

    @model_validator(mode="after")
    def _check_cluster(self) -> Self:
        if self.cluster and bool(self.cluster.mqtt) == bool(self.mqtt.url):
            raise ValueError(
                "a cluster needs one of the two: cluster.mqtt, where sensors publish to its servers, "
                "or mqtt.url, where they publish to a broker of your own"
            )
        if self.cluster and self.cluster.mqtt and any(source.filter[0] in "+#" for source in self.sources):
            raise ValueError(
                "with cluster.mqtt a source's topic can't start with a wildcard: it would match NATS's own"
            )
        return self

    @property
    def brokers(self) -> list[MqttConfig]:
        """Where sensors publish. Any one of them serves."""
        return self.cluster.listeners() if self.cluster and self.cluster.mqtt else [self.mqtt]

    def type_name(self, asset: str) -> str | None:
        """The first type that claims the asset, or else `default` if there is one."""
        for name, asset_type in self.types.items():
            if any(asset == pattern or fnmatchcase(asset, pattern) for pattern in asset_type.assets):
                return name
        return "default" if "default" in self.types else None

    def asset_type(self, asset: str) -> AssetType | None:
        name = self.type_name(asset)
        return None if name is None else self.types[name]
