"""A replay as one HTML file: the live page's view, with its data inside."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass

from skyslot.replay.in_process import Received
from skyslot.replay.report_flights import ReportedFlights
from skyslot_resolver.batch import BatchReport
from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.requests import Geofence, Migration, Plan, Report, Request
from skyslot_schemas.settings import Airspace
from skyslot_stream.view.document import report_page
from skyslot_stream.view.model import BatchCounts, Update, geofence_view, site_views
from skyslot_stream.view.shapes import border_of
from skyslot_stream.view.tiles import Tiles


class HtmlReport:
    """A page of each plan as it stood at a replay's end. It keeps every flight in memory."""

    def __init__(self, airspaces: Mapping[str, Airspace], tiles: Tiles | None = None) -> None:
        self._tiles = tiles
        self._dead_letters = 0
        self._airspaces = {name: _AirspaceReport(each) for name, each in airspaces.items()}

    def add(self, event: Received | Decision | DeadLetter | BatchReport) -> None:
        if isinstance(event, DeadLetter):
            self._dead_letters += 1
            return
        report = self._airspaces[event.airspace]
        if isinstance(event, Received):
            report.add_request(event.request)
        elif isinstance(event, BatchReport):
            report.batches.solved += 1
            report.batches.optimal += event.optimal
            report.batches.failed += event.failed
        elif event.type == "geofence":
            report.add_geofence_decision(event)
        else:
            report.flights.add_decision(event)

    def updates(self) -> list[Update]:
        """Each airspace's data, as the page's script takes it."""
        return [
            each.update(list(self._airspaces), self._dead_letters)
            for each in self._airspaces.values()
        ]

    def html(self) -> str:
        return report_page([update.to_json() for update in self.updates()], self._tiles).html


@dataclass
class _Closure:
    """One version of a geofence, in force from its approval until it was replaced or lifted."""

    geofence: Geofence
    since: float
    until: float = math.inf


class _AirspaceReport:
    """One airspace's flights, geofences and batches."""

    def __init__(self, airspace: Airspace) -> None:
        self.batches = BatchCounts()
        self._grid, self._terrain = Grid(airspace), airspace.terrain
        self.flights = ReportedFlights()
        self._unanswered: dict[str | None, deque[Geofence]] = defaultdict(deque)
        self._closures: dict[str | None, list[_Closure]] = defaultdict(list)

    def add_request(self, request: Request) -> None:
        if isinstance(request, Geofence):
            self._unanswered[request.geofence_id].append(request)
        elif isinstance(request, Plan | Report):
            self.flights.add_request(request, self._grid)
        elif isinstance(request, Migration):
            self._grid = Grid(self._grid.airspace.with_geometry(request.geometry, self._terrain))

    def add_geofence_decision(self, decision: Decision) -> None:
        waiting = self._unanswered[decision.geofence_id]
        geofence = waiting.popleft() if decision.request_type == "geofence" else None
        if decision.status == "rejected":
            return
        closures, now = self._closures[decision.geofence_id], decision.decided_at.timestamp()
        if closures:
            closures[-1].until = min(closures[-1].until, now)
        if geofence:
            # A replay's clock stands at 0 until a request gives it a time.
            closures.append(_Closure(geofence, now or -math.inf))

    def update(self, airspaces: list[str], dead_letters: int) -> Update:
        geofences = [
            geofence_view(self._grid, each.geofence, version, (each.since, each.until))
            for closures in self._closures.values()
            for version, each in enumerate(closures)
        ]
        return Update(
            self._grid.airspace,
            airspaces,
            border_of(self._grid),
            list(self.flights.views()),
            geofences,
            site_views(self._grid),
            dead_letters=dead_letters,
            batches=self.batches,
        )
