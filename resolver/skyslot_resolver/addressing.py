"""Which airspaces each request goes to. The service and replays share these rules.

A plan goes to the airspace that it names or starts in. A geofence goes to every airspace that it
touches. A request about an earlier plan or geofence goes to the airspaces that hold it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.limits import HORIZON_S, REMEMBER_S
from skyslot_schemas.requests import (
    BarOperator,
    Cancel,
    EndHolds,
    Geofence,
    LiftGeofence,
    Plan,
    Report,
    Request,
)

R = TypeVar("R", bound=Request)
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Delivery:
    """A request for one airspace. `sent_to` lists all that get it, if there are several."""

    airspace: str
    request: Request
    sent_to: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class GeofenceCopy:
    """What tells whether two airspaces' geofences with one id are the same closure."""

    filed_in: str | None
    content: int
    only_here: bool

    @classmethod
    def of(cls, geofence: Geofence) -> Self:
        content = geofence.model_dump_json(exclude={"airspace", "request_id", "submitted_at"})
        return cls(geofence.airspace, hash(content), geofence.only_here)


class Directory:
    """The airspaces that hold each plan and each geofence."""

    def __init__(self) -> None:
        # By operator and plan id: the time until which each airspace remembers the plan.
        self.plans: dict[tuple[str, ...], dict[str, float]] = {}
        self.geofences: dict[str, dict[str, GeofenceCopy]] = {}
        self._sweep_at = 1000

    def set_plan(self, airspace: str, key: tuple[str, ...], until: float | None) -> None:
        """Records that an airspace knows a plan; with None, that it has forgotten it."""
        _set(self.plans, key, airspace, until)

    def set_geofence(self, airspace: str, geofence_id: str, geofence: Geofence | None) -> None:
        """Records that an airspace has a geofence; with None, that it is gone."""
        copy = None if geofence is None else GeofenceCopy.of(geofence)
        _set(self.geofences, geofence_id, airspace, copy)

    def forget_old_plans(self, now: float) -> None:
        """Frees memory. It does the work only each time that the number of plans has doubled."""
        if len(self.plans) >= self._sweep_at:
            self.plans = {key: at for key, at in self.plans.items() if max(at.values()) > now}
            self._sweep_at = 2 * len(self.plans) + 1000


class Addresser:
    """Finds the airspaces for each request of a stream, and notes where it has sent things."""

    def __init__(self, registry: AirspaceRegistry, directory: Directory | None = None) -> None:
        self._registry = registry
        self._directory = directory or Directory()
        self._has_several = len(registry.airspaces) > 1

    def may_go_to_several(self, request: Request) -> bool:
        """Whether the request may concern other airspaces than one that it names or starts in."""
        if not self._has_several or isinstance(request, Plan):
            return False
        if isinstance(request, Geofence | LiftGeofence):
            return not (request.only_here and request.airspace)
        has_no_position = isinstance(request, Cancel | Report | EndHolds | BarOperator)
        return has_no_position and request.airspace is None

    def address(self, request: Request, now: float) -> list[Delivery]:
        """One delivery or more. Raises InvalidRequest if the request belongs nowhere."""
        if not self.may_go_to_several(request):
            deliveries = [Delivery(self._registry.locate(request).name, request)]
        elif isinstance(request, Geofence):
            deliveries = self._address_geofence(request)
        elif isinstance(request, LiftGeofence):
            deliveries = _to_each(self._airspaces_of_lift(request), request)
        elif isinstance(request, BarOperator):
            deliveries = _to_each(list(self._registry.airspaces), request)
        else:
            assert isinstance(request, Cancel | Report | EndHolds)
            deliveries = _to_each(self._airspaces_of_plan(request, now), request)
        if self._has_several:
            for each in deliveries:
                self._note(each.airspace, each.request, now)
        return deliveries

    def _address_geofence(self, geofence: Geofence) -> list[Delivery]:
        """A replacement is also lifted in each airspace that only its old outline touched."""
        touched = [] if geofence.only_here else self._registry.touched_by(geofence)
        names = touched or [self._registry.locate(geofence).name]
        if geofence.only_here:
            return _to_each(names, geofence)
        named = self._registry.present_name(geofence.airspace)
        old = self._same_geofence(geofence.geofence_id, {*names, named})
        lift = LiftGeofence(geofence_id=geofence.geofence_id, only_here=True)
        lifts = [Delivery(name, pinned_to(name, lift)) for name in old if name not in names]
        return _to_each(names, geofence) + lifts

    def _airspaces_of_lift(self, lift: LiftGeofence) -> list[str]:
        """Never one whose geofence merely has the same id: that would open it by accident."""
        held = self._served(self._directory.geofences.get(lift.geofence_id, {}))
        if lift.airspace is None:
            if not held:
                return list(self._registry.airspaces)
            names = (
                [min(held)]
                if lift.only_here
                else self._same_geofence(lift.geofence_id, [min(held)])
            )
            if len(names) < len(held):
                raise _ambiguous(f"the geofence {lift.geofence_id!r}", held)
            return names
        named = self._registry.present_name(lift.airspace)
        if named in held:
            return self._same_geofence(lift.geofence_id, [named])
        filed_from_there = [
            name
            for name, copy in held.items()
            if not copy.only_here and self._registry.present_name(copy.filed_in) in (None, named)
        ]
        return filed_from_there or [self._registry.locate(lift).name]

    def _same_geofence(self, geofence_id: str, names: Iterable[str | None]) -> list[str]:
        """The airspaces that hold the very geofence that one of `names` holds under this id."""
        held = self._served(self._directory.geofences.get(geofence_id, {}))
        own = {name: held[name] for name in names if name in held}
        shared = {copy.content for copy in own.values() if not copy.only_here}
        return [name for name, copy in held.items() if name in own or copy.content in shared]

    def _airspaces_of_plan(self, request: Cancel | Report | EndHolds, now: float) -> list[str]:
        """If none is known to have the plan, all are asked, so that no report is ever lost."""
        known = self._directory.plans.get((request.operator_id, request.plan_id), {})
        names = [name for name, until in self._served(known).items() if until > now]
        frees_airspace = not isinstance(request, Report) or request.event == "landed"
        if len(names) > 1 and frees_airspace:
            raise _ambiguous(f"the plan {request.plan_id!r}", names)
        return names or list(self._registry.airspaces)

    def _served(self, by_airspace: dict[str, T]) -> dict[str, T]:
        """The entries of the airspaces in force, under their present names."""
        present = {self._registry.present_name(name): each for name, each in by_airspace.items()}
        return {name: present[name] for name in self._registry.airspaces if name in present}

    def _note(self, name: str, request: Request, now: float) -> None:
        if isinstance(request, Plan) and request.type == "plan":
            wait_s = self._registry.airspaces[name].max_delay_s
            takeoff_s = min(max(now, request.requested_takeoff.timestamp()), now + HORIZON_S)
            key = request.operator_id, request.plan_id
            self._directory.set_plan(name, key, takeoff_s + wait_s + REMEMBER_S)
            self._directory.forget_old_plans(now)
        elif isinstance(request, Geofence):
            self._directory.set_geofence(name, request.geofence_id, request)
        elif isinstance(request, LiftGeofence):
            self._directory.set_geofence(name, request.geofence_id, None)


def pinned_to(airspace: str, request: R) -> R:
    """A copy of the request that goes to this airspace and to no other."""
    update: dict[str, Any] = {"airspace": airspace}
    if isinstance(request, Geofence | LiftGeofence):
        update["only_here"] = True
    return request.model_copy(update=update)  # type: ignore[return-value]


def with_sent_to(events: Iterable[T], request_type: str, sent_to: Iterable[str]) -> Iterator[T]:
    """The events, with `sent_to` set in each decision that answers a request of this type."""
    names = list(sent_to)
    for event in events:
        if names and isinstance(event, Decision) and event.request_type == request_type:
            event = event.model_copy(update={"sent_to": names})
        yield event


def _to_each(names: list[str], request: Request) -> list[Delivery]:
    sent_to = tuple(names) if len(names) > 1 else ()
    return [Delivery(name, request, sent_to) for name in names]


def _ambiguous(what: str, names: Iterable[str]) -> InvalidRequest:
    message = f"{what} is in several airspaces ({', '.join(names)}), so name the one that is meant"
    return InvalidRequest("unknown_airspace", message, "airspace")


def _set(table: dict[Any, dict[str, T]], key: object, airspace: str, value: T | None) -> None:
    if value is not None:
        table.setdefault(key, {})[airspace] = value
    elif key in table:
        table[key].pop(airspace, None)
        if not table[key]:
            del table[key]
