"""A replay as one HTML file: the live page's view, with its data inside."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, replace

from skyslot.files.airspaces import with_terrain
from skyslot.replay.in_process import Received
from skyslot_resolver.batch import BatchReport
from skyslot_resolver.monitor.watch import SILENCE_S, Watch
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.requests import Geofence, Migration, Plan, Request, as_filed
from skyslot_schemas.settings import Airspace
from skyslot_schemas.sharing import ForeignIntent, versions
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.projection.plans import Identity, Life
from skyslot_stream.view.aircraft import Trail, aircraft_overlay
from skyslot_stream.view.document import report_page
from skyslot_stream.view.flights import FlightView, FlightViews, is_in_danger
from skyslot_stream.view.foreign import foreign_overlay
from skyslot_stream.view.model import BatchCounts, ViewUpdate, geofence_view, site_views
from skyslot_stream.view.overlays import Overlay
from skyslot_stream.view.shapes import border_of
from skyslot_stream.view.tiles import Tiles

_TRAIL_STEP_S = 4


class HtmlReport:
    """A page of each plan as it stood at a replay's end. It keeps every flight in memory."""

    def __init__(self, airspaces: Mapping[str, Airspace], tiles: Tiles | None = None) -> None:
        self._tiles = tiles
        self._dead_letters = 0
        self._trails: dict[tuple[str, str, str], Trail] = {}
        self.overlays: dict[str, list[Overlay]] = defaultdict(list)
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
            report.add_plan_decision(event)

    def add_fix(self, watch: Watch) -> None:
        """Adds a flight's last position to its trail. One every few seconds is enough to draw."""
        plan, grid, fix = watch.approval.plan, watch.approval.grid, watch.track.last
        key = grid.airspace.name, plan.operator_id, plan.plan_id
        trail = self._trails.get(key)
        if fix is None or (trail and fix.time_s < trail[-1][0] + _TRAIL_STEP_S):
            return
        # Nothing is drawn through a silence, so a new trail starts after one.
        if not trail or fix.time_s > trail[-1][0] + SILENCE_S:
            trail = self._trails[key] = []
            self.overlays[key[0]].append(aircraft_overlay(*key[1:], trail))
        lat, lng = grid.unproject(fix.x_m, fix.y_m)
        trail.append((round(fix.time_s, 1), round(lng, 6), round(lat, 6)))

    def updates(self) -> list[ViewUpdate]:
        """Each airspace's data, as the page's script takes it."""
        updates = {
            name: each.update(list(self._airspaces)) for name, each in self._airspaces.items()
        }
        dangers = {name: sum(map(is_in_danger, each.flights)) for name, each in updates.items()}
        alerts = {name: count for name, count in dangers.items() if count}
        return [
            replace(
                each,
                dead_letters=self._dead_letters,
                alerts=alerts,
                overlays=[*self.overlays[name], *each.overlays],
            )
            for name, each in updates.items()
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
        self._views, self._terrain = FlightViews(with_terrain(airspace)), airspace.terrain
        self._request: Request | None = None
        self._plans: dict[Identity, tuple[Life, StoredPlan | None]] = {}
        self._flights: dict[tuple[Identity, int], FlightView] = {}
        self._unanswered: dict[str | None, deque[Geofence]] = defaultdict(deque)
        self._closures: dict[str | None, list[_Closure]] = defaultdict(list)
        self._foreign: list[ForeignIntent] = []

    def add_request(self, line: Request) -> None:
        request = self._request = as_filed(line)
        if isinstance(request, Geofence):
            self._unanswered[request.geofence_id].append(request)
        elif isinstance(request, ForeignIntent):
            self._foreign.append(request)
        elif isinstance(request, Migration):
            airspace = self._views.grid.airspace.with_geometry(request.geometry, self._terrain)
            self._views = FlightViews(with_terrain(airspace))

    def add_plan_decision(self, decision: Decision) -> None:
        """Rebuilds the plan's record as the engine did, and shows that."""
        identity, request = Identity.of(decision), self._request
        before, record = self._plans.get(identity, (Life(), None))
        if (life := before.after(decision)) is before:
            return
        if life.reuse != before.reuse:
            record = None
        if (record := self._views.rebuilder.after(record, decision, request)) is not None:
            filed = request if isinstance(request, Plan) else None
            if filed and (filed.operator_id, filed.plan_id) != identity[1:]:
                filed = None
            view = self._views.of(record, self._flights.get((identity, life.reuse)), filed)
            self._flights[identity, life.reuse] = replace(view, reuse=life.reuse)
        self._plans[identity] = life, record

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

    def update(self, airspaces: list[str]) -> ViewUpdate:
        geofences = [
            geofence_view(self._views.grid, each.geofence, version, (each.since, each.until))
            for closures in self._closures.values()
            for version, each in enumerate(closures)
        ]
        foreign = (foreign_overlay(self._views.grid, *each) for each in versions(self._foreign))
        return ViewUpdate(
            self._views.grid.airspace,
            airspaces,
            border_of(self._views.grid),
            list(self._flights.values()),
            geofences,
            site_views(self._views.grid),
            batches=self.batches,
            overlays=[each for each in foreign if each],
        )
