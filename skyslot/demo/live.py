"""A city's deliveries, published to a running service at the pace at which they would be filed."""

import asyncio
import itertools
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from skyslot.traffic import generate, preset_airspace
from skyslot_schemas.requests import Geofence, Plan
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.compat.clients import Producer
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import close_client
from skyslot_stream.kafka.topics import Topics

_PRESET = "city"
_ROUND_S = 6 * 3600
_PLANS_AN_HOUR = 3000
_LEAD_S = (20, 1200)


def live_airspace() -> Airspace:
    """The live demo's rolling airspace, with windows so short that a solve is seen in seconds."""
    return preset_airspace(_PRESET, stream=True).with_settings(window_s=15, notice_s=60)


async def keep_publishing(connection: Connection, seed: int) -> None:
    """Publishes each plan when it would be filed.

    Those from before now come at once, so that the sky does not start empty.
    """
    topics = Topics(connection.prefix)
    producer = Producer(enable_idempotence=True, **connection.client_options())
    try:
        await producer.start()
        for request in _traffic(seed):
            if request.submitted_at:
                await asyncio.sleep(request.submitted_at.timestamp() - time.time())
            topic = topics.plans if isinstance(request, Plan) else topics.geofences
            await producer.send_and_wait(topic, request.to_json().encode())
    finally:
        await close_client(producer.stop(), producer.client)


def _traffic(seed: int) -> Iterator[Geofence | Plan]:
    start = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=_LEAD_S[0])
    for number in itertools.count():
        for request in generate(
            _PRESET,
            seed=seed + number,
            count=_PLANS_AN_HOUR * _ROUND_S // 3600,
            start=start + timedelta(seconds=number * _ROUND_S),
            duration_s=_ROUND_S,
            lead_s=_LEAD_S,
            timed_geofences=15,
        ):
            if isinstance(request, Plan) and number:
                request = request.model_copy(update={"plan_id": f"{request.plan_id}.{number}"})
            yield request
