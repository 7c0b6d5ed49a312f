import asyncio
import contextlib
import socket

import pytest

from skyslot.mavlink.link import Address, live_samples, parse_address
from skyslot_schemas.errors import SkyslotError
from tests.skyslot.mavlink.logs import ACTIVE, Aircraft


def free_address(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return Address(kind == socket.SOCK_STREAM, *probe.getsockname())


@contextlib.asynccontextmanager
async def sending(address, *aircraft):
    """Each aircraft hovers, at as many metres as its id."""

    async def send():
        with socket.socket(type=socket.SOCK_DGRAM) as radio:
            for step in range(1000):
                for each in aircraft:
                    position = each.position(step / 10, (0, 0, each.link.srcSystem))
                    radio.sendto(b"noise" + each.heartbeat(True, ACTIVE) + position, address[1:])
                await asyncio.sleep(0.1)

    task = asyncio.create_task(send())
    yield
    task.cancel()


async def first(samples, count):
    async with contextlib.aclosing(samples):
        return [await anext(samples) for _ in range(count)]


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("udp:127.0.0.1:14550", (False, "127.0.0.1", 14550)),
        ("udpin:0.0.0.0:14550", (False, "0.0.0.0", 14550)),
        ("localhost:14550", (False, "localhost", 14550)),
        ("tcp://[::1]:5760", (True, "::1", 5760)),
        ("udp:127.0.0.1:99999", None),
        ("/dev/ttyUSB0", None),
    ],
)
def test_addresses_as_ground_stations_write_them(text, address):
    assert parse_address(text) == address


async def test_of_several_aircraft_on_a_port_one_must_be_chosen():
    address = free_address()
    async with sending(address, Aircraft(system=3), Aircraft(system=4, version_1=True)):
        with pytest.raises(SkyslotError, match="ids 3, 4; give --system"):
            await first(live_samples(address, None, print), 1)
        await asyncio.sleep(0.01)  # The port closes on the next turn of the loop.
        found = await first(live_samples(address, 4, print), 3)
    assert [each.above_home_m for each in found] == [4, 4, 4]


async def test_a_tcp_link_is_opened_again_and_nothing_is_sent_on_it():
    address, copter, said, heard = free_address(socket.SOCK_STREAM), Aircraft(), [], []

    async def serve(reader, writer):
        frames = copter.heartbeat(True, ACTIVE) + copter.position(len(heard), (0, 0, len(heard)))
        for part in frames[:30], frames[30:]:
            writer.write(part)
            await asyncio.sleep(0.02)
        writer.write_eof()
        heard.append(await reader.read())
        writer.close()

    async with await asyncio.start_server(serve, *address[1:]):
        found = await first(live_samples(address, 1, said.append), 2)
    assert [each.above_home_m for each in found] == [0, 1]
    assert heard[0] == b""
    assert any("Connecting again" in each for each in said)


async def test_a_port_that_is_taken_is_named():
    with socket.socket(type=socket.SOCK_DGRAM) as station:
        station.bind(("127.0.0.1", 0))
        with pytest.raises(SkyslotError, match="in use"):
            await first(live_samples(Address(False, *station.getsockname()), 1, print), 1)
