"""The guards on other providers' addresses and answers. Every server here is the test's own."""

import gzip
import time
import uuid

import pytest

from skyslot_schemas.sharing_settings import AstmSettings
from skyslot_stream.astm import transport as limits
from skyslot_stream.astm.protocol import OperationalIntent, as_foreign_intent
from skyslot_stream.astm.transport import CallFailed, Transport
from tests.astm.servers import Server, wire_time
from tests.astm.shapes import prism
from tests.builders import EPOCH, ring

URLS = dict.fromkeys(("dss_url", "base_url", "token_url", "jwks_url"), "https://127.0.0.1")
OPEN = {"allow_http": True, "allowed_networks": ["127.0.0.0/8"]}


@pytest.fixture
def server():
    with Server() as running:
        running.routes = [
            ("GET", "/plain", lambda _: (200, {})),
            ("GET", "/moved", lambda _: (302, b"", {"Location": "/plain"})),
            ("GET", "/large", lambda _: (200, b" " * (limits.MAX_PROVIDER_BYTES + 1))),
            ("GET", "/packed", lambda _: (200, gzip.compress(b"{}"), {"Content-Encoding": "gzip"})),
            ("GET", "/slow", lambda _: (time.sleep(1), (200, {}))[1]),
        ]
        yield running


async def get(url, **settings):
    transport = Transport(AstmSettings(**URLS, **settings), lambda exchange: None, trusted=False)
    try:
        return await transport.call("GET", url, token="secret")
    finally:
        await transport.close()


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"])
async def test_a_private_address_is_not_called_however_it_is_written(server, host):
    with pytest.raises(CallFailed, match="not public"):
        await get(server.url.replace("127.0.0.1", host) + "/plain", allow_http=True)
    assert server.requests == []


@pytest.mark.parametrize("host", ["fec0::1", "::127.0.0.1", "64:ff9b:1::7f00:1"])
async def test_a_site_local_or_reserved_ipv6_address_is_not_public(host):
    """Only the check is run. Nothing is connected to."""
    transport = Transport(AstmSettings(**URLS), lambda exchange: None, trusted=False)
    await transport.close()
    with pytest.raises(CallFailed, match="not public"):
        transport.host_of(f"https://[{host}]")


async def test_the_authority_can_allow_a_private_network_but_http_needs_its_own_setting(server):
    with pytest.raises(CallFailed, match="not an https address"):
        await get(f"{server.url}/plain", allowed_networks=["127.0.0.0/8"])
    assert server.requests == []
    assert (await get(f"{server.url}/plain", **OPEN)).status == 200


async def test_a_base_url_cannot_hide_the_path_in_a_query(server):
    with pytest.raises(CallFailed, match="not a plain address"):
        await get(f"{server.url}/plain?/uss/v1/reports", **OPEN)


async def test_a_redirect_is_not_followed_and_nothing_is_unpacked(server):
    assert (await get(f"{server.url}/moved", **OPEN)).status == 302
    assert [each.path for each in server.requests] == ["/moved"]
    assert (await get(f"{server.url}/packed", **OPEN)).exchange.response[:2] == b"\x1f\x8b"


async def test_an_answer_has_limits_of_size_and_time(server, monkeypatch):
    with pytest.raises(CallFailed, match="over 4 MiB"):
        await get(f"{server.url}/large", **OPEN)
    monkeypatch.setattr(limits, "_PROVIDER_TIMEOUT_S", 0.1)
    with pytest.raises(CallFailed, match=r"no answer in 0\.1 s"):
        await get(f"{server.url}/slow", **OPEN)


def read(*volumes, **details):
    reference = {"id": str(uuid.uuid4()), "manager": "other", "version": 1, "ovn": "x" * 16}
    reference |= {"time_start": wire_time(EPOCH), "time_end": wire_time(EPOCH + 900)}
    reference |= {"uss_base_url": "", "state": "Accepted", "subscription_id": "", "novel": 1}
    given = {"reference": reference, "details": {"volumes": list(volumes)} | details}
    return as_foreign_intent("city", OperationalIntent.model_validate(given))


def test_what_a_foreign_volume_leaves_out_is_held_whole():
    outline = {"outline_polygon": {"vertices": ring((0, 0), (100, 100), (100, 0), (0, 100))}}
    (volume,) = read({"volume": outline, "time_end": None}, off_nominal_volumes=None).volumes
    assert volume.time_end.value.timestamp() == EPOCH + 900
    assert volume.volume.altitude_upper.value == 100_000
    assert len(volume.volume.outline_polygon.vertices) >= 4  # Its edges crossed.


def test_an_intent_too_large_to_store_is_held_as_one_box():
    volumes = [prism(x_m, 500, EPOCH + x_m, EPOCH + x_m + 9) for x_m in range(2400)]
    (box,) = read(*volumes).volumes
    lngs = [each.lng for each in box.volume.outline_polygon.vertices]
    assert max(lngs) >= volumes[-1]["volume"]["outline_polygon"]["vertices"][1]["lng"]
    assert (box.time_end.value - box.time_start.value).total_seconds() == 2408


@pytest.mark.parametrize("fault", [{"units": "FT"}, {"reference": "SFC"}, {"value": "100"}])
def test_a_height_that_is_not_metres_above_the_ellipsoid_is_refused(fault):
    volume = prism(500, 500, EPOCH, EPOCH + 60)
    volume["volume"]["altitude_upper"] |= fault
    with pytest.raises(ValueError, match="altitude_upper"):
        read(volume)
