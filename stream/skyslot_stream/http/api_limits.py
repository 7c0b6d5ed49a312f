"""What one caller may ask of the HTTP API."""

import asyncio
import math
import time
from collections.abc import Callable, Hashable

from fastapi import Request
from starlette.requests import ClientDisconnect

from skyslot_schemas.limits import MAX_REQUEST_BYTES
from skyslot_stream.http.access import AccessDenied

_BURST_S = 5
_BODY_S = 30
# Checking a body takes time, so each stretch of this length counts as one more request.
BYTES_A_REQUEST = 32 * 1024


class RateLimit:
    """A token bucket for each caller, which holds five seconds of requests."""

    def __init__(self, rate_per_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._rate_per_s = rate_per_s
        self._burst = max(1.0, _BURST_S * rate_per_s)
        self._clock = clock
        self._buckets: dict[Hashable, tuple[float, float]] = {}

    def take(self, caller: Hashable) -> None:
        """Counts a request, or raises 429."""
        self._spend(caller, 1, needs=1)

    def take_body(self, caller: Hashable, size_bytes: int) -> None:
        """Counts a large body too. It may leave the caller in debt, and raises 429 if it is."""
        if size_bytes >= BYTES_A_REQUEST:
            self._spend(caller, size_bytes // BYTES_A_REQUEST, needs=0)

    def _spend(self, caller: Hashable, cost: int, needs: int) -> None:
        now = self._clock()
        left, at = self._buckets.get(caller, (self._burst, now))
        left = min(self._burst, left + (now - at) * self._rate_per_s)
        if left < needs:
            retry_s = math.ceil((1 - left) / self._rate_per_s)
            message = f"over {self._rate_per_s:g} requests a second"
            if left < 0:
                message += f", counting one more for each {BYTES_A_REQUEST // 1024} KiB of a body"
            raise AccessDenied(429, "too_many_requests", message, {"Retry-After": str(retry_s)})
        self._buckets[caller] = (left - cost, now)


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
