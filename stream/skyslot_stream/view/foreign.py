"""Other providers' flights on the map."""

import math

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.settings import Airspace
from skyslot_schemas.sharing import ForeignIntent
from skyslot_schemas.stored import split_key
from skyslot_schemas.stored_sharing import StoredForeign
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.projection.table import LatestValues, key_part
from skyslot_stream.view.overlays import Overlay
from skyslot_stream.view.shapes import Shape, TimedArea, rings_of


def foreign_overlay(
    grid: Grid, intent: ForeignIntent, since: float = -math.inf, until: float = math.inf
) -> Overlay | None:
    """The volumes of an intent that stood between two times, if any is in the airspace then."""
    areas = []
    for each in intent.volumes:
        start_s = max(since, each.time_start.value.timestamp())
        end_s = min(until, each.time_end.value.timestamp())
        if start_s < end_s and (rings := rings_of(grid, each.volume.outline)):
            areas.append(TimedArea(rings, start_s, end_s))
    detail = f"{intent.state}, priority {intent.priority}, intent {intent.intent_id}"
    return Overlay("Other providers", intent.manager, detail, Shape(areas=areas)) if areas else None


class ForeignFlights:
    """The foreign flights that a service has stored. It reads nothing where nothing is shared."""

    def __init__(self, log: Log, topics: Topics) -> None:
        self._records, self._topic = LatestValues(log, key_part("foreign")), topics.occupancy
        self._drawn: dict[str, dict[bytes, Overlay | None]] = {}

    async def overlays(self, airspace: Airspace, now: float) -> list[Overlay]:
        if airspace.astm is None:
            return []
        records = await self._records.read(self._topic, slice(None))
        old, grid = self._drawn.get(airspace.name, {}), Grid(airspace)
        drawn = self._drawn[airspace.name] = {
            value: old[value] if value in old else _drawn(grid, StoredForeign.load(value))
            for key, value in records.items()
            if split_key(key)[:2] == [airspace.name, "foreign"]
        }
        return [each for each in drawn.values() if each]


def _drawn(grid: Grid, record: StoredForeign) -> Overlay | None:
    until = record.removed_at or math.inf
    return foreign_overlay(grid, record.intent, until=until) if record.intent else None
