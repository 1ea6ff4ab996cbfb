"""The whole configuration."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from ..limits import ASSETS
from .alarms import NotifyConfig
from .assets import AssetType
from .cluster import ClusterConfig
from .http import HttpConfig
from .mqtt import MqttConfig
from .plant import PlantConfig
from .register import AssetConfig, AssetName, AssetRegister
from .section import Section
from .sources import FilesConfig, SourceConfig
from .storage import InfluxConfig, StorageConfig


class Config(Section):
    """
    >>> config = Config.model_validate({"types": {"diesel": {"assets": ["dg-*"]}}})
    >>> config.type_name("dg-1"), config.type_name("pump-1")
    ('diesel', None)
    """

    types: dict[str, AssetType] = Field(default_factory=dict)
    assets: dict[AssetName, AssetConfig] = Field(default_factory=dict, max_length=ASSETS)
    plant: PlantConfig = PlantConfig()
    mqtt: MqttConfig = MqttConfig()
    influxdb: InfluxConfig | None = None
    http: HttpConfig = HttpConfig()
    storage: StorageConfig = Field(default={}, validate_default=True)  # pyright: ignore[reportAssignmentType]
    sources: tuple[SourceConfig, ...] = ()
    files: FilesConfig = FilesConfig()
    notify: dict[str, NotifyConfig] = Field(default_factory=dict)
    cluster: ClusterConfig | None = None

    @model_validator(mode="after")
    def _check_register(self) -> Self:
        self.register.check()
        return self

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
        """The brokers to which sensors publish. A connection to any one of them is enough."""
        return self.cluster.listeners() if self.cluster and self.cluster.mqtt else [self.mqtt]

    @cached_property
    def register(self) -> AssetRegister:
        return AssetRegister(self.types, self.assets)

    def type_name(self, asset: str) -> str | None:
        """The type that the register gives the asset, or else the first that claims it, or else `default`."""
        return self.register.type_name(asset)

    def asset_type(self, asset: str) -> AssetType | None:
        """The asset's type with the asset's own keys applied. Assets with equal settings get the same object."""
        return self.register.asset_type(asset)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        if copy.types is not self.types or copy.assets is not self.assets:
            vars(copy).pop("register", None)  # It was worked out from the original's types and assets.
        return copy
