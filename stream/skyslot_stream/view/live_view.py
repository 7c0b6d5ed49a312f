"""The live view of one airspace, kept up from its records in the occupancy topic."""

from dataclasses import dataclass, field
from itertools import takewhile

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.decisions import Decision
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence, split_key
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.view.model import FlightView, GeofenceView, Update, flight_view, geofence_view
from skyslot_stream.view.shapes import Shape, border_of, shape_of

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
        self._grid = Grid(self.airspace)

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
            flight = self._flight(StoredPlan.load(value), before)
            over_at = flight.ends or flight.decided
            entry = _Entry(offset, flight, None if flight.decide_at else over_at)
        self._entries[key] = entry

    def forget(self, now: float) -> None:
        """Drops what has been over for longer than the page looks back."""
        self._entries = {
            key: entry
            for key, entry in self._entries.items()
            if entry.over_at is None or entry.over_at >= now - HISTORY_S
        }

    def update(
        self, cursor: int | None, read_to: int, end: int, airspaces: list[str], now: float
    ) -> Update:
        """What was written from `cursor` on. Records before `read_to` have been applied."""
        # A cursor past the end is from before the topic was restored from a backup.
        reset = cursor is None or cursor > end
        first = 0 if reset else cursor or 0
        newest_first = reversed(self._entries.items())
        changed = list(takewhile(lambda item: item[1].offset >= first, newest_first))[::-1]
        following = changed[PAGE_SIZE][1].offset if len(changed) > PAGE_SIZE else read_to
        page = [(key, entry.view) for key, entry in changed[:PAGE_SIZE]]
        return Update(
            self.airspace,
            airspaces,
            border_of(self._grid),
            flights=[view for _, view in page if isinstance(view, FlightView)],
            geofences=[view for _, view in page if isinstance(view, GeofenceView)],
            gone=[split_key(key)[2:] for key, view in page if view is None],
            reset=reset,
            more=following < end,
            cursor=max(first, following),
            now=now,
            horizon=now - HISTORY_S,
        )

    def _flight(self, stored: StoredPlan, before: _Entry | None) -> FlightView:
        def shape_for(decision: Decision) -> Shape:
            revision = stored.revision(decision.revision or 0)
            if revision and (plan := revision.plan):
                return shape_of(self._grid, plan.operations[decision.alternative or 0])
            # A record drops its plan once the flight is over, so keep the route last seen.
            seen = before and before.view
            if isinstance(seen, FlightView) and seen.revision == decision.revision:
                return seen.shape
            return Shape()

        return flight_view([each.decision for each in stored.revisions], shape_for)
