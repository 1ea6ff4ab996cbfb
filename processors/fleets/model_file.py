"""Fleet models on disk."""

from __future__ import annotations

import json
from pathlib import Path

from ...core.config import AssetType, Config
from ...core.errors import InputError
from ...models.fleet import FleetModel, TypeModel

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


def settings_learnt_with(asset_type: AssetType, has_curves: bool) -> dict[str, str]:
    """The keys that give a model's numbers their meaning. Limits and nominal values are not among them."""
    settings: dict[str, object] = {"usage_unit": asset_type.usage_unit}
    if has_curves:
        load = asset_type.load
        settings["reference"] = asset_type.reference or None
        settings["load"] = load and load.model_dump(include={"condition", "lives"})
        settings["rated_life"] = asset_type.rated_life if load else None  # It sets the scale of equivalent usage.
        settings |= {f"parameters.{name}.unit": one.unit for name, one in asset_type.parameters.items() if one.unit}
    return {key: "left out" if v is None else json.dumps(v, sort_keys=True) for key, v in settings.items()}


def mismatch(model: TypeModel, asset_type: AssetType) -> str | None:
    """Why the model can't serve the type as it is now configured, in words that follow the model's name."""
    now = settings_learnt_with(asset_type, bool(model.parameters))
    for key, then in model.learnt_with.items():
        if now.get(key, then) != then:
            return f"was learnt when {key} was {then}, and it is now {now[key]}"
    used = (*model.health.space.sensors, *model.health.space.conditions) if model.health else ()
    for name in (*used, *(model.hazard.conditions if model.hazard else ())):
        if name not in asset_type.parameters and name not in asset_type.conditions:
            return f"uses {name}, which is no longer configured"
    return None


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
    if problem := mismatch(model, asset_type):
        raise InputError(f"{path} {problem}; learn it again.")
    return model
