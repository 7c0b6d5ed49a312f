"""An airspace's geometry as it was at some time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredPastGeometry, split_key
from skyslot_stream.kafka.log import Log, Span

_CLOCK_SLACK_S = 300


@dataclass(frozen=True)
class GeometryHistory:
    """The present airspaces, and their past geometries, oldest first, under the present names."""

    present: Mapping[str, Airspace]
    past: list[tuple[str, StoredPastGeometry]]

    def at(self, name: str, named_at: datetime, time: datetime) -> Airspace | None:
        """The airspace that had this name at `named_at`, with its geometry of `time`.

        Kafka does not have a terrain's heights, so only their present range is used.
        """
        owners = (o for o, e in self.past if e.name == name and e.until > named_at.timestamp())
        owner = next(owners, name)
        if (airspace := self.present.get(owner)) is None:
            return None
        earlier = (e for o, e in self.past if o == owner and e.until > time.timestamp())
        past = next(earlier, None)
        then = airspace if past is None else airspace.with_geometry(past.geometry)
        if then.terrain is not None:
            then = then.model_copy(update={"terrain": airspace.terrain})  # Only it has a range.
        # Sites change who conflicts, and not where a flight is.
        return then.without_terrain().model_copy(update={"sites": []})


async def read_past(log: Log, table: Span, since_s: float) -> list[tuple[str, StoredPastGeometry]]:
    """The changes from a time on, which no older record of the table can hold."""
    start = await log.offset_at(table, since_s - _CLOCK_SLACK_S)
    latest: dict[tuple[float, int, str], tuple[str, StoredPastGeometry]] = {}
    async for record in log.read(replace(table, start=start), b'"until":'):
        owner, kind, *_ = split_key(record.key)
        if kind == "past_geometry":
            past = StoredPastGeometry.load(record.value)
            # A renaming stores it again, under the new name.
            latest[past.until, past.sequence, past.name] = owner, past
    return [latest[key] for key in sorted(latest)]
