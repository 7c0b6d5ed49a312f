"""The flights that the monitor stage follows, in all airspaces. Nothing here does I/O."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from aiokafka import ConsumerRecord

from skyslot_resolver.monitor import Monitor
from skyslot_resolver.monitor.monitor import FlightKey
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Report
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import record_key, split_key
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.monitor.tracks import StoredTrack
from skyslot_stream.telemetry.metrics import Metrics

_TRAIL = 4


@dataclass(slots=True)
class _Saved:
    """What has been published of one flight, in its track and in the metrics."""

    flown_s: float = 0
    conformed_s: float = 0
    trail: list[tuple[float, float, float]] = field(default_factory=list)


class FollowedFlights:
    """Keeps every plan's stored record unparsed, and follows a flight from its first position."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._monitors: dict[str, Monitor] = {}
        self._records: dict[FlightKey, dict[str, bytes]] = {}
        self._saved: dict[tuple[str, FlightKey], _Saved] = {}
        self._changed: set[tuple[str, FlightKey]] = set()

    @property
    def flying(self) -> int:
        monitors = self._monitors.values()
        return sum(watch.track.is_flying for each in monitors for watch in each.watches.values())

    def configure(self, airspaces: Mapping[str, Airspace]) -> None:
        for name, airspace in airspaces.items():
            self._monitors.setdefault(name, Monitor(airspace)).migrate(airspace)

    def knows(self, flight: FlightKey) -> bool:
        return flight in self._records

    def take_record(self, record: ConsumerRecord) -> None:
        """Takes the next record of the occupancy topic."""
        airspace, kind, *ids = split_key(record.key)
        if kind != "plan":
            return
        flight = ids[0], ids[1]
        by_airspace = self._records.setdefault(flight, {})
        if record.value is None:
            by_airspace.pop(airspace, None)
            if not by_airspace:
                del self._records[flight]
            return
        by_airspace[airspace] = record.value
        if (airspace, flight) in self._saved:
            self._monitors[airspace].record(flight, StoredPlan.load(record.value))

    def forget_records(self) -> None:
        self._records.clear()

    def resume(self, key: bytes, value: bytes) -> None:
        """Goes on with a saved track. One whose plan has gone is deleted at the next save."""
        airspace, _, operator_id, plan_id = split_key(key)
        flight, stored = (operator_id, plan_id), StoredTrack.load(value)
        self._changed.add((airspace, flight))
        if self._follow(airspace, flight):
            self._monitors[airspace].resume(flight, stored.track)
            saved = _Saved(stored.track.flown_s, stored.track.conformed_s, stored.trail)
            self._saved[airspace, flight] = saved

    def position(self, position: Position, received_s: float, now_s: float) -> list[Report]:
        flight, reports = (position.operator_id, position.plan_id), []
        for airspace in self._records.get(flight, ()):
            if position.airspace in (None, airspace) and self._follow(airspace, flight):
                monitor = self._monitors[airspace]
                if (watch := monitor.watches.get(flight)) and received_s <= watch.over_s:
                    reports += monitor.position(position, received_s, now_s)
                    self._changed.add((airspace, flight))
        return reports

    def advance(self, now_s: float) -> list[Report]:
        reports = []
        for airspace, monitor in self._monitors.items():
            for report in monitor.advance(now_s):
                self._changed.add((airspace, (report.operator_id, report.plan_id)))
                reports.append(report)
            for flight in monitor.forget(now_s):
                del self._saved[airspace, flight]
                self._changed.add((airspace, flight))
        return reports

    def drain_tracks(self) -> Iterator[tuple[bytes, bytes | None]]:
        """The records of the tracks that have changed. Their flight time joins the metrics."""
        changed, self._changed = self._changed, set()
        for airspace, flight in changed:
            key = record_key(airspace, "track", *flight)
            if (saved := self._saved.get((airspace, flight))) is None:
                yield key, None
                continue
            watch = self._monitors[airspace].watches[flight]
            track, fix = watch.track, watch.track.last
            flown_s, conformed_s = (
                track.flown_s - saved.flown_s,
                track.conformed_s - saved.conformed_s,
            )
            self._metrics.count_flight_time(airspace, flight[0], flown_s, conformed_s)
            saved.flown_s, saved.conformed_s = track.flown_s, track.conformed_s
            if fix is not None and (not saved.trail or saved.trail[-1][0] < fix.time_s):
                lat, lng = watch.approval.grid.unproject(fix.x_m, fix.y_m)
                saved.trail = [
                    *saved.trail[1 - _TRAIL :],
                    (fix.time_s, round(lng, 6), round(lat, 6)),
                ]
            yield key, StoredTrack(track=track, trail=saved.trail).dump()

    def _follow(self, airspace: str, flight: FlightKey) -> bool:
        """False if the plan has never had a take-off, so that there is nothing to compare with."""
        if (airspace, flight) in self._saved:
            return True
        monitor, value = self._monitors.get(airspace), self._records.get(flight, {}).get(airspace)
        if monitor is None or value is None:
            return False
        monitor.record(flight, StoredPlan.load(value))
        if flight in monitor.watches:
            self._saved[airspace, flight] = _Saved()
        return flight in monitor.watches
