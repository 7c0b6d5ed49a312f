"""The live view of one airspace, kept up from its records in the occupancy topic."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile

from aiokafka import ConsumerRecord

from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence, split_key
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.view.flights import FlightView, FlightViews
from skyslot_stream.view.model import GeofenceView, ViewUpdate, geofence_view, site_views
from skyslot_stream.view.shapes import border_of

HISTORY_S = 6 * 3600
PAGE_SIZE = 10_000


@dataclass(frozen=True, slots=True)
class _Entry:
    """The latest record under one key: a flight, a geofence, or with no `view` a deletion.

    It is forgotten some time after `over_at`.
    """

    offset: int
    view: FlightView | GeofenceView | None
    over_at: float | None


@dataclass
class LiveView:
    """An airspace's flights and geofences, and what has changed among them since a cursor.

    Cursors are Kafka's offsets, so a page may ask a different worker each time.
    """

    airspace: Airspace
    # In order of offset.
    _entries: dict[bytes, _Entry] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Kafka does not have a terrain's heights, only their range.
        self._flights = FlightViews(self.airspace.without_terrain())
        self._grid = self._flights.grid

    def apply(self, key: bytes, value: bytes | None, offset: int, written_at: float) -> None:
        """Takes in one record of the occupancy topic."""
        name, kind, *_ = split_key(key)
        if name != self.airspace.name or kind not in ("plan", "geofence"):
            return
        before = self._entries.pop(key, None)
        if value is None:
            entry = _Entry(offset, None, written_at)
        elif kind == "geofence":
            geofence = StoredGeofence.load(value).geofence
            entry = _Entry(offset, geofence_view(self._grid, geofence), None)
        else:
            seen = before.view if before and isinstance(before.view, FlightView) else None
            flight = self._flights.of(StoredPlan.load(value), seen)
            over_at = flight.ends or flight.decided
            entry = _Entry(offset, flight, None if flight.decide_at else over_at)
        self._entries[key] = entry

    def clear(self) -> None:
        self._entries.clear()

    def forget(self, now: float) -> None:
        """Drops what has been over for longer than the page looks back."""
        self._entries = {
            key: entry
            for key, entry in self._entries.items()
            if entry.over_at is None or entry.over_at >= now - HISTORY_S
        }

    def update(
        self, cursor: int | None, read_to: int, end: int, airspaces: list[str], now: float
    ) -> ViewUpdate:
        """What was written from `cursor` on. Records before `read_to` have been applied."""
        # A cursor past the end is from before the topic was restored from a backup.
        reset = cursor is None or cursor > end
        first = 0 if reset else cursor or 0
        newest_first = reversed(self._entries.items())
        changed = list(takewhile(lambda item: item[1].offset >= first, newest_first))[::-1]
        following = changed[PAGE_SIZE][1].offset if len(changed) > PAGE_SIZE else read_to
        page = [(key, entry.view) for key, entry in changed[:PAGE_SIZE]]
        return ViewUpdate(
            self.airspace,
            airspaces,
            border_of(self._grid),
            flights=[view for _, view in page if isinstance(view, FlightView)],
            geofences=[view for _, view in page if isinstance(view, GeofenceView)],
            gone=[split_key(key)[2:] for key, view in page if view is None],
            sites=site_views(self._grid) if reset else None,
            reset=reset,
            more=following < end,
            cursor=max(first, following),
            now=now,
            horizon=now - HISTORY_S,
        )


class Dangers:
    """The flights that are alerted or contingent, in all of a service's airspaces."""

    def __init__(self) -> None:
        self._ends: dict[bytes, float] = {}

    def apply(self, record: ConsumerRecord) -> None:
        """Takes in one record of the occupancy topic. It parses only those that may count."""
        self._ends.pop(record.key, None)
        value = record.value or b""
        may_count = b'"status":"alert"' in value or b'"state":"contingent"' in value
        if may_count and split_key(record.key)[1] == "plan":
            revision = StoredPlan.load(value).current
            is_alerted = revision.decision.kind == "alerted"
            if revision.slot and (is_alerted or revision.state is PlanState.CONTINGENT):
                self._ends[record.key] = revision.slot.ends_at.timestamp()

    def clear(self) -> None:
        self._ends.clear()

    def by_airspace(self, now: float) -> dict[str, int]:
        return Counter(split_key(key)[0] for key, ends in self._ends.items() if now < ends)
