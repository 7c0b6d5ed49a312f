"""An airspace, an operation and a record's origin for the tests that need no broker."""

import time

from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.envelope import Origin

WIDE = Airspace(name="north", origin={"lat": 0, "lng": 0}, size_m=(20_000, 20_000, 120))
CIRCLE = {"lat": 0.09, "lng": 0.09, "radius_m": 9000}
GIANT = {"kind": "area", "circle": CIRCLE, "ceiling_m": 120, "duration_s": 60}


def origin(**fields):
    place = {"type": "plan", "topic": "t", "partition": 0, "offset": 0, "timestamp_ms": 0}
    return Origin(**place | {"submitted_at": time.time()} | fields)
