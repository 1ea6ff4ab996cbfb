"""The stored form of an asset."""

from __future__ import annotations

from zlib import crc32

from msgspec import Struct, msgpack

from ..core.errors import UnreadableStateError
from . import compensate, forecast, screen, sequence
from .alarm.stage import closed_alarms
from .asset import Asset, AssetMemory
from .learner import Learner
from .sequence.stage import SavedSequence, Sequencer
from .settings import TypeSettings

VERSION = 2
_STAGE_VERSIONS = bytes(stage.STATE_VERSION for stage in (sequence, compensate, screen, forecast))
_CHECKSUM_BYTES = 4


class SavedAsset(Struct, array_like=True, gc=False):
    """The alarms and the fingerprints are needed at once. The rest is unpacked when the asset is next heard from."""

    alarms: bytes
    stage_versions: bytes = _STAGE_VERSIONS
    fingerprint: bytes = b""
    fleet_fingerprint: str = ""
    judged_by: bytes = b""
    stages: bytes = b""
    original: bytes = b""  # A state of version 1 that could not be translated yet, since no type claimed its asset.

    def to_bytes(self) -> bytes:
        body = _encode(self)
        return b"".join((bytes([VERSION]), body, crc32(body).to_bytes(_CHECKSUM_BYTES)))

    def unpack(self, name: str, settings: TypeSettings) -> Asset:
        """The asset. If its type has changed in what shapes learning, it keeps only its meter and its memory."""
        stages = _decode_stages(self.stages)
        if self.fingerprint == settings.fingerprint:
            sequencer = Sequencer(settings, stages.sequence)
            learner = Learner(name, settings, (stages.base_row, stages.base), stages.learnt, sequencer.log.end)
            asset = Asset(name, settings, sequencer, learner)
        else:
            sequencer = Sequencer.for_other_columns(settings, stages.sequence)
            asset = Asset(
                name, settings, sequencer, Learner(name, settings, (sequencer.log.end, b""), b"", sequencer.log.end)
            )
            stages.memory.renewals = {}
        asset.memory = stages.memory
        return asset


class SavedStages(Struct, array_like=True, gc=False):
    memory: AssetMemory
    sequence: SavedSequence
    base_row: int
    base: bytes
    learnt: bytes


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(SavedAsset).decode
_decode_stages = msgpack.Decoder(SavedStages).decode


def save(asset: Asset, alarms: bytes) -> SavedAsset:
    learner, settings = asset.learner, asset.settings
    stages = SavedStages(asset.memory, asset.sequencer.save(), *learner.base, learner.state.to_bytes())
    return SavedAsset(
        alarms,
        _STAGE_VERSIONS,
        settings.fingerprint,
        settings.fleet_fingerprint,
        asset.memory.judged_by,
        _encode(stages),
    )


def without_alarms(name: str, data: bytes) -> bytes:
    """A saved state that another name can take up."""
    saved = load(name, data)
    saved.alarms = closed_alarms(saved.alarms) if saved.alarms else b""
    return saved.to_bytes()


def load(name: str, data: bytes) -> SavedAsset:
    """The checksum and the versions are checked now, so that unpacking the rest later can't fail."""
    newer = UnreadableStateError(f"The state of {name!r} was saved by a newer Wearline. Upgrade to read it.")
    if data[0] > VERSION:
        raise newer
    body = memoryview(data)[1:-_CHECKSUM_BYTES]
    if data[0] != VERSION or not body or crc32(body).to_bytes(_CHECKSUM_BYTES) != data[-_CHECKSUM_BYTES:]:
        raise UnreadableStateError(
            f"The saved state of {name!r} is damaged, or is of a newer Wearline: its checksum is wrong."
        )
    saved = _decode(body)
    if saved.stage_versions != _STAGE_VERSIONS:
        raise newer
    return saved
