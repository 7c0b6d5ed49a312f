"""The airspaces and geofences of a running service, over its HTTP API or from Kafka."""

import asyncio
import os
from collections.abc import Iterator
from typing import Any

import httpx
from pydantic import ValidationError

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection

InForce = tuple[list[Airspace], list[Geofence]]


def from_kafka(connection: Connection) -> InForce:
    from skyslot_stream.gateway.gateway import Gateway

    async def read() -> InForce:
        async with Gateway(connection) as gateway:
            airspaces = await gateway.listing.airspaces()
            return list(airspaces.values()), [each async for each in gateway.listing.geofences()]

    return asyncio.run(read())


def from_http(url: str) -> InForce:
    """It sends the token in SKYSLOT_TOKEN, if there is one."""
    token = os.environ.get("SKYSLOT_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise SkyslotError("SKYSLOT_TOKEN has characters that no token has")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    try:
        with httpx.Client(base_url=url, headers=headers, timeout=120) as http:
            airspaces = [Airspace.model_validate(each) for each in _listed(http, "airspaces")]
            return airspaces, [Geofence.model_validate(e) for e in _listed(http, "geofences")]
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise SkyslotError(f"--service: cannot reach {url}: {error}") from None
    except ValidationError:
        raise SkyslotError(f"--service: {url} runs a later release; upgrade Skyslot") from None
    except (ValueError, KeyError, TypeError):
        raise SkyslotError(f"--service: {url} does not answer as Skyslot's HTTP API") from None


def _listed(http: httpx.Client, name: str) -> Iterator[Any]:
    query = {"limit": "500"}
    while True:
        response = http.get(f"/v1/{name}", params=query)
        page = response.json()
        if response.status_code != httpx.codes.OK:
            hint = "; set SKYSLOT_TOKEN" * (response.status_code == httpx.codes.UNAUTHORIZED)
            raise SkyslotError(f"--service: {response.status_code}: {page['message']}{hint}")
        yield from page[name]
        if not page["more"]:
            return
        query["after"] = page["cursor"]
