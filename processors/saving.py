"""The stored form of an asset."""

from __future__ import annotations

from msgspec import DecodeError, Struct, msgpack

from ..core.errors import WearlineError
from .asset import Asset, Record
from .learner import Learner
from .profile import Profile
from .timeline import Timeline

_VERSION = b"\x01"


class Saved(Struct, array_like=True, gc=False):
    """The alarms and the fingerprint are needed at once; the rest is unpacked when the asset is next heard from."""

    alarms: bytes
    fingerprint: bytes = b""
    record: bytes = b""
    timeline: bytes = b""
    state: bytes = b""

    def to_bytes(self) -> bytes:
        return _VERSION + _encode(self)

    def wake(self, name: str, profile: Profile) -> Asset:
        """The asset; with nothing learnt if its type has changed since."""
        asset = Asset(name, profile, msgpack.decode(self.record, type=Record))
        if self.fingerprint == profile.fingerprint:
            asset.learner = Learner(profile, msgpack.decode(self.timeline, type=Timeline), self.state)
        else:
            asset.record.renewals = {}
        return asset


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(Saved).decode


def save(asset: Asset, alarms: bytes) -> Saved:
    learner = asset.learner
    record, timeline = _encode(asset.record), _encode(learner.timeline)
    return Saved(alarms, asset.profile.fingerprint, record, timeline, learner.state.to_bytes())


def load(name: str, data: bytes) -> Saved:
    if data[:1] > _VERSION:
        raise WearlineError(f"The state of {name!r} was saved by a newer Wearline. Upgrade to read it.")
    try:
        return _decode(memoryview(data)[1:])
    except DecodeError as error:
        raise WearlineError(f"The saved state of {name!r} is damaged: {error}.") from None
