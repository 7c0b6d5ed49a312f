"""The deployment's authority: the tokens that it gives us, and checking those it gave to others."""

import asyncio
import json
import math
import os
import time
from functools import lru_cache
from pathlib import Path
from urllib.parse import urlsplit

from joserfc import jws, jwt
from joserfc.errors import JoseError
from joserfc.jwk import RSAKey
from uas_standards.astm.f3548.v21.constants import Scope, TimeSyncMaxDifferentialSeconds

from skyslot_schemas.base import Output
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_ID_LENGTH
from skyslot_schemas.sharing_settings import AstmSettings
from skyslot_stream.astm.transport import CallFailed, Transport
from skyslot_stream.kafka.oauth import Grant, TokenCache
from skyslot_stream.kafka.secrets import read_secret
from skyslot_stream.telemetry.logs import get_logger

SECRET_VARIABLE = "SKYSLOT_ASTM_CLIENT_SECRET"
# Providers choose their own hosts, so the tokens kept for them need a bound.
_MOST_TOKENS = 1000
_DUMMY_TOKEN_S = 600
_KEYS_S = 300
_KEYS_RETRY_S = 5
_MAX_TOKEN_LENGTH = 8192

log = get_logger(__name__)


class Denied(Exception):
    """A request that is not served, with the HTTP status that says why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class _DummyToken(Output):
    access_token: str


def check_credentials(settings: AstmSettings) -> None:
    """Raises SkyslotError if a secret or a key that the settings name cannot be read."""
    _client_secret(settings)
    _key_from_file(settings)
    if settings.ca_file and not Path(settings.ca_file).is_file():
        raise SkyslotError(f"ca_file: there is no file {settings.ca_file}")


class Tokens:
    """Our access tokens: one for each audience and set of scopes."""

    def __init__(self, settings: AstmSettings, transport: Transport) -> None:
        self._settings, self._transport = settings, transport
        self._secret = _client_secret(settings)
        self._caches = lru_cache(_MOST_TOKENS)(self._new_cache)
        self._dummies: dict[tuple[str, str], str] = {}
        self._dummies_until = 0.0

    async def get(self, audience: str, scope: str) -> str:
        """Raises CallFailed if the authority gives none."""
        if self._settings.oauth == "interuss_dummy":
            return await self._dummy(audience, scope)
        try:
            return await self._caches(audience, scope).token()
        except SkyslotError as error:
            raise CallFailed(f"no access token: {error}") from None

    async def subject(self) -> str:
        """Our name as the DSS sees it, which is the `manager` of our intents."""
        audience = self._transport.host_of(self._settings.dss_url)
        token = await self.get(audience, Scope.StrategicCoordination.value)
        try:
            return str(json.loads(jws.extract_compact(token.encode()).payload)["sub"])
        except (JoseError, ValueError, KeyError, TypeError):
            raise CallFailed("the authority's access token is no JWT with a subject") from None

    def note_refusal(self, audience: str, scope: str) -> None:
        """Call this when a server refuses a token, so that it is replaced."""
        self._caches(audience, scope).refresh_soon()

    def _new_cache(self, audience: str, scope: str) -> TokenCache:
        settings = self._settings
        ca_file = Path(settings.ca_file) if settings.ca_file else None
        login = settings.token_url, settings.client_id, self._secret
        return TokenCache(Grant(*login, scope, ca_file, (("audience", audience),)))

    async def _dummy(self, audience: str, scope: str) -> str:
        """InterUSS's test server signs whatever a GET asks for."""
        if time.monotonic() > self._dummies_until:
            self._dummies, self._dummies_until = {}, time.monotonic() + _DUMMY_TOKEN_S
        if (token := self._dummies.get((audience, scope))) is None:
            query = {"intended_audience": audience, "scope": scope, "sub": self._settings.client_id}
            answer = await self._transport.call("GET", self._settings.token_url, query=query)
            token = self._dummies[audience, scope] = answer.read(_DummyToken).access_token
        return token


class TokenChecker:
    """Checks the tokens of incoming requests against the authority's keys."""

    def __init__(self, settings: AstmSettings, transport: Transport) -> None:
        self._jwks_url, self._transport = settings.jwks_url, transport
        self._audience = urlsplit(settings.base_url).hostname
        self._keys = _key_from_file(settings)
        self._asked_at = -math.inf
        self._asking = asyncio.Lock()

    async def subject(self, authorization: str | None, scopes: tuple[str, ...]) -> str:
        """Who sent a request. Raises Denied unless the token is valid and has one of `scopes`."""
        scheme, _, token = (authorization or "").partition(" ")
        if scheme.lower() != "bearer" or not 0 < len(token) <= _MAX_TOKEN_LENGTH:
            raise Denied(401, "the request has no bearer token")
        await self._refresh_keys(_KEYS_S)
        if (claims := self._signed_claims(token)) is None:
            await self._refresh_keys(_KEYS_RETRY_S)  # The authority may have a new key.
            claims = self._signed_claims(token)
        if claims is None:
            raise Denied(401, "the token is not signed by the authority with RS256")
        try:
            jwt.JWTClaimsRegistry(
                leeway=TimeSyncMaxDifferentialSeconds,
                exp={"essential": True},
                sub={"essential": True},
                aud={"essential": True, "value": str(self._audience)},
            ).validate(claims)
        except JoseError as error:
            raise Denied(401, f"the token is not valid here: {error}") from None
        subject, granted = claims["sub"], claims.get("scope")
        if not isinstance(subject, str) or len(subject) > MAX_ID_LENGTH:
            raise Denied(401, "the token's subject is not a provider's name")
        if not isinstance(granted, str) or set(granted.split()).isdisjoint(scopes):
            raise Denied(403, f"the token needs the scope {' or '.join(scopes)}")
        return subject

    def _signed_claims(self, token: str) -> jwt.Claims | None:
        for key in self._keys:
            try:
                return jwt.decode(token, key, algorithms=["RS256"]).claims
            except (JoseError, ValueError, TypeError, RecursionError):
                continue
        return None

    async def _refresh_keys(self, older_than_s: float) -> None:
        """Keeps the keys that it has while the authority does not answer."""
        if self._jwks_url is None or (self._keys and self._asking.locked()):
            return
        async with self._asking:
            if time.monotonic() - self._asked_at < older_than_s:
                return
            self._asked_at = time.monotonic()
            try:
                answer = await self._transport.call("GET", self._jwks_url)
                answer.expect(200)
                listed = json.loads(answer.exchange.response)["keys"]
                self._keys = [RSAKey.import_key(each) for each in listed if each["kty"] == "RSA"]
            except (CallFailed, JoseError, ValueError, TypeError, KeyError) as error:
                log.warning("authority_keys_not_read", cause=str(error))


def _client_secret(settings: AstmSettings) -> str:
    if settings.oauth == "interuss_dummy":
        return ""
    if settings.client_secret_file:
        return read_secret(Path(settings.client_secret_file)).strip()
    if secret := os.environ.get(SECRET_VARIABLE):
        return secret
    raise SkyslotError(
        f"sharing needs the OAuth secret: set client_secret_file or {SECRET_VARIABLE}"
    )


def _key_from_file(settings: AstmSettings) -> list[RSAKey]:
    if settings.public_key_file is None:
        return []
    try:
        return [RSAKey.import_key(Path(settings.public_key_file).read_bytes())]
    except (OSError, JoseError, ValueError) as error:
        raise SkyslotError(
            f"public_key_file: {settings.public_key_file} is no RSA key in PEM: {error}"
        ) from None
