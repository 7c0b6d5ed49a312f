"""OAuth 2 access tokens, and the provider that gives them to Kafka's OAUTHBEARER login."""

import asyncio
import re
import threading
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import httpx2
from aiokafka.abc import AbstractTokenProvider
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.httpx_client import OAuth2Client

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.secrets import read_secret
from skyslot_stream.kafka.tls import trust
from skyslot_stream.telemetry.logs import get_logger

# A token is replaced after this share of its life, as Kafka's own clients do.
_REFRESH_AT = 0.8
# For an endpoint that does not say how long its tokens last.
_ASSUMED_LIFE_S = 60
_RETRY_S = 1
_TIMEOUT_S = 8

log = get_logger(__name__)


@dataclass(frozen=True)
class Grant:
    """What to ask a token endpoint for, by the client credentials grant.

    `parameters` are further fields of the request, such as an audience.
    """

    url: str
    client_id: str
    client_secret: str = field(repr=False)
    scope: str | None = None
    ca_file: Path | None = None
    parameters: tuple[tuple[str, str], ...] = ()


class TokenCache:
    """The current access token of one grant. Any thread or event loop may ask for it."""

    def __init__(self, grant: Grant) -> None:
        self._grant = grant
        self._fetching = threading.Lock()
        self._token = self._failure = ""
        self._refresh_at = self._expires_at = 0.0

    async def token(self) -> str:
        """A token that has not expired. Raises SkyslotError if there is none.

        Callers share one request. If it fails, the old token serves until it expires.
        """
        is_usable = time.monotonic() < self._expires_at
        if time.monotonic() >= self._refresh_at and not (is_usable and self._fetching.locked()):
            await asyncio.to_thread(self._refresh)
        if self._failure and time.monotonic() >= self._expires_at:
            raise SkyslotError(self._failure)
        return self._token

    def refresh_soon(self) -> None:
        """Call this when a server refuses the token, which may have been revoked."""
        self._refresh_at = min(self._refresh_at, time.monotonic() + _RETRY_S)

    def _refresh(self) -> None:
        with self._fetching:
            if (asked_at := time.monotonic()) < self._refresh_at:
                return
            try:
                self._token, life_s = _fetch(self._grant)
            except SkyslotError as error:
                log.warning("token_not_renewed", cause=str(error))
                self._failure, self._refresh_at = str(error), time.monotonic() + _RETRY_S
            else:
                self._failure, self._expires_at = "", asked_at + life_s
                self._refresh_at = asked_at + life_s * _REFRESH_AT


@cache
def tokens_of(grant: Grant) -> TokenCache:
    """The one cache that all of a process's clients share for this grant."""
    return TokenCache(grant)


class TokenUnavailable(OSError):
    """There is no token to log in with. aiokafka retries a login that fails with an OSError."""


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Gives aiokafka the token for each new connection, from a file or a token endpoint."""

    def __init__(self, source: Path | Grant, extensions: dict[str, str]) -> None:
        self._source = source
        self._extensions = extensions

    def extensions(self) -> dict[str, str]:
        return self._extensions

    async def token(self) -> str:
        try:
            if isinstance(self._source, Grant):
                return await tokens_of(self._source).token()
            return _checked(read_secret(self._source).strip(), self._source)
        except SkyslotError as error:
            raise TokenUnavailable(f"no token to log in with: {error}") from None

    def on_refusal(self) -> None:
        """Called when a broker has refused the token."""
        if isinstance(self._source, Grant):
            tokens_of(self._source).refresh_soon()


def _fetch(grant: Grant) -> tuple[str, float]:
    """A new token, and the seconds that it lasts."""
    # The system's authorities count too: a private cluster's identity provider is often public.
    authorities = trust(grant.ca_file)
    authorities.load_default_certs()
    parameters: dict[str, Any] = dict(grant.parameters)
    try:
        with OAuth2Client(
            grant.client_id,
            grant.client_secret,
            scope=grant.scope,
            verify=authorities,
            timeout=_TIMEOUT_S,
        ) as client:
            client.register_compliance_hook(
                "access_token_response", httpx2.Response.raise_for_status
            )
            answer = client.fetch_token(grant.url, grant_type="client_credentials", **parameters)
        life_s = float(answer.get("expires_in", _ASSUMED_LIFE_S))
        return _checked(answer["access_token"], grant.url), life_s
    except httpx2.HTTPStatusError as error:
        status = error.response.status_code
        raise SkyslotError(
            f"{grant.url} answered {status} to the client {grant.client_id!r}"
        ) from None
    except (httpx2.HTTPError, httpx2.InvalidURL) as error:
        raise SkyslotError(f"{grant.url}: {str(error) or 'no answer'}") from None
    except (AuthlibBaseError, ValueError, KeyError, TypeError):
        raise SkyslotError(f"{grant.url} did not answer with an access_token") from None


def _checked(token: str, source: object) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._~+/-]+=*", token):  # RFC 6750, 2.1.
        raise SkyslotError(f"{source} holds no bearer token")
    return token
