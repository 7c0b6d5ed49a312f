"""Limits on HTTP connections, so that idle or unfinished ones cannot shut the port.

Uvicorn waits for a request's headers for ever, and accepts connections until no file is left.
"""

import asyncio
import sys
from functools import partial
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

HEADERS_S = 10
_MOST_CONNECTIONS = 4096
# So many of the newest idle connections are spared, as their requests are probably on their way.
_SPARED = 32


def connection_limit() -> int:
    """How many connections to hold: a quarter of the open-file limit is left for all else."""
    if sys.platform == "win32":
        return _MOST_CONNECTIONS
    import resource

    files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    is_unlimited = files == resource.RLIM_INFINITY
    return _MOST_CONNECTIONS if is_unlimited else min(_MOST_CONNECTIONS, files * 3 // 4)


class Connections:
    """One server's open connections. At the limit an old one is closed, never the newcomer."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        # Each is in the order of arrival, and a busy one has a request that is being answered.
        self._idle: dict[asyncio.Transport, asyncio.TimerHandle] = {}
        self._busy: dict[asyncio.Transport, None] = {}

    def opened(self, transport: asyncio.Transport) -> None:
        if len(self._idle) + len(self._busy) >= self._limit:
            takes_idle = len(self._idle) > _SPARED or not self._busy
            oldest = next(iter(self._idle if takes_idle else self._busy))
            self.forget(oldest)
            oldest.abort()
        self._await_request(transport)

    def began_request(self, transport: asyncio.Transport) -> None:
        if transport in self._idle:
            self.forget(transport)
            self._busy[transport] = None

    def answered(self, transport: asyncio.Transport) -> None:
        if transport in self._busy:
            self.forget(transport)
            self._await_request(transport)

    def forget(self, transport: asyncio.Transport) -> None:
        self._busy.pop(transport, None)
        if timer := self._idle.pop(transport, None):
            timer.cancel()

    def _await_request(self, transport: asyncio.Transport) -> None:
        self._idle[transport] = asyncio.get_running_loop().call_later(HEADERS_S, transport.close)


class LimitedProtocol(H11Protocol):
    """Uvicorn's HTTP/1.1, which tells `limits` when a connection waits and when it is served."""

    def __init__(self, limits: Connections, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._limits = limits

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._limits.opened(transport)

    def handle_events(self) -> None:
        super().handle_events()
        if self.cycle is not None and not self.cycle.response_complete:
            self._limits.began_request(self.transport)

    def on_response_complete(self) -> None:
        self._limits.answered(self.transport)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._limits.forget(self.transport)
        super().connection_lost(exc)


def limited_protocol(limit: int) -> Any:
    """What to give uvicorn as its `http` setting."""
    return partial(LimitedProtocol, Connections(limit))
