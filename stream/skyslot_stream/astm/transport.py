"""HTTP calls to the DSS, the authority and other providers, within limits of size and time."""

import asyncio
import json
import socket
import ssl
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_address, ip_network
from typing import TypeVar

import aiohttp
from aiohttp.abc import ResolveResult
from pydantic import BaseModel, ValidationError
from yarl import URL

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import explain
from skyslot_schemas.sharing_settings import AstmSettings
from skyslot_stream.astm.message_log import Exchange

Model = TypeVar("Model", bound=BaseModel)

# The largest intent that the standard allows fits, with room for white space.
MAX_PROVIDER_BYTES = 4 * 2**20
_MAX_DSS_BYTES = 64 * 2**20
_PROVIDER_TIMEOUT_S = 5
_DSS_TIMEOUT_S = 10
# No host can use up the connections that others need.
_CONNECTIONS_PER_HOST = 16
_NAT64 = ip_network("64:ff9b::/96")


class CallFailed(SkyslotError):
    """A call was not made, was not answered, or had an answer that cannot be used."""


class InvalidAnswer(CallFailed):
    """An answer that breaks the standard. `exchange` can be reported to whoever gave it."""

    def __init__(self, exchange: Exchange, problem: str) -> None:
        super().__init__(f"{exchange.url} gave an invalid answer: {problem}")
        self.exchange, self.problem = exchange, problem


@dataclass(frozen=True)
class Reply:
    """The answer to a call."""

    exchange: Exchange

    @property
    def status(self) -> int:
        return self.exchange.status

    def expect(self, *statuses: int) -> None:
        """Raises CallFailed for any other status."""
        if self.status not in statuses:
            text = self.exchange.response[:200].decode(errors="replace").strip()
            raise CallFailed(f"{self.exchange.url} answered {self.status}: {text!r}")

    def read(self, model: type[Model], *statuses: int) -> Model:
        """The body. Raises CallFailed unless it is valid, with status 200 or one of `statuses`."""
        self.expect(200, *statuses)
        try:
            return model.model_validate_json(self.exchange.response)
        except ValidationError as error:
            raise InvalidAnswer(self.exchange, str(explain(error))) from None


class Transport:
    """A pool of connections. It follows no redirect, keeps no cookie and unpacks nothing.

    Addresses from the airspace file are `trusted`. Any other comes from another provider, so it
    must be HTTPS and public, unless the settings allow otherwise.
    """

    def __init__(
        self, settings: AstmSettings, record: Callable[[Exchange], None], *, trusted: bool
    ) -> None:
        self._settings, self._record, self._trusted = settings, record, trusted
        context = ssl.create_default_context()
        if settings.ca_file:
            context.load_verify_locations(settings.ca_file)
        connector = aiohttp.TCPConnector(
            ssl=context,
            limit=0,
            limit_per_host=_CONNECTIONS_PER_HOST,
            resolver=None if trusted else _GuardedResolver(settings),
        )
        self._session = aiohttp.ClientSession(
            connector=connector,
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            headers={"Accept-Encoding": "identity", "User-Agent": "skyslot"},
        )

    async def close(self) -> None:
        await self._session.close()

    def host_of(self, url: str) -> str:
        """The host, which is a token's audience. Raises CallFailed if it may not be called."""
        try:
            parsed = URL(url)
            host = parsed.raw_host
        except ValueError:
            host = None
        if not host or parsed.user or parsed.password or parsed.query_string or parsed.fragment:
            raise CallFailed(f"{url[:200]!r} is not a plain address")
        if parsed.scheme not in (("https", "http") if self._settings.allow_http else ("https",)):
            raise CallFailed(f"{url[:200]!r} is not an https address")
        # The resolver never sees a host that looks like a numeric address.
        is_numeric = ":" in host or host.replace(".", "").isdigit()
        if is_numeric and not self._trusted and not _may_reach(self._settings, host):
            raise CallFailed(f"{host[:200]} is not public, nor in allowed_networks")
        return host

    async def call(
        self,
        method: str,
        url: str,
        body: object = None,
        token: str | None = None,
        query: Mapping[str, str] | None = None,
    ) -> Reply:
        """Raises CallFailed if there is no whole answer. Calls with a `token` are logged."""
        self.host_of(url)
        request = b"" if body is None else json.dumps(body, separators=(",", ":")).encode()
        headers = {"Content-Type": "application/json"} if request else {}
        if token is not None:
            headers["Authorization"] = f"Bearer {token}"
        exchange = Exchange("Client", method, url, time.time(), request)
        timeout_s = _DSS_TIMEOUT_S if self._trusted else _PROVIDER_TIMEOUT_S
        try:
            async with (
                asyncio.timeout(timeout_s),
                self._session.request(
                    method, url, params=query, data=request, headers=headers, allow_redirects=False
                ) as response,
            ):
                exchange.response = await self._read(response)
                exchange.status = response.status
        except (aiohttp.ClientError, OSError, ValueError) as error:
            exchange.problem = str(error)[:300] or f"no answer in {timeout_s} s"
            raise CallFailed(f"{url[:200]}: {exchange.problem}") from None
        finally:
            exchange.ended_at = time.time()
            if token is not None:
                self._record(exchange)
        return Reply(exchange)

    async def _read(self, response: aiohttp.ClientResponse) -> bytes:
        most, body = _MAX_DSS_BYTES if self._trusted else MAX_PROVIDER_BYTES, bytearray()
        async for chunk in response.content.iter_any():
            body += chunk
            if len(body) > most:
                raise ValueError(f"the answer is over {most // 2**20} MiB")
        return bytes(body)


class _GuardedResolver(aiohttp.ThreadedResolver):
    """Checks the very addresses that are then connected to, so a name cannot change in between."""

    def __init__(self, settings: AstmSettings) -> None:
        super().__init__()
        self._settings = settings

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        found = await super().resolve(host, port, family)
        if allowed := [each for each in found if _may_reach(self._settings, each["host"])]:
            return allowed
        raise OSError(0, f"{host} is not public, nor in allowed_networks")


def _may_reach(settings: AstmSettings, host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return False
    if isinstance(address, IPv6Address):
        behind_nat = ip_address(int(address) % 2**32) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or behind_nat or address
    # Python calls site-local and reserved IPv6 addresses global, such as fec0::1 and ::127.0.0.1.
    is_site_local = isinstance(address, IPv6Address) and address.is_site_local
    is_special = is_site_local or address.is_reserved or address.is_multicast
    is_public = address.is_global and not is_special
    return is_public or any(address in network for network in settings.allowed_networks)
