"""A simulated fleet, which flies the plans that are approved and sends its positions."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from random import Random

import numpy as np

from skyslot.replay.in_process import Engines
from skyslot.replay.monitoring import MonitoredReplay
from skyslot.replay.reading import Received
from skyslot.traffic.errors import ErrorModel, draw_flight
from skyslot_resolver.geometry.projection import unproject_all
from skyslot_resolver.monitor.approval import Approval
from skyslot_resolver.monitor.monitor import FlightKey
from skyslot_resolver.monitor.path import corners_of
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Standing
from skyslot_schemas.operations import Linear
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Geofence, Plan, Request
from skyslot_schemas.settings import Airspace

# An aircraft sends positions for this long on the ground, before and after its flight.
_BEFORE_S, _AFTER_S = 2, 6


@dataclass(frozen=True)
class Fleet:
    """A fleet's errors, and the share of its flights that stray. Only paths are flown."""

    errors: ErrorModel
    stray_share: float = 0
    seed: int = 1

    def fly(
        self, requests: Iterable[Geofence | Plan], airspace: Airspace
    ) -> Iterator[Request | Position]:
        """The recording that a service would make: requests, positions and the monitor's reports.

        Each aircraft aims at the middle of the take-off window that stands. A plan whose flight
        strays has `"strays": true` in its metadata.
        """
        flying, random = _Simulation(self, airspace), Random(f"{self.seed} strays")
        for request in requests:
            assert request.submitted_at is not None
            submitted_s = request.submitted_at.timestamp()
            yield from flying.run_until(submitted_s)
            if isinstance(request, Plan) and random.random() < self.stray_share:
                metadata = (request.metadata or {}) | {"strays": True}
                request = request.model_copy(update={"metadata": metadata})
            yield from flying.send(Received(request, airspace.name, submitted_s))
        yield from flying.run_until(math.inf)


class _Simulation:
    """The fleet and the service in one loop, since what one flight does can move another."""

    def __init__(self, fleet: Fleet, airspace: Airspace) -> None:
        self._fleet, self._airspace = fleet, airspace
        self._replay = MonitoredReplay(
            {airspace.name: airspace}, Engines({airspace.name: airspace})
        )
        self._monitor = self._replay.monitors[airspace.name]
        self._random = np.random.default_rng(Random(f"{fleet.seed} errors").getrandbits(64))
        self._standings: dict[FlightKey, Standing | None] = {}
        self._waiting: dict[FlightKey, float] = {}
        self._flown: set[FlightKey] = set()
        # A heap of (second to start up, flight, the standing's take-off, lift-off).
        self._departures: list[tuple[int, FlightKey, float, float]] = []
        self._in_flight: list[Iterator[Position]] = []
        self._second = 0

    def send(self, message: Received | Position) -> Iterator[Request | Position]:
        """The message, and then any reports that the monitor files."""
        if isinstance(message, Position):
            yield message
        yield from self._noting(self._replay.feed(message))

    def run_until(self, end_s: float) -> Iterator[Request | Position]:
        while (second := self._next_second()) < end_s:
            self._second = int(second)
            yield from self._noting(self._replay.advance(self._airspace.name, second))
            while self._departures and self._departures[0][0] <= second:
                self._start(*heapq.heappop(self._departures)[1:])
            flights, self._in_flight = self._in_flight, []
            for flight in flights:
                if (position := next(flight, None)) is not None:
                    self._in_flight.append(flight)
                    yield from self.send(position)

    def _next_second(self) -> float:
        if self._in_flight:
            return self._second + 1
        due_s = min(self._waiting.values(), default=math.inf)
        due_s = min(due_s, self._departures[0][0] if self._departures else math.inf)
        return due_s if due_s == math.inf else max(self._second + 1, math.ceil(due_s))

    def _noting(self, events: Iterable[object]) -> Iterator[Request]:
        for event in events:
            if isinstance(event, Received):
                yield event.request
            elif isinstance(event, Decision) and event.operator_id and event.plan_id:
                self._schedule((event.operator_id, event.plan_id), event)

    def _schedule(self, key: FlightKey, decision: Decision) -> None:
        self._waiting.pop(key, None)
        if decision.status == "queued" and decision.decide_at is not None:
            self._waiting[key] = decision.decide_at.timestamp()
        old, standing = self._standings.get(key), decision.standing
        self._standings[key] = standing
        if standing is None or (old and old.approved_takeoff == standing.approved_takeoff):
            return
        takeoff_s = standing.approved_takeoff.timestamp()
        aim_s = (takeoff_s + standing.latest_takeoff.timestamp()) / 2
        left_s = aim_s + self._random.normal(0, self._fleet.errors.takeoff_s)
        left_s = max(left_s, decision.decided_at.timestamp() + _BEFORE_S + 1)
        heapq.heappush(self._departures, (math.floor(left_s) - _BEFORE_S, key, takeoff_s, left_s))

    def _start(self, key: FlightKey, takeoff_s: float, left_s: float) -> None:
        """Starts a flight, unless it has since been moved, or its take-off window been cut."""
        standing = self._standings[key]
        if key in self._flown or not standing or standing.approved_takeoff.timestamp() != takeoff_s:
            return
        approval = self._monitor.watches[key].approval
        path = approval.plan.operations[approval.alternative]
        is_open = standing.latest_takeoff.timestamp() >= takeoff_s + approval.window_s - 1e-3
        if is_open and isinstance(path, Linear):
            self._flown.add(key)
            self._in_flight.append(self._positions(approval, path, left_s))

    def _positions(self, approval: Approval, path: Linear, left_s: float) -> Iterator[Position]:
        plan, origin = approval.plan, self._airspace.origin
        strays = bool((plan.metadata or {}).get("strays"))
        corners = corners_of(approval.grid, path)
        flight = draw_flight(corners, left_s, self._fleet.errors, self._random, strays=strays)
        x_m, y_m, z_m = np.pad(flight.places_m, ((_BEFORE_S, _AFTER_S), (0, 0)), "edge").T
        lats, lngs = unproject_all(origin.lat, origin.lng, x_m, y_m)
        rows = zip(
            lats.round(7).tolist(), lngs.round(7).tolist(), z_m.round(1).tolist(), strict=True
        )
        for second, (lat, lng, alt_m) in enumerate(rows, flight.first_s - _BEFORE_S):
            yield Position(
                operator_id=plan.operator_id,
                plan_id=plan.plan_id,
                at=to_time(second),
                lat=lat,
                lng=lng,
                alt_m=alt_m,
                altitude_ref=path.altitude_ref,
                on_ground=not flight.left_s < second < flight.landed_s,
            )
