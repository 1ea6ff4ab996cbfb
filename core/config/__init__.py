"""The configuration."""

from .assets import AssetType
from .loading import load_config, parse_config
from .parameters import ParameterConfig
from .register import AssetConfig
from .root import Config

__all__ = ["AssetConfig", "AssetType", "Config", "ParameterConfig", "load_config", "parse_config"]
