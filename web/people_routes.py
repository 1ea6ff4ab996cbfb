"""Signing in and out, and the accounts."""

from __future__ import annotations

import logging
import time
from datetime import datetime
from math import ceil
from typing import Annotated

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from ..core.errors import InputError
from ..core.text import printable
from ..core.times import to_iso
from ..service.accounts import LONGEST_PASSWORD, Accounts
from ..service.backend import Backend
from ..storage.accounts import Account, account_key, account_rows
from .access import Role, caller_of, needs, person_of
from .authentication import Authenticator
from .bodies import Body, Name
from .responses import Json
from .throttle import SignInThrottle

Password = Annotated[str, Field(max_length=LONGEST_PASSWORD)]

log = logging.getLogger(__name__)


class SignInBody(Body):
    name: Name
    password: Password
    remember: bool = Field(default=False, description="Last for `http.remember_for`, and not `http.session_for`.")


class PasswordBody(Body):
    password: Password
    new_password: Password


class NewAccountBody(Body):
    name: Name
    role: Role
    password: Password | None = Field(default=None, description="Left out: only single sign-on signs them in.")


class AccountChangeBody(Body):
    role: Role | None = None
    password: Password | None = None


class SignInResult(BaseModel):
    token: str = Field(description="Send it as `Authorization: Bearer TOKEN`.")
    expires: datetime
    name: str
    role: Role


class SignInOptions(BaseModel):
    passwords: bool
    tokens: bool
    proxy: bool


class SessionSchema(BaseModel):
    id: str
    started: datetime
    expires: datetime
    address: str


class AccountSchema(BaseModel):
    name: str
    role: Role
    has_password: bool
    created: datetime
    sessions: list[SessionSchema]


class SummaryResult(BaseModel):
    summary: list[str]


def session_routes(backend: Backend, authenticator: Authenticator) -> APIRouter:
    router = APIRouter(tags=["People"])
    accounts, throttle, http = Accounts(backend.records), SignInThrottle(), backend.config.http

    def verify(name: str, password: str, request: Request, refusal: HTTPException) -> Account:
        key, address = account_key(name), authenticator.address_of(request)
        if wait := ceil(throttle.begin(key, address, time.monotonic())):
            raise HTTPException(429, f"Too many wrong passwords. Try again in {wait} s.", {"Retry-After": str(wait)})
        account = accounts.verify(name, password)
        if account is None:
            # The name is not logged, since people sometimes type their password into that field.
            log.warning("A wrong name or password came from %s", printable(address))
            raise refusal
        throttle.succeeded(key, address)
        return account

    @router.get("/session/options", response_model=SignInOptions, openapi_extra=needs(None))
    def list_sign_in_options() -> Json:
        """The ways of signing in that are set up."""
        passwords = any(account.password_hash for account in accounts.table().accounts.values())
        return Json({"passwords": passwords, "tokens": http.has_tokens, "proxy": bool(http.proxy)})

    @router.post("/session", response_model=SignInResult, openapi_extra=needs(None))
    def sign_in(body: SignInBody, request: Request) -> Json:
        """Start a session. After a few failures the answer is 429, with `Retry-After`."""
        account = verify(body.name, body.password, request, HTTPException(401, "The name or password is wrong."))
        lasting, address = http.remember_for if body.remember else http.session_for, authenticator.address_of(request)
        token, session = accounts.start_session(account, lasting, address)
        log.info("%s signed in from %s", account.name, printable(address))
        return Json({"token": token, "expires": to_iso(session.expires), "name": account.name, "role": account.role})

    @router.delete("/session", response_model=SummaryResult, openapi_extra=needs(Role.VIEWER))
    def sign_out(request: Request) -> Json:
        """End the caller's own session."""
        if session := caller_of(request).session:
            accounts.end_session(session)
        return Json({"summary": ["Signed out." if session else "There was no session to end."]})

    @router.post("/session/password", response_model=SummaryResult, openapi_extra=needs(Role.VIEWER))
    def change_own_password(body: PasswordBody, request: Request) -> Json:
        """Change the caller's own password, and end their other sessions."""
        caller = caller_of(request)
        if not (caller.person and caller.session):
            raise InputError("Sign in with a password to change it.")
        verify(caller.person, body.password, request, HTTPException(422, "The present password is wrong."))
        return _done(accounts.change(caller.person, password=body.new_password, kept_session=caller.session), request)

    return router


def account_routes(backend: Backend) -> APIRouter:
    router = APIRouter(tags=["People"])
    accounts, administrator = Accounts(backend.records), needs(Role.ADMINISTRATOR)

    @router.get("/accounts", response_model=list[AccountSchema], openapi_extra=administrator)
    def list_accounts() -> Json:
        """Every account by name, with its sessions."""
        return Json(account_rows(accounts.table(), time.time_ns()))

    @router.post("/accounts", response_model=SummaryResult, openapi_extra=administrator)
    def add_account(body: NewAccountBody, request: Request) -> Json:
        """The first account must be an administrator. From then on, everybody must sign in."""
        return _done(accounts.add(body.name, body.role, body.password), request)

    @router.patch("/accounts/{name}", response_model=SummaryResult, openapi_extra=administrator)
    def change_account(name: str, body: AccountChangeBody, request: Request) -> Json:
        """A new role holds at once. A new password ends the account's sessions, except the caller's."""
        kept = caller_of(request).session
        return _done(accounts.change(name, role=body.role, password=body.password, kept_session=kept), request)

    @router.delete("/accounts/{name}", response_model=SummaryResult, openapi_extra=administrator)
    def remove_account(name: str, request: Request) -> Json:
        """The journal keeps the name."""
        return _done(accounts.remove(name), request)

    @router.delete("/accounts/{name}/sessions", response_model=SummaryResult, openapi_extra=administrator)
    def end_sessions(name: str, request: Request) -> Json:
        """Sign a person out everywhere."""
        return _done(accounts.end_sessions(name), request)

    @router.delete("/sessions/{session_id}", response_model=SummaryResult, openapi_extra=administrator)
    def end_session(session_id: str, request: Request) -> Json:
        """End one session, by the id that `accounts` lists."""
        accounts.end_session(session_id)
        return _done("The session has ended.", request)

    return router


def _done(sentence: str, request: Request) -> Json:
    log.info("%s (by %s)", printable(sentence), person_of(request) or "an administrator without an account")
    return Json({"summary": [sentence]})
