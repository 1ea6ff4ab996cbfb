"""The HTTP listener and who may use it."""

from __future__ import annotations

import re
from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, IPvAnyNetwork, SecretStr, field_validator, model_validator

from ..roles import Role
from .section import Address, Duration, Listen, LocalPath, Section


class ProxyConfig(Section):
    """A proxy that signs people in, and names them in a header."""

    addresses: tuple[IPvAnyNetwork, ...] = Field(min_length=1)
    user_header: Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")]
    default_role: Role | None = None  # A person who has no account gets this role. None refuses such a person.

    @field_validator("addresses")
    @classmethod
    def _check_addresses(cls, networks: tuple[IPvAnyNetwork, ...]) -> tuple[IPvAnyNetwork, ...]:
        if any(str(network).endswith("/0") for network in networks):
            raise ValueError("name only the proxy's own addresses, or anybody could claim any name")
        return networks


class HttpConfig(Section):
    listen: Listen = Address("127.0.0.1", 8080)
    administrator_token: SecretStr | None = None
    operator_token: SecretStr | None = None
    viewer_token: SecretStr | None = None
    require_sign_in: bool = False
    session_for: Duration = timedelta(hours=12)
    remember_for: Duration = timedelta(days=30)
    proxy: ProxyConfig | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None

    @field_validator("administrator_token", "operator_token", "viewer_token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token is None or not token.get_secret_value():
            return None  # An empty environment variable means "not set".
        if not re.fullmatch(r"[!-~]+", token.get_secret_value()):
            raise ValueError("a token is sent in an HTTP header, so use ASCII letters, digits and signs with no spaces")
        return token

    @model_validator(mode="after")
    def _check_roles(self) -> Self:
        tokens = [token for token in (self.administrator_token, self.operator_token, self.viewer_token) if token]
        if len(set(tokens)) < len(tokens):
            raise ValueError("the tokens must differ, or one role has the rights of another")
        return self

    @model_validator(mode="after")
    def _check_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def url(self) -> str:
        """Where this machine reaches the console."""
        return f"{'https' if self.cert_file else 'http'}://{self.listen.local}"

    @property
    def is_guarded(self) -> bool:
        """Whether the configuration itself requires every caller to identify themselves."""
        return self.has_tokens or self.require_sign_in or self.proxy is not None

    @property
    def has_tokens(self) -> bool:
        return bool(self.administrator_token or self.operator_token or self.viewer_token)
