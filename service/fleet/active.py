"""Which fleet model each type uses now."""

from __future__ import annotations

import logging

from ...core.config import Config
from ...core.errors import WearlineError
from ...models.fleet import FleetModel, TypeModel
from ...processors.fleets.model_file import mismatch
from ...storage.fleet_versions import NO_MODEL, stored_model, version_list
from ...storage.records import RecordReader

log = logging.getLogger(__name__)


def learnt_model(records: RecordReader, type_name: str, number: int) -> TypeModel:
    return FleetModel.from_json(stored_model(records, type_name, number).json).types[type_name]


def learning_types(config: Config, given: FleetModel | None) -> list[str]:
    """The types that learn their own model. One that is given a model from a file does not."""
    return [name for name, kind in config.types.items() if kind.learn_fleet and not (given and name in given.types)]


class ActiveModels:
    """The learnt models that are in use, read once for all the engines of a process. Any thread may call it."""

    def __init__(self, records: RecordReader, config: Config) -> None:
        self._records = records
        self._models: dict[tuple[str, int], TypeModel | None] = {}
        self.changes = 0  # It rises when `reload` finds other versions in use.
        self.reload(config)

    def reload(self, config: Config) -> None:
        """This reads the store and may compile code, so keep it off an engine's thread while readings flow."""
        models: dict[tuple[str, int], TypeModel | None] = {}
        for name in learning_types(config, None):
            number = version_list(self._records, name).in_use
            if number != NO_MODEL:
                models[name, number] = self._models.get((name, number)) or self._read(name, number)
        if models.keys() != self._models.keys():
            self._models = models
            self.changes += 1

    def beside(self, given: FleetModel | None, config: Config) -> FleetModel | None:
        """The `given` models, and for the other types the learnt ones that fit the configuration."""
        learning = learning_types(config, given)
        types = {
            name: model
            for (name, _), model in self._models.items()
            if model and name in learning and not mismatch(model, config.types[name])
        }
        return FleetModel(types=types | (given.types if given else {})) if types else given

    def _read(self, name: str, number: int) -> TypeModel | None:
        try:
            model = learnt_model(self._records, name, number)
        except WearlineError as error:
            log.error("Version %d of the fleet model of %s can't be used. %s", number, name, error)
            return None
        model.prepare()
        return model


def fleet_in_use(records: RecordReader, config: Config, given: FleetModel | None) -> FleetModel | None:
    """The models that a service with this configuration and store uses."""
    return ActiveModels(records, config).beside(given, config)
