"""The live view of one airspace, kept up from its records in the occupancy topic."""

from dataclasses import dataclass, field
from itertools import takewhile

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.decisions import Decision
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence, split_key
from skyslot_schemas.stored_plan import Progress, StoredPlan, StoredRevision
from skyslot_stream.view.flights import (
    Background,
    Content,
    FlightView,
    Scheduling,
    chosen_alternative,
    flight_view,
    has_approval,
)
from skyslot_stream.view.model import GeofenceView, Update, geofence_view, site_views
from skyslot_stream.view.shapes import border_of, contingency_areas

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
            sites=site_views(self._grid) if reset else None,
            reset=reset,
            more=following < end,
            cursor=max(first, following),
            now=now,
            horizon=now - HISTORY_S,
        )

    def _flight(self, stored: StoredPlan, before: _Entry | None) -> FlightView:
        def background_of(decision: Decision) -> Background:
            revision = stored.revision(decision.revision or 0)
            assert revision is not None
            seen = before.view if before else None
            if not isinstance(seen, FlightView) or seen.revision != revision.number:
                seen = None
            return self._background(revision, seen)

        return flight_view([each.decision for each in stored.revisions], background_of)

    def _background(self, revision: StoredRevision, seen: FlightView | None) -> Background:
        """A record drops its plan once the flight is over, so what was last `seen` stands in."""
        decision, slot, progress = revision.decision, revision.slot, revision.progress or Progress()
        standing = revision.standing if slot and has_approval(decision) else None
        alternative = chosen_alternative(decision, standing)
        content, areas = Content(alternative=alternative), None
        if plan := revision.plan:
            content = Content.of(self._grid, plan, alternative)
            areas = [
                area
                for each in progress.contingencies
                for area in contingency_areas(
                    self._grid, each.operation, each.since_s, content.shape, each.reach_m
                )
            ]
        elif seen and seen.content.alternative == alternative:
            content, areas = seen.content, seen.contingencies
        scheduling = Scheduling.of(decision) or (seen.scheduling if seen else None)
        left = progress.departure.reported if progress.departure else None
        return Background(content, scheduling, standing, left, areas if standing else None)
