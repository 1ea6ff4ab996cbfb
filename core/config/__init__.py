"""The configuration."""

from .assets import AssetType, ParameterConfig
from .loading import load_config, parse_config
from .root import Config

__all__ = ["AssetType", "Config", "ParameterConfig", "load_config", "parse_config"]
