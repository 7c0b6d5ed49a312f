"""Where each aircraft really is, for the map to draw beside where its plan has it."""

from skyslot_resolver.monitor.route import Fix
from skyslot_resolver.monitor.watch import SILENCE_S
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import split_key
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.monitor.tracks import StoredTrack
from skyslot_stream.projection.table import LatestValues, key_part
from skyslot_stream.view.overlays import Overlay
from skyslot_stream.view.shapes import Shape

Trail = list[tuple[float, float, float]]


def aircraft_overlay(
    operator_id: str, plan_id: str, trail: Trail, last: Fix | None = None
) -> Overlay:
    """`trail` has rows of (time, longitude, latitude). `last` gives the present height."""
    detail = operator_id
    if last is not None:
        height = "on the ground" if last.on_ground else f"{last.alt_m:.0f} m {last.altitude_ref}"
        detail += f" · {height}"
    return Overlay("Reported position", plan_id, detail, Shape(track=trail))


class LiveAircraft:
    """The overlays of the aircraft that have sent a position lately, from the monitor's tracks."""

    def __init__(self, log: Log, topics: Topics) -> None:
        self._topic = topics.tracks
        self._tracks = LatestValues(log, key_part("track"))

    async def overlays(self, airspace: Airspace, now: float) -> list[Overlay]:
        found = []
        for key, value in (await self._tracks.read(self._topic, slice(0, 1))).items():
            name, _, operator_id, plan_id = split_key(key)
            if name != airspace.name:
                continue
            stored = StoredTrack.load(value)
            if stored.trail and stored.trail[-1][0] > now - SILENCE_S:
                found.append(
                    aircraft_overlay(operator_id, plan_id, stored.trail, stored.track.last)
                )
        return found
