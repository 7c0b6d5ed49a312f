"""Listening to a live MAVLink link. Nothing is ever sent to the aircraft."""

import asyncio
import contextlib
import re
import time
from collections.abc import AsyncIterator, Callable
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from skyslot.mavlink.telemetry import Sample, Telemetry
from skyslot_schemas.errors import SkyslotError

_ADDRESS = re.compile(r"(?:(udp|udpin|tcp):(?://)?)?([\w.-]+|\[[\w:]+\]):(\d{1,5})")
# Every aircraft sends a heartbeat each second, so by then all on the link have been heard.
_LISTEN_FIRST_S = 1.5
_QUIET_S, _SILENT_S, _TICK_S, _RECONNECT_S = 1.5, 10, 0.25, 1
_MAX_WAITING = 10_000

Say = Callable[[str], None]


class Address(NamedTuple):
    """A UDP port to listen on, or a TCP server to connect to."""

    is_tcp: bool
    host: str
    port: int

    def __str__(self) -> str:
        return f"{'tcp' if self.is_tcp else 'udp'}:{self.host}:{self.port}"


def parse_address(text: str) -> Address | None:
    """An address as ground stations write it, such as `udp:127.0.0.1:14550`, or else None."""
    found = _ADDRESS.fullmatch(text)
    if found is None or not 0 < int(found[3]) < 2**16:
        return None
    return Address(found[1] == "tcp", found[2].strip("[]"), int(found[3]))


class _Inbox(asyncio.DatagramProtocol):
    """The bytes that have arrived, each with the time of its arrival."""

    def __init__(self) -> None:
        self.waiting: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(_MAX_WAITING)

    def datagram_received(self, data: bytes, addr: object = None) -> None:
        with contextlib.suppress(asyncio.QueueFull):
            self.waiting.put_nowait((time.time(), data))


async def live_samples(address: Address, system: int | None, say: Say) -> AsyncIterator[Sample]:
    """An aircraft's samples, without end. `say` tells the pilot when they stop and start."""
    telemetry, parser = Telemetry(system), mavlink.MAVLink(None)
    parser.robust_parsing = True
    heard_s, first_heard_s, is_receiving, has_warned = time.time(), None, False, False
    repeats: list[Sample] = []
    async with _opened(address, say) as inbox:
        say(f"Listening on {address}.")
        while True:
            samples: list[Sample] = []
            with contextlib.suppress(TimeoutError):
                received_s, data = await asyncio.wait_for(inbox.waiting.get(), _TICK_S)
                messages = parser.parse_buffer(data) or ()
                samples += filter(None, (telemetry.read(each, received_s) for each in messages))
            now_s = time.time()
            if samples:
                heard_s, first_heard_s, repeats = now_s, first_heard_s or now_s, []
                if system is None and now_s < first_heard_s + _LISTEN_FIRST_S:
                    telemetry.check_alone()
                    continue
                if not is_receiving:
                    say(f"Receiving the positions of aircraft {telemetry.system}.")
                is_receiving, has_warned = True, False
            elif now_s > heard_s + _QUIET_S:
                repeats = repeats or telemetry.after_silence()
                samples = [each for each in repeats if each.time_s <= now_s]
                del repeats[: len(samples)]
            if now_s > heard_s + _SILENT_S and not has_warned:
                say(f"No position has come from {address} for {_SILENT_S} s. Still listening.")
                is_receiving, has_warned = False, True
            for sample in samples:
                yield sample


@contextlib.asynccontextmanager
async def _opened(address: Address, say: Say) -> AsyncIterator[_Inbox]:
    inbox = _Inbox()
    with contextlib.ExitStack() as stack:
        try:
            if address.is_tcp:
                stream = await asyncio.open_connection(address.host, address.port)
                stack.callback(asyncio.create_task(_read_tcp(stream, address, inbox, say)).cancel)
            else:
                transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                    lambda: inbox, local_addr=(address.host, address.port)
                )
                stack.callback(transport.close)
        except OSError as error:
            raise SkyslotError(f"cannot be opened: {error.strerror or error}") from None
        yield inbox


async def _read_tcp(
    stream: tuple[asyncio.StreamReader, asyncio.StreamWriter],
    address: Address,
    inbox: _Inbox,
    say: Say,
) -> None:
    """Passes on what a TCP server sends, and connects again whenever the connection is lost."""
    while True:
        with contextlib.suppress(OSError), contextlib.closing(stream[1]):
            while data := await stream[0].read(4096):
                inbox.datagram_received(data)
        say(f"The connection to {address} was lost. Connecting again.")
        while stream[1].is_closing():
            await asyncio.sleep(_RECONNECT_S)
            with contextlib.suppress(OSError):
                stream = await asyncio.open_connection(address.host, address.port)
