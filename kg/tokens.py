"""Access tokens. Only their hashes are kept, as records in the log."""

import hashlib
import secrets
from collections.abc import Iterable
from datetime import UTC, datetime

import msgspec

from kg.access import LOCAL, Caller, Role
from kg.errors import Conflict, NotFound, Unauthenticated
from kg.store.commit import timestamp
from kg.store.log import Log

_KIND = "token"


class Token(msgspec.Struct):
    name: str
    role: Role
    agency: str | None
    grants: list[str]
    created: str
    revoked: str | None = None


class Tokens:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._guarded = False

    @property
    def guarded(self) -> bool:
        """Whether a token was ever made. Revoking the last one does not open the server again."""
        self._guarded = self._guarded or bool(self._log.record_keys(_KIND))
        return self._guarded

    def create(self, name: str, role: Role, agency: str | None = None, grants: Iterable[str] = ()) -> str:
        if any(token.name == name for token in self.active()):
            raise Conflict(f"A token named {name} exists. Revoke it first, or choose another name.")
        secret = f"tocsin_{secrets.token_urlsafe(32)}"
        self._put(_digest(secret), Token(name, role, agency, sorted(grants), timestamp(datetime.now(UTC))))
        return secret

    def active(self) -> list[Token]:
        return sorted(self._active().values(), key=lambda token: token.name)

    def revoke(self, name: str) -> None:
        named = {digest: token for digest, token in self._active().items() if token.name == name}
        if not named:
            raise NotFound(f"There is no token named {name}.")
        for digest, token in named.items():
            token.revoked = timestamp(datetime.now(UTC))
            self._put(digest, token)

    def caller(self, secret: str | None) -> Caller:
        if not self.guarded:
            return LOCAL
        if not secret:
            raise Unauthenticated("Send a token as 'Authorization: Bearer', or as the password of Basic.")
        token = self._get(_digest(secret))
        if token is None or token.revoked:
            raise Unauthenticated("The token is unknown or has been revoked.")
        return Caller(token.name, token.role, token.agency, frozenset(token.grants))

    def _active(self) -> dict[str, Token]:
        found = ((digest, self._get(digest)) for digest in self._log.record_keys(_KIND))
        return {digest: token for digest, token in found if token and not token.revoked}

    def _get(self, digest: str) -> Token | None:
        value = self._log.record(_KIND, digest)
        return None if value is None else msgspec.json.decode(value, type=Token)

    def _put(self, digest: str, token: Token) -> None:
        self._log.put_record(_KIND, digest, msgspec.json.encode(token))


def _digest(secret: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
