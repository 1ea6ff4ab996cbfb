"""Making and changing accounts, and signing people in."""

from __future__ import annotations

import threading
import time
import unicodedata
from collections.abc import Callable
from datetime import timedelta
from functools import cache
from hashlib import sha256
from secrets import token_urlsafe

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from ..core.errors import ConflictError, InputError, NotFoundError
from ..core.limits import NAME_LENGTH
from ..core.roles import Role
from ..core.text import did_you_mean
from ..core.times import from_duration
from ..storage.accounts import ACCOUNTS_RECORD, Account, AccountTable, Session, account_key
from ..storage.records import RecordStore

SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 1000
_MOST_ACCOUNTS = 1000
_SESSIONS_OF_AN_ACCOUNT = 10

_hasher = PasswordHasher()
_hashing = threading.Lock()  # Each hash takes 64 MiB and a core, which the engine needs too.


class Accounts:
    """May be used from any thread."""

    def __init__(self, records: RecordStore) -> None:
        self._records = records
        self._cached = (-1, AccountTable())

    def table(self) -> AccountTable:
        """For reading only. It is kept in memory until the record changes."""
        self._records.await_complete()  # A worker that knew no account yet would let everybody in.
        changes, cached = self._records.changes(ACCOUNTS_RECORD), self._cached
        if changes != cached[0]:
            record = self._records.get(ACCOUNTS_RECORD)
            cached = self._cached = (changes, AccountTable.decode(record.data if record else None))
        return cached[1]

    def add(self, name: str, role: Role, password: str | None) -> str:
        """Like the other changes, this returns a sentence that says what was done."""
        name = " ".join(name.split())
        if not 0 < len(name) <= NAME_LENGTH or not name.isprintable() or "/" in name or not name.strip("."):
            raise InputError(f"A name has 1 to {NAME_LENGTH} characters, and no slash or control character.")
        account = Account(name, role, None if password is None else _hash(password), time.time_ns())

        def change(table: AccountTable) -> None:
            if account_key(name) in table.accounts:
                raise ConflictError(f"There is already an account named {name!r}.")
            if len(table.accounts) >= _MOST_ACCOUNTS:
                raise InputError(f"There are already {_MOST_ACCOUNTS:,} accounts, which is the limit.")
            table.accounts[account_key(name)] = account

        self._update(change)
        return f"Added {name} as {role}."

    def change(
        self, name: str, *, role: Role | None = None, password: str | None = None, kept_session: str | None = None
    ) -> str:
        """A new password ends all the account's sessions but `kept_session`."""
        if role is None and password is None:
            raise InputError("Give a new role, a new password or both.")
        password_hash = None if password is None else _hash(password)

        def change(table: AccountTable) -> None:
            account = _existing(table, name)
            account.role = role or account.role
            if password_hash:
                account.password_hash = password_hash
                _drop_sessions(table, lambda each: each.account == account_key(name) and each.id != kept_session)

        self._update(change)
        news = [f"is now {role}"] * bool(role) + ["has a new password"] * bool(password_hash)
        return f"{name} {' and '.join(news)}."

    def remove(self, name: str) -> str:
        self._update(lambda table: table.accounts.pop(account_key(_existing(table, name).name)))
        return f"Removed {name}."

    def end_sessions(self, name: str) -> str:
        def change(table: AccountTable) -> None:
            _existing(table, name)
            _drop_sessions(table, lambda session: session.account == account_key(name))

        self._update(change)
        return f"{name} is signed out everywhere."

    def end_session(self, session_id: str) -> None:
        self._update(lambda table: table.sessions.pop(session_id, None))

    def verify(self, name: str, password: str) -> Account | None:
        """A wrong name takes as long as a wrong password, so the time does not tell which names exist."""
        account = self.table().accounts.get(account_key(name))
        with _hashing:
            try:
                _hasher.verify((account and account.password_hash) or _decoy_hash(), _normalized(password))
            except VerificationError:
                return None
        return account

    def start_session(self, account: Account, lasting: timedelta, address: str) -> tuple[str, Session]:
        """The token, which only its owner gets, and the session."""
        token, now, key = token_urlsafe(32), time.time_ns(), account_key(account.name)
        session = Session(_digest(token), key, now, now + from_duration(lasting), address)

        def change(table: AccountTable) -> None:
            if _existing(table, account.name).password_hash != account.password_hash:
                raise ConflictError("The password has just been changed. Sign in again.")
            table.sessions[session.id] = session
            oldest = [each.id for each in table.sessions.values() if each.account == key][:-_SESSIONS_OF_AN_ACCOUNT]
            _drop_sessions(table, lambda each: each.id in oldest)

        self._update(change)
        return token, session

    def find_session(self, token: str) -> tuple[Account, Session] | None:
        table = self.table()
        session = table.sessions.get(_digest(token))
        return (table.accounts[session.account], session) if session and session.expires > time.time_ns() else None

    def _update(self, change: Callable[[AccountTable], object]) -> None:
        def changed(data: bytes | None) -> bytes:
            table, now = AccountTable.decode(data), time.time_ns()
            change(table)
            if table.accounts and all(each.role is not Role.ADMINISTRATOR for each in table.accounts.values()):
                raise InputError("At least one account must be an administrator. Make that one first.")
            _drop_sessions(table, lambda session: session.expires <= now or session.account not in table.accounts)
            return table.encode()

        self._records.update(ACCOUNTS_RECORD, changed)


def _existing(table: AccountTable, name: str) -> Account:
    if account := table.accounts.get(account_key(name)):
        return account
    names = (each.name for each in table.accounts.values())
    raise NotFoundError(f"There is no account named {name!r}.{did_you_mean(name, names)}")


def _drop_sessions(table: AccountTable, is_ended: Callable[[Session], bool]) -> None:
    table.sessions = {key: session for key, session in table.sessions.items() if not is_ended(session)}


def _hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"A password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD:,} characters.")
    with _hashing:
        return _hasher.hash(_normalized(password))


def _normalized(password: str) -> bytes:
    """Keyboards encode an accented letter in different ways."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


@cache
def _decoy_hash() -> str:
    return _hasher.hash(token_urlsafe(32))


def _digest(token: str) -> str:
    return sha256(token.encode()).hexdigest()
