"""The HTTP listener and who may use it."""

from __future__ import annotations

from pydantic import SecretStr

from .section import Address, Listen, Section


class HttpConfig(Section):
    listen: Listen = Address("127.0.0.1", 8080)
    operator_token: SecretStr | None = None
    viewer_token: SecretStr | None = None
