"""What one caller may ask of the HTTP API."""

import asyncio
import math
import time
from collections.abc import Hashable
from typing import NoReturn

from fastapi import Request
from limits import RateLimitItemPerSecond
from limits.storage import MemoryStorage
from limits.strategies import FixedWindowRateLimiter
from starlette.requests import ClientDisconnect

from skyslot_schemas.limits import MAX_REQUEST_BYTES
from skyslot_stream.http.access import AccessDenied

_WINDOW_S = 5
_BODY_S = 30
# Checking a body takes time, so each stretch of this length counts as one more request.
BYTES_A_REQUEST = 32 * 1024


class RateLimit:
    """Allows each caller five seconds' worth of requests in each window of five seconds."""

    def __init__(self, rate_per_s: float) -> None:
        self._rate_per_s = rate_per_s
        self._window_s = max(_WINDOW_S, math.ceil(1 / rate_per_s))
        self._limit = RateLimitItemPerSecond(round(rate_per_s * self._window_s), self._window_s)
        self._limiter = FixedWindowRateLimiter(MemoryStorage())

    def take(self, caller: Hashable) -> None:
        """Counts a request, or raises 429."""
        if not self._limiter.hit(self._limit, repr(caller)):
            self._refuse(repr(caller))

    def take_body(self, caller: Hashable, size_bytes: int) -> None:
        """Counts a large body as further requests. Raises 429 if the caller was over already."""
        if cost := size_bytes // BYTES_A_REQUEST:
            if not self._limiter.test(self._limit, repr(caller), cost=0):
                self._refuse(repr(caller))
            self._limiter.hit(self._limit, repr(caller), cost=cost)

    def _refuse(self, key: str) -> NoReturn:
        wait_s = self._limiter.get_window_stats(self._limit, key).reset_time - time.time()
        if wait_s > self._window_s:  # The wall clock was set back, which must lock nobody out.
            self._limiter.clear(self._limit, key)
            wait_s = 0
        message = (
            f"over {self._rate_per_s:g} requests a second, counting one more for each "
            f"{BYTES_A_REQUEST // 1024} KiB of a body"
        )
        retry_after = {"Retry-After": str(max(1, math.ceil(wait_s)))}
        raise AccessDenied(429, "too_many_requests", message, retry_after)


async def read_body(request: Request) -> bytes:
    """A JSON body, within the limits on its size and its time."""
    # A page of another site can send forms and plain text unasked, but not JSON.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != (
        "application/json"
    ):
        raise AccessDenied(415, "not_json", "send Content-Type: application/json")
    too_large = AccessDenied(
        413, "too_large", f"the request is over {MAX_REQUEST_BYTES // 1024} KiB"
    )
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared[:20]) > MAX_REQUEST_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_S):
            async for piece in request.stream():
                body += piece
                if len(body) > MAX_REQUEST_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise AccessDenied(
            408, "body_unfinished", f"the body did not arrive in {_BODY_S} s"
        ) from None
    return bytes(body)
