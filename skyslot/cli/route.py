"""`skyslot route`: a path round geofences."""

import math
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.terminal import remark, so_many
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import HORIZON_S, MAX_ALTERNATIVES, PAST_GRACE_S
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot.cli.running_service import InForce
    from skyslot_resolver.routing import RoutePlanner
    from skyslot_schemas.requests import Plan, Request
    from skyslot_schemas.settings import Airspace

_DEFAULT_MIN_ALT_M = 30


@kafka_options(
    broker_default="",
    broker_help="Or take them from the service on this Kafka.",
    broker_from_environment=False,
)
def run(
    origin: Annotated[str, typer.Option("--from", metavar="LAT,LNG", help="Take off here.")],
    destination: Annotated[str, typer.Option("--to", metavar="LAT,LNG", help="Land here.")],
    takeoff: Annotated[
        str, typer.Option(metavar="T", help="A date and time, now, +10min or 14:30.")
    ],
    airspaces: Annotated[Path | None, typer.Option(metavar="F", help="The airspace file.")] = None,
    service: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Take the airspace and its geofences from this HTTP API. Set SKYSLOT_TOKEN.",
        ),
    ] = None,
    geofences: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="F", help="Requests, or a zone file that `convert` reads. Repeatable."
        ),
    ] = None,
    min_alt_m: Annotated[
        float | None, typer.Option(help="Cruise at least this high above ground.  [default: 30]")
    ] = None,
    max_alt_m: Annotated[
        float | None, typer.Option(help="And at most this high.  [default: the airspace's top]")
    ] = None,
    alternatives: Annotated[
        int,
        typer.Option(
            min=0, max=MAX_ALTERNATIVES, metavar="N", help="Offer so many other levels and routes."
        ),
    ] = 0,
    speed_mps: float = 12,
    climb_mps: float = 3,
    takeoff_window_s: Annotated[
        float | None, typer.Option(help="How late it may leave, if more than the airspace says.")
    ] = None,
    speed_tolerance: Annotated[
        float | None, typer.Option(help="The fraction by which it may fly slower or faster.")
    ] = None,
    operator: Annotated[
        str | None, typer.Option(metavar="ID", help="[default: SKYSLOT_OPERATOR or your login]")
    ] = None,
    plan_id: Annotated[
        str | None, typer.Option(metavar="ID", help="[default: route and the take-off time]")
    ] = None,
    priority: int = 0,
    airspace: Annotated[
        str | None, typer.Option(metavar="NAME", help="[default: the one that holds --from]")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For times that have no offset.")
    ] = None,
    *,
    connection: Connection,
) -> None:
    """Plan the shortest path round geofences, and print it as a plan for `submit`."""
    from skyslot.formats import default_operator, parse_takeoff
    from skyslot_resolver.airspaces import AirspaceRegistry
    from skyslot_resolver.routing import NoRoute, RoutePlanner

    leaves, explanation = parse_takeoff(takeoff, timezone)
    if explanation:
        remark(explanation)
    wanted = _plan(
        operator_id=default_operator() if operator is None else operator,
        plan_id=f"route-{leaves:%Y%m%dT%H%M%SZ}" if plan_id is None else plan_id,
        airspace=airspace,
        priority=priority,
        takeoff=leaves,
        takeoff_window_s=takeoff_window_s,
        speed_tolerance=speed_tolerance,
        operation={
            "kind": "linear",
            "waypoints": [_waypoint("--from", origin), _waypoint("--to", destination)],
            "speed_mps": speed_mps,
            "climb_mps": climb_mps,
        },
    )
    served, in_force = _airspaces(airspaces, service, connection)
    chosen = AirspaceRegistry(served).locate(wanted)
    _check_admission(wanted, chosen)
    if airspaces is None and chosen.terrain is not None:
        remark(
            "The service gives only its terrain's range, so the route may be longer than needed."
        )
        chosen = chosen.with_settings(terrain=None, ground_amsl_m=chosen.ground_range_m)
    router = RoutePlanner(chosen)
    taken: set[str] = set()
    if airspaces is None:
        for geofence in in_force:
            if geofence.airspace == chosen.name:
                router.add(geofence)
                taken.add(geofence.geofence_id)
        remark(f"The service has {so_many(len(taken), 'geofence')} in airspace {chosen.name}.")
    for path in geofences or ():
        taken |= _add_geofences(router, path, timezone, taken)
    if airspaces is not None and not geofences:
        remark("No --geofences given: the route avoids nothing.")
    highest_m = chosen.size_m[2] if max_alt_m is None else max_alt_m
    lowest_m = min(_DEFAULT_MIN_ALT_M, max(0, highest_m)) if min_alt_m is None else min_alt_m
    try:
        plan = router.route(
            wanted.model_copy(update={"airspace": chosen.name}), lowest_m, highest_m
        )
    except NoRoute as error:
        remark(f"skyslot: {error}")
        raise typer.Exit(1) from None
    if alternatives:
        from skyslot_resolver.routing import with_alternatives

        plan = with_alternatives(router, plan, alternatives, lowest_m, highest_m)
        if (found := len(plan.alternatives)) < alternatives:
            remark(f"There is room for only {found} of the {alternatives} alternatives.")
    print(plan.to_json())


def _airspaces(path: Path | None, url: str | None, connection: Connection) -> "InForce":
    """The airspaces from the one source that is given, and a service's geofences."""
    from skyslot.cli.running_service import from_http, from_kafka
    from skyslot.files import load_airspaces

    if sum(map(bool, (path, url, connection.broker))) != 1:
        raise SkyslotError("give one of --airspaces, --service and --broker")
    if path is not None:
        return list(load_airspaces(path).values()), []
    return from_http(url) if url else from_kafka(connection)


def _waypoint(option: str, text: str) -> dict[str, float]:
    """A waypoint as typed. It may have decimal commas, if something else parts the numbers."""
    parts = re.split(r"\s*;\s*|\s*,\s+|\s+", text.strip())
    try:
        lat, lng = (float(p.replace(",", ".")) for p in (parts if parts[1:] else text.split(",")))
    except ValueError:
        lat = lng = math.nan
    if not (abs(lat) <= 90 and abs(lng) <= 180):
        raise SkyslotError(f"{option}: {text[:80]!r} is not LAT,LNG in degrees, as in 48.21,16.37")
    return {"lat": lat, "lng": lng, "alt_m": 0}


def _plan(**fields: Any) -> "Plan":
    from pydantic import ValidationError

    from skyslot_schemas.parsing import explain
    from skyslot_schemas.requests import Plan

    try:
        return Plan(**fields)
    except ValidationError as error:
        raise explain(error) from None


def _check_admission(plan: "Plan", airspace: "Airspace") -> None:
    """Refuses what the service would, whatever the route. Any date passes, as in a replay."""
    allowed = airspace.settings_of(plan.operator_id).max_priority
    if plan.priority > allowed:
        raise SkyslotError(f"--priority: airspace {airspace.name} allows at most {allowed}")
    if not -PAST_GRACE_S <= plan.requested_takeoff.timestamp() - time.time() <= HORIZON_S:
        remark(
            f"A live service takes plans only for the next {HORIZON_S // 86_400} days, "
            "and this take-off is outside them."
        )


def _read_zones(path: Path, timezone: str | None) -> list["Request"]:
    """The requests in a file of zones, with every area read as a geofence."""
    from skyslot.formats import Options, convert

    # Otherwise a GeoJSON or KML polygon would be read as a flight, and never avoided.
    conversion = convert(path, Options(timezone=timezone, as_geofence=True))
    assumptions = [each for each in conversion.assumptions if not each.startswith("--as-geofence")]
    for assumption in assumptions:
        remark(f"{path}: {assumption}")
    if any("--" in each for each in assumptions):
        remark(f"{path}: those options are `skyslot convert`'s, whose output --geofences reads.")
    return conversion.requests


def _add_geofences(
    router: "RoutePlanner", path: Path, timezone: str | None, taken: set[str]
) -> set[str]:
    """Applies the file's geofences and liftings in order, and returns the ids that stand.

    Unrelated files often share ids, so one never replaces or lifts those `taken` by another.
    """
    from skyslot_resolver.rejection import Rejection
    from skyslot_schemas.requests import Geofence, LiftGeofence

    name, elsewhere = router.grid.airspace.name, 0
    standing: set[str] = set()
    for request in _read_zones(path, timezone):
        if not isinstance(request, Geofence | LiftGeofence):
            continue
        if request.airspace not in (None, name):
            elsewhere += isinstance(request, Geofence)
            continue
        own_id = request.geofence_id + f" of {path}" * (request.geofence_id in taken)
        if isinstance(request, LiftGeofence):
            router.lift(own_id)
            standing.discard(own_id)
            continue
        try:
            router.add(request.model_copy(update={"geofence_id": own_id}))
            standing.add(own_id)
        except Rejection as refusal:
            if refusal.reason.code != "outside_airspace":
                raise SkyslotError(f"{path}: geofence {request.geofence_id}: {refusal}") from None
            elsewhere += 1
    count = f"{len(standing) or 'NO'} geofence{'s' * (len(standing) != 1)}"
    remark(
        f"{path}: {count} in airspace {name}{f', and {elsewhere} outside it' * bool(elsewhere)}."
    )
    return standing
