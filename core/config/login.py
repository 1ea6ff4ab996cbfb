"""What the sections of a broker and of a cluster share: a server's URL, and how to log in there."""

from __future__ import annotations

from typing import Self
from urllib.parse import urlsplit

from pydantic import SecretStr, model_validator

from .section import LocalPath, Section


def check_server_url(url: str, schemes: tuple[str, str], ports: tuple[int, int], section: str) -> str:
    """Check a server's URL. In `schemes` and `ports`, the first is for a plain connection and the second for TLS."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f'write it as "{schemes[0]}://host:{ports[0]}", or "{schemes[1]}://host:{ports[1]}" for TLS')
    if "@" in url:
        raise ValueError(
            f"put the user and password in {section}.username and {section}.password, so they stay out of logs"
        )
    return url


class ServerLogin(Section):
    username: str | None = None
    password: SecretStr | None = None
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self
