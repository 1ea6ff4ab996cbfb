"""The monitor joined to the store: what it decides is gathered, then committed as one."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from ..core.alarms import Severity
from ..core.channel import Channel
from ..core.commands import Command
from ..core.config import Config
from ..core.errors import InputError
from ..core.outcome import Outcome
from ..core.readings import Reading, Reject
from ..core.text import printable
from ..ingest.decoder import Decoder
from ..models.fleet import FleetModel
from ..notify.channels import notification_channels
from ..notify.mqtt import MqttAlarms
from ..processors.monitor import Monitor
from ..storage.reader import StoreReader
from .sender import BrokerSender
from .station import COUNTED

CLUSTER_BOOKMARK = "\0cluster"  # marks a store as a worker's copy of a cluster's state

log = logging.getLogger(__name__)


def channels_of(config: Config) -> list[Channel]:
    channels = [MqttAlarms(BrokerSender(config), embedded=config.mqtt.url is None), *notification_channels(config)]
    if config.influxdb:
        from ..storage.influx.channel import InfluxChannel

        channels.append(InfluxChannel(config.influxdb))
    return channels


class Journal(Protocol):
    """Where a ledger commits: the embedded store, or a partition of a cluster."""

    def states(self) -> Iterable[tuple[str, bytes]]: ...

    def commit(
        self, outcome: Outcome, states: Mapping[str, bytes], deliveries: Mapping[str, Sequence[bytes]], /
    ) -> None: ...


class Ledger:
    """For one thread."""

    def __init__(
        self, config: Config, fleet: FleetModel | None, store: Journal, reader: StoreReader, channels: Sequence[Channel]
    ) -> None:
        self.monitor = Monitor(config, fleet)
        self.decoder = Decoder(config)
        self.channels = channels
        self.pending = Outcome()
        self.counts = Counter[str](dict.fromkeys(COUNTED, 0))
        self._store = store
        self._reader = reader
        self._states: dict[str, bytes] = {}
        self._messages = 0  # taken since the last commit
        self._awaiting_refit: set[str] = set()

    def restore(self, now: int) -> None:
        """Take up the stored state. An asset whose settings changed is refitted from its history."""
        outdated = []
        for key, state in self._store.states():
            if key == CLUSTER_BOOKMARK:
                self._states[key] = b""  # from here on it goes its own way, and may not rejoin
            elif key.startswith("\0"):
                self.decoder.restore(key, state)
            elif not self.monitor.restore(key, state):
                outdated.append(key)
        if outdated:
            log.info("The settings of %d assets changed; refitting them from their history", len(outdated))
        for asset in outdated:
            self._refit(asset, now)

    def take_message(self, topic: str, payload: bytes, now: int, *, redelivered: bool) -> None:
        self._messages += 1
        try:
            items = self.decoder.decode(topic, payload, now, redelivered)
            for item in items:
                if isinstance(item, Reject):
                    self.pending.rejects.append(item)
                else:
                    self.take(item, now)
        except InputError as error:
            self.pending.rejects.append(Reject(now, topic, "refused", str(error), payload))
        except Exception as error:
            # Left unacknowledged, the message would come back after each restart and stop the whole fleet.
            log.exception("A message on %s met a fault in Wearline", printable(topic))
            self.pending.rejects.append(Reject(now, topic, "internal", repr(error), payload))

    def take(self, item: Reading | Command, now: int) -> Outcome:
        outcome = self.monitor.observe(item, now) if isinstance(item, Reading) else self.monitor.apply(item, now)
        self.pending.extend(outcome)
        return outcome

    def load_history(self, readings: Sequence[Reading], now: int, *, refit: bool) -> int:
        by_asset: dict[str, list[Reading]] = defaultdict(list)
        for reading in readings:
            by_asset[reading.asset].append(reading)
        stored = 0
        for asset, own in by_asset.items():
            outcome = self.monitor.backfill(asset, own, now=now)
            if outcome.measurements:
                stored += len(outcome.measurements)
                self._awaiting_refit.add(asset)
            self.pending.extend(outcome)
            self.commit()
        while refit and self._awaiting_refit:
            self._refit(self._awaiting_refit.pop(), now)
        return stored

    def commit(self, states: Mapping[str, bytes] | None = None) -> list[str]:
        """Make all that is pending durable, with `states`, and name the channels that gained work.

        A failure loses nothing.
        """
        self._states |= self.monitor.take_changes() | self.decoder.take_changes() | dict(states or {})
        deliveries: dict[str, Sequence[bytes]] = {}
        if self.pending or self._states:
            deliveries = {c.name: payloads for c in self.channels if (payloads := c.prepare(self.pending))}
            self._store.commit(self.pending, self._states, deliveries)
        self._account(self.pending)
        self.pending, self._states, self._messages = Outcome(), {}, 0
        return list(deliveries)

    def _refit(self, asset: str, now: int) -> None:
        self.pending.extend(
            self.monitor.refit(asset, self._reader.readings(asset), self._reader.events(asset), now=now)
        )
        self.commit()

    def _account(self, outcome: Outcome) -> None:
        """Counted only once committed, so that whoever reads a count finds its readings stored."""
        self.counts.update(
            messages=self._messages,
            readings=len(outcome.measurements),
            forecasts=len(outcome.forecasts),
            transitions=len(outcome.transitions),
            rejects=len(outcome.rejects),
        )
        for transition in outcome.transitions:
            alarm = transition.alarm
            level = logging.WARNING if alarm.active and alarm.severity is not Severity.NONE else logging.INFO
            log.log(level, "Alarm %s (%s): %s", transition.change, alarm.severity, printable(alarm.message))
