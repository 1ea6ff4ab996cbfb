"""The configured destinations of alarms."""

from __future__ import annotations

from ..core.alarms import PIPELINE, Alarm, AlarmKind, AlarmState, Severity, Transition
from ..core.channel import Channel
from ..core.config.alarms import NotifyConfig
from ..core.config.root import Config
from ..core.errors import WearlineError
from .alertmanager import AlertmanagerChannel
from .routing import AlarmChannel
from .webhook import WebhookChannel


def notification_channels(config: Config) -> list[Channel]:
    zone = config.plant.timezone
    return [_channel(name, settings, zone).with_register(config.register) for name, settings in config.notify.items()]


def send_test(channel: Channel, now: int) -> None:
    """Send a test alarm and then clear it, whatever the channel's route."""
    if not isinstance(channel, AlarmChannel):
        raise WearlineError(f"{channel.name} takes no test notification.")
    message = "This is a test of Wearline's notifications. Nothing is wrong."
    severity = Severity(channel.config.severity)
    for change, state in (("raised", AlarmState.UNACKNOWLEDGED), ("cleared", AlarmState.NORMAL)):
        alarm = Alarm(f"test-{now}", PIPELINE, AlarmKind.TEST, severity, state, change == "raised", message, now)
        if refused := channel.deliver([channel.payload(Transition(f"{alarm.id}-{change}", change, alarm, now))]):
            raise WearlineError(refused[0].detail)


def _channel(name: str, config: NotifyConfig, zone: str) -> AlarmChannel:
    if config.webhook:
        return WebhookChannel(name, config.webhook.get_secret_value(), config)
    if config.alertmanager:
        return AlertmanagerChannel(name, config.alertmanager.get_secret_value(), config)
    from .people import AppriseChannel  # Apprise is slow to import, and most sites don't use it.

    assert config.apprise
    return AppriseChannel(name, config.apprise.get_secret_value(), config, zone)
