"""Access tokens for SASL OAUTHBEARER: from a file, or by OAuth 2's client credentials grant."""

import re
import ssl
import time
from functools import cache
from urllib.parse import quote_plus

import httpx
from aiokafka.abc import AbstractTokenProvider

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection, read_secret
from skyslot_stream.kafka.tls import trust

# A token is replaced after this share of its life, as Kafka's own clients do.
_REFRESH_AT = 0.8
_TIMEOUT_S = 8


class TokenUnavailable(OSError):
    """There is no token to log in with. aiokafka retries a login that fails with an OSError."""


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Gives the token for each new connection to a broker."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._extensions = connection.extensions
        self._token, self._stale_at = "", 0.0

    def extensions(self) -> dict[str, str]:
        return self._extensions

    async def token(self) -> str:
        try:
            if file := self._connection.sasl_token_file:
                return _checked(read_secret(file).strip(), file)
            if time.monotonic() >= self._stale_at:
                self._token, life_s = await self._request()
                self._stale_at = time.monotonic() + life_s * _REFRESH_AT
        except SkyslotError as error:
            raise TokenUnavailable(f"no token to log in with: {error}") from None
        return self._token

    async def _request(self) -> tuple[str, float]:
        """A new token, and the seconds that it lasts."""
        connection, url = self._connection, str(self._connection.sasl_token_url)
        form = {"grant_type": "client_credentials"}
        if connection.sasl_scope:
            form["scope"] = connection.sasl_scope
        # RFC 6749, 2.3.1, has both encoded as in a form.
        login = quote_plus(str(connection.sasl_username)), quote_plus(str(connection.sasl_password))
        try:
            async with httpx.AsyncClient(verify=self._authorities(), timeout=_TIMEOUT_S) as client:
                response = await client.post(url, data=form, auth=login)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise SkyslotError(f"{url}: {str(error) or 'no answer'}") from None
        if not response.is_success:
            raise SkyslotError(
                f"{url} answered {response.status_code} to the client {connection.sasl_username!r}"
            )
        try:
            answer = response.json()
            return _checked(answer["access_token"], url), float(answer.get("expires_in", 0))
        except (ValueError, KeyError, TypeError):
            raise SkyslotError(f"{url} did not answer with an access_token") from None

    def _authorities(self) -> ssl.SSLContext:
        """The system's too: a private cluster's identity provider is often a public one."""
        context = trust(self._connection.tls_ca_file)
        context.load_default_certs()
        return context


@cache
def token_provider(connection: Connection) -> TokenProvider:
    """One for all of a process's clients, so that they share a token."""
    return TokenProvider(connection)


def _checked(token: str, source: object) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._~+/-]+=*", token):  # RFC 6750, 2.1.
        raise SkyslotError(f"{source} holds no bearer token")
    return token
