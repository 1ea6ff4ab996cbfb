"""The HTTP listener and who may use it."""

from __future__ import annotations

import re
from typing import Self

from pydantic import SecretStr, field_validator, model_validator

from .section import Address, Listen, Section


class HttpConfig(Section):
    listen: Listen = Address("127.0.0.1", 8080)
    operator_token: SecretStr | None = None
    viewer_token: SecretStr | None = None

    @field_validator("operator_token", "viewer_token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token is None or not token.get_secret_value():
            return None  # an empty environment variable means "not set"
        if not re.fullmatch(r"[!-~]+", token.get_secret_value()):
            raise ValueError("a token is sent in an HTTP header, so use ASCII letters, digits and signs with no spaces")
        return token

    @model_validator(mode="after")
    def _check_roles(self) -> Self:
        if self.viewer_token and self.viewer_token == self.operator_token:
            raise ValueError("viewer_token and operator_token must differ, or every viewer is an operator")
        return self

    @property
    def has_tokens(self) -> bool:
        return bool(self.operator_token or self.viewer_token)
