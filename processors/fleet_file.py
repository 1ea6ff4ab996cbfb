"""Fleet models on disk."""

from __future__ import annotations

from pathlib import Path

from ..core.config import AssetType, Config
from ..core.errors import InputError
from ..models.fleet import FleetModel, TypeModel

_LARGEST = 64 * 2**20


def load_fleet(config: Config, path: str | Path | None = None) -> FleetModel | None:
    """The models in the file at `path`, and for other types the file that their `fleet` key names."""
    types: dict[str, TypeModel] = {}
    if path is not None:
        stored = _read(Path(path)).types
        types = {
            name: _checked(path, model, config.types[name]) for name, model in stored.items() if name in config.types
        }
        if not types:
            raise InputError(f"{path} was learnt for {', '.join(stored)}, but the types are {', '.join(config.types)}.")
    for name, asset_type in config.types.items():
        if asset_type.fleet and name not in types:
            model = _read(asset_type.fleet).types.get(name)
            if model is None:
                raise InputError(f"types.{name}.fleet: {asset_type.fleet} holds no model of this type.")
            types[name] = _checked(asset_type.fleet, model, asset_type)
    return FleetModel(types=types) if types else None


def _read(path: Path) -> FleetModel:
    try:
        if path.stat().st_size > _LARGEST:
            raise InputError(f"It is over {_LARGEST // 2**20} MB, too large for a fleet model.")
        return FleetModel.from_json(path.read_bytes())
    except OSError as error:
        raise InputError(f"Can't read the fleet model {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _checked(path: str | Path, model: TypeModel, asset_type: AssetType) -> TypeModel:
    for name, learnt in model.parameters.items():
        if name in asset_type.parameters and learnt.limit not in asset_type.parameters[name].limits:
            raise InputError(f"{path} was learnt with a limit of {learnt.limit:g} for {name}; learn it again.")
    used = (*model.health.space.sensors, *model.health.space.conditions) if model.health else ()
    for name in (*used, *(model.hazard.conditions if model.hazard else ())):
        if name not in asset_type.parameters and name not in asset_type.conditions:
            raise InputError(f"{path} uses {name}, which is no longer configured; learn it again.")
    return model
