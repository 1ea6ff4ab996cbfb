"""When alarms are raised, and where they are sent."""

from __future__ import annotations

import re
from datetime import timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from .asset_labels import Criticality, Site
from .schedule import ScheduleText
from .section import Duration, LocalPath, Positive, Section


class TypeAlarms(Section):
    critical_within: Positive | None = None
    on_delay: Annotated[float, Field(ge=0)] | None = None
    stale_after: Duration | None = None
    confirm_within: Duration = timedelta(minutes=5)
    escalate_after: Duration = timedelta(minutes=15)
    disabled: tuple[Literal["limit_approaching", "wear_accelerating", "sensor_fault", "stale_data"], ...] = ()


# These addresses have no place for a login, a token as a parameter, or one of Apprise's options that name a file.
_PLAIN_WEB_ADDRESS = re.compile(r"https?://[^@?#/]+(?:/[^?#]*)?")
_MAIL_OPTION = r"(?:to|cc|bcc|from|name|smtp|mode)=[\w.@,+-]+"
_PLAIN_MAIL_ADDRESS = re.compile(rf"mailtos?://[\w.-]+(?::\d+)?/?\?{_MAIL_OPTION}(?:&{_MAIL_OPTION})*")


def _web_address(url: SecretStr) -> SecretStr:
    text = url.get_secret_value()
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and text.isprintable()
    except ValueError:
        sound = False
    if not sound or " " in text:
        raise ValueError('write a URL that starts with "http://" or "https://" and names a host')
    return url


# A URL often holds a password or a token, so all of it is kept secret.
WebAddress = Annotated[SecretStr, AfterValidator(_web_address)]


class NotifyConfig(Section):
    """One destination, and which alarms go to it.

    >>> NotifyConfig.model_validate({"webhook": "https://cmms.example/hook", "severity": "critical"}).webhook
    SecretStr('**********')
    """

    webhook: WebAddress | None = None
    alertmanager: WebAddress | None = None
    apprise: SecretStr | None = None
    secret: SecretStr | None = None
    token: SecretStr | None = None
    ca_file: LocalPath | None = None
    severity: Literal["warning", "critical"] = "warning"
    assets: tuple[str, ...] = Field(default=("*",), min_length=1)
    sites: Annotated[tuple[Site, ...], Field(min_length=1)] | None = None
    criticality: Criticality = "low"
    escalated_only: bool = False
    report: ScheduleText | None = None
    report_only: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether the destination is only an address, with no login, token, signing secret or file."""
        address = self.webhook or self.alertmanager or self.apprise
        if not address or self.secret or self.token or self.ca_file:
            return False
        return bool((_PLAIN_MAIL_ADDRESS if self.apprise else _PLAIN_WEB_ADDRESS).fullmatch(address.get_secret_value()))

    @model_validator(mode="after")
    def _one_destination(self) -> Self:
        if sum(bool(url) for url in (self.webhook, self.alertmanager, self.apprise)) != 1:
            raise ValueError("give exactly one of `webhook`, `alertmanager` and `apprise`")
        if self.report and self.alertmanager:
            raise ValueError("Alertmanager takes no `report`; send it to a webhook or through `apprise`")
        if self.report_only and not self.report:
            raise ValueError('`report_only` needs a `report`, such as "monday 07:00"')
        if self.secret and not self.webhook:
            raise ValueError("`secret` signs a webhook; leave it out here")
        if self.apprise and (self.token or self.ca_file):
            raise ValueError("`token` and `ca_file` don't apply to `apprise`, whose URL holds its settings")
        if self.token and not all("!" <= character <= "~" for character in self.token.get_secret_value()):
            raise ValueError("`token` may hold only ASCII letters, digits and punctuation")
        return self
