"""Who may do what over HTTP."""

import base64
import hashlib
import hmac
import ipaddress
import os
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_ID_LENGTH

_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,512}")
_PROXY_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via")


class Role(StrEnum):
    """What a token is for, by the name of its table."""

    OPERATOR = "operators"
    VIEWER = "viewers"
    AUTHORITY = "authorities"


class AccessDenied(HTTPException):
    """An HTTP error with a code that programs can test."""

    def __init__(
        self, status: int, code: str, message: str, headers: dict[str, str] | None = None
    ) -> None:
        super().__init__(status, message, headers)
        self.code = code


@dataclass(frozen=True)
class Token:
    """A bearer token's digest, and who holds it.

    An operator's reaches its own plans. A viewer's sees everyone's flights and changes none.
    An authority's changes geofences.
    """

    holder: str
    role: Role
    digest: bytes = field(repr=False)


def load_tokens(path: Path | None = None) -> list[Token]:
    """The tokens in a TOML file, or else in SKYSLOT_TOKENS. No message repeats a token."""
    variable = os.environ.get("SKYSLOT_TOKENS")
    if path is not None and variable:
        raise SkyslotError("give --tokens-file or SKYSLOT_TOKENS, not both")
    if path is None and variable is None:
        return []
    source = "SKYSLOT_TOKENS" if path is None else str(path)
    try:
        tables = tomllib.loads(_read(path) if path else variable or "")
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"\(at [^()]*\)$", str(error))
        raise SkyslotError(f"{source}: is not TOML {place[0] if place else ''}") from None
    if not set(tables) <= set(Role) or not all(isinstance(t, dict) for t in tables.values()):
        raise SkyslotError(
            f"{source}: tokens go in the tables [operators], [viewers] and [authorities]"
        )
    tokens = [token for name in tables for token in _tokens(source, name, tables[name])]
    if not tokens:  # An empty secret must not open the service to all.
        raise SkyslotError(f"{source}: holds no token")
    if len({token.digest for token in tokens}) < len(tokens):
        raise SkyslotError(f"{source}: a token is given twice; each needs one holder")
    return tokens


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise SkyslotError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SkyslotError(f"{path}: is not UTF-8 text") from None


def _tokens(source: str, table: str, entries: dict[str, Any]) -> list[Token]:
    tokens = []
    # Entries are named by number: a name and its token may have been exchanged.
    for number, (holder, value) in enumerate(entries.items(), 1):
        place = f"{source}: entry {number} of [{table}]"
        if not 0 < len(holder) <= MAX_ID_LENGTH:
            raise SkyslotError(f"{place}: a name has 1 to {MAX_ID_LENGTH} characters")
        if isinstance(value, dict):
            raise SkyslotError(f"{place}: put a name with a dot in quotes")
        for secret in value if isinstance(value, list) else [value]:
            if not isinstance(secret, str) or not _TOKEN.fullmatch(secret):
                raise SkyslotError(
                    f"{place}: a token has 16 to 512 letters, digits or ._~+/=- "
                    "(`openssl rand -hex 24` makes one)"
                )
            tokens.append(Token(holder, Role(table), _digest(secret)))
    return tokens


class Access:
    """The access rules of a service that listens on `host`.

    Without tokens it serves only direct callers on loopback, unless `public` opens reading to all.
    """

    def __init__(self, tokens: Sequence[Token], host: str, *, public: bool = False) -> None:
        self._tokens = tuple(tokens)
        self._on_loopback = _is_loopback(host)
        self._public = public

    @property
    def needs_token(self) -> bool:
        return bool(self._tokens)

    async def require_viewer(self, request: Request) -> None:
        """A dependency for routes that show everyone's flights.

        A browser can give the token as the password of HTTP Basic, and then sends it unasked,
        so nothing else accepts that scheme.
        """
        if not self._tokens:
            self._check_without_tokens(request, writes=False)
        elif self._token(request, allow_basic=True).role is not Role.VIEWER:
            # Not 403, on which a browser would keep the wrong password and never ask again.
            status = 401 if _scheme(request) == "basic" else 403
            raise AccessDenied(
                status, "forbidden", "this needs a viewer's token", _challenge("Basic")
            )

    def operator(self, request: Request, *, writes: bool) -> str | None:
        """The only operator that this request may act as, or None if it may be any."""
        if writes:
            _check_site(request)
        if self._tokens:
            token = self._token(request, allow_basic=False)
            if token.role is not Role.OPERATOR:
                raise AccessDenied(403, "forbidden", "this needs an operator's token")
            return token.holder
        self._check_without_tokens(request, writes=writes)
        return None

    def reader(self, request: Request) -> Token | None:
        """The caller of a route that any token may read; None where there are no tokens."""
        if self._tokens:
            return self._token(request, allow_basic=False)
        self._check_without_tokens(request, writes=False)
        return None

    def authority(self, request: Request) -> Token:
        """Lifting a geofence opens airspace, so not even loopback may do it without a token."""
        _check_site(request)
        message = "this needs a token from the table [authorities]"
        if not self._tokens:
            raise AccessDenied(403, "tokens_needed", message)
        if (token := self._token(request, allow_basic=False)).role is not Role.AUTHORITY:
            raise AccessDenied(403, "forbidden", message)
        return token

    def _token(self, request: Request, *, allow_basic: bool) -> Token:
        secret = request.headers.get("authorization", "").partition(" ")[2].strip()
        if allow_basic and _scheme(request) == "basic":
            secret = _basic_password(secret)
        elif _scheme(request) != "bearer":
            secret = ""
        digest = _digest(secret)
        found = [token for token in self._tokens if hmac.compare_digest(token.digest, digest)]
        if not found:
            challenge = _challenge("Basic" if allow_basic else "Bearer")
            raise AccessDenied(401, "unauthorized", "the token is missing or unknown", challenge)
        return found[0]

    def _check_without_tokens(self, request: Request, *, writes: bool) -> None:
        if self._public and not writes:
            return
        if not self._on_loopback or _is_proxied(request):
            remedy = "give the service tokens" + ("" if writes else ", or start it with --public")
            message = f"without tokens, only direct calls on loopback are served; {remedy}"
            raise AccessDenied(403, "tokens_needed", message)
        # This guards against DNS rebinding: another site cannot choose the Host header.
        if not _is_loopback(_hostname(request.headers.get("host", ""))):
            raise AccessDenied(403, "wrong_host", "without tokens, call the service as localhost")


def _is_proxied(request: Request) -> bool:
    """A proxy shows by its headers. nginx adds none by default, but speaks HTTP/1.0."""
    has_header = any(name.startswith(_PROXY_HEADERS) for name in request.headers)
    return has_header or request.scope["http_version"] == "1.0"


def _check_site(request: Request) -> None:
    """Guards against cross-site request forgery."""
    origin = request.headers.get("origin")
    own_host = request.headers.get("host", "").lower()
    if request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin") or (
        origin is not None and origin.lower() not in (f"http://{own_host}", f"https://{own_host}")
    ):
        raise AccessDenied(403, "cross_site", "a page of another site may not send requests")


def _scheme(request: Request) -> str:
    return request.headers.get("authorization", "").partition(" ")[0].lower()


def _challenge(scheme: str) -> dict[str, str]:
    return {"WWW-Authenticate": f'{scheme} realm="Skyslot"'}


def _basic_password(credentials: str) -> str:
    try:
        return base64.b64decode(credentials, validate=True).decode().partition(":")[2]
    except ValueError:
        return ""


def _digest(secret: str) -> bytes:
    """A token's SHA-256. Digests have one length, so comparing them shows nothing of a token's."""
    return hashlib.sha256(secret.encode()).digest()


def _hostname(host_header: str) -> str:
    try:
        return "" if "@" in host_header else urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
