"""The standard's messages as Skyslot reads them, and their translation into requests.

Unknown fields are ignored, as the standard demands. Known ones are checked, since they come from
other providers.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import shapely
from pydantic import BeforeValidator, Field, model_validator
from uas_standards.astm.f3548.v21.constants import CstrMaxVertices, OiMaxVertices

from skyslot_schemas.astm import Volume4D
from skyslot_schemas.base import Height, Number, Output, Whole
from skyslot_schemas.limits import MAX_REQUEST_BYTES
from skyslot_schemas.requests import Geofence
from skyslot_schemas.shapes import Point, Radius, check_polygon
from skyslot_schemas.sharing import (
    CONSTRAINT_SOURCE,
    EntityId,
    ForeignIntent,
    IntentReference,
    Reference,
    ReferenceTime,
    constraint_geofence_id,
)

# A degree of latitude is never shorter than this.
_METRES_A_DEGREE = 110_000
# Where a constraint gives no lower or upper limit.
_LOWEST_M, _HIGHEST_M = -8000, 100_000
# The standard lets any optional field be null.
_OR_EMPTY = BeforeValidator(lambda value: [] if value is None else value)


class WirePoint(Output):
    """A place."""

    lat: Annotated[Number, Field(ge=-90, le=90)]
    lng: Annotated[Number, Field(ge=-180, le=180)]


class WireAltitude(Output):
    """A height above the WGS84 ellipsoid."""

    value: Height
    reference: Literal["W84"]
    units: Literal["M"]


class WireRadius(Output):
    """A circle's radius."""

    value: Radius
    units: Literal["M"]


class WireCircle(Output):
    """A circular outline."""

    center: WirePoint
    radius: WireRadius


class WirePolygon(Output):
    """An outline of straight edges."""

    vertices: Annotated[list[WirePoint], Field(min_length=3, max_length=OiMaxVertices)]


class WirePrism(Output):
    """An outline between two heights."""

    outline_circle: WireCircle | None = None
    outline_polygon: WirePolygon | None = None
    altitude_lower: WireAltitude | None = None
    altitude_upper: WireAltitude | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.outline_circle is None) == (self.outline_polygon is None):
            raise ValueError("give either outline_polygon or outline_circle")
        return self

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in degrees."""
        if self.outline_polygon is not None:
            lngs, lats = zip(*((p.lng, p.lat) for p in self.outline_polygon.vertices), strict=True)
            return min(lngs), min(lats), max(lngs), max(lats)
        assert self.outline_circle is not None
        centre, up = self.outline_circle.center, self.outline_circle.radius.value / _METRES_A_DEGREE
        across = up / max(0.01, math.cos(math.radians(min(90, abs(centre.lat) + up))))
        return centre.lng - across, centre.lat - up, centre.lng + across, centre.lat + up


class WireVolume(Output):
    """A prism for a span of time."""

    volume: WirePrism
    time_start: ReferenceTime | None = None
    time_end: ReferenceTime | None = None


WireVolumes = Annotated[list[WireVolume], _OR_EMPTY, Field(max_length=OiMaxVertices)]


class IntentDetails(Output):
    """The part of an operational intent that only its manager has."""

    volumes: WireVolumes = []
    off_nominal_volumes: WireVolumes = []
    priority: Whole | None = None


class OperationalIntent(Output):
    """An operational intent, as its manager gives it."""

    reference: IntentReference
    details: IntentDetails


class ConstraintDetails(Output):
    """The part of a constraint that only its manager has."""

    volumes: Annotated[list[WireVolume], Field(min_length=1, max_length=CstrMaxVertices)]
    type: Annotated[str, Field(max_length=512)] | None = None


class Constraint(Output):
    """A constraint, as its manager gives it."""

    reference: Reference
    details: ConstraintDetails


class IntentAnswer(Output):
    """A provider's answer to a request for an intent's details."""

    operational_intent: OperationalIntent


class ConstraintAnswer(Output):
    """A provider's answer to a request for a constraint's details."""

    constraint: Constraint


class IntentNotification(Output):
    """Says that an intent has changed. Without `operational_intent`, it has been deleted."""

    operational_intent_id: EntityId
    operational_intent: OperationalIntent | None = None


class ConstraintNotification(Output):
    """Says that a constraint has changed. Without `constraint`, it has been deleted."""

    constraint_id: EntityId
    constraint: Constraint | None = None


class Subscriber(Output):
    """A provider that the DSS tells us to notify."""

    uss_base_url: str
    subscriptions: list[dict[str, str | int]]


class ReferenceAnswer(Output):
    """The DSS's answer to a read or a write of one intent's reference."""

    operational_intent_reference: IntentReference
    subscribers: Annotated[list[Subscriber], _OR_EMPTY] = []


class ConstraintReferenceAnswer(Output):
    """The DSS's answer to a read of one constraint's reference."""

    constraint_reference: Reference


class QueryAnswer(Output):
    """The DSS's answer to a query of an area."""

    operational_intent_references: Annotated[list[IntentReference], _OR_EMPTY] = []
    constraint_references: Annotated[list[Reference], _OR_EMPTY] = []


class ConflictAnswer(Output):
    """The DSS's refusal of a write. It names nothing if the intent's own version was wrong."""

    missing_operational_intents: Annotated[list[IntentReference], _OR_EMPTY] = []
    missing_constraints: Annotated[list[Reference], _OR_EMPTY] = []


def as_foreign_intent(airspace: str, intent: OperationalIntent) -> ForeignIntent:
    """The request for an intent. Raises ValueError if it has no OVN, no volume or a faulty one."""
    reference, details = intent.reference, intent.details
    given = [*details.volumes, *details.off_nominal_volumes]
    if not given or reference.ovn is None:
        raise ValueError("an operational intent needs its ovn and at least one volume")
    request = ForeignIntent(
        airspace=airspace,
        manager=reference.manager,
        intent_id=reference.id.lower(),
        version=reference.version,
        ovn=reference.ovn,
        state=reference.state,
        priority=details.priority or 0,
        ends_at=reference.time_end.value,
        volumes=[as_volume(each, reference) for each in given],
    )
    vertices = sum(len(p.vertices) for each in given if (p := each.volume.outline_polygon))
    if vertices > OiMaxVertices or len(request.to_json()) > MAX_REQUEST_BYTES:
        return request.model_copy(update={"volumes": [_one_volume(given, request.volumes)]})
    return request


def as_geofences(airspace: str, constraint: Constraint) -> list[Geofence]:
    """A geofence for each of a constraint's volumes. Raises ValueError for a faulty one."""
    reference, geofences = constraint.reference, []
    for index, given in enumerate(constraint.details.volumes):
        volume = as_volume(given, reference)
        prism = volume.volume
        fields = prism.outline.model_dump(exclude_none=True) | {
            "airspace": airspace,
            "only_here": True,
            "geofence_id": constraint_geofence_id(reference.id.lower(), index),
            "source": CONSTRAINT_SOURCE,
            "altitude_ref": "W84",
            # A geofence's floor of exactly 0 would mean the ground.
            "floor_m": prism.altitude_lower.value or -0.001,
            "ceiling_m": prism.altitude_upper.value,
            "start": volume.time_start.value,
            "end": volume.time_end.value,
            "metadata": {"manager": reference.manager, "type": constraint.details.type},
        }
        geofences.append(Geofence.model_validate(fields))
    return geofences


def as_volume(given: WireVolume, reference: Reference | None = None) -> Volume4D:
    """A checked volume. A limit that it lacks is its reference's time, or every height."""
    prism = given.volume.model_dump(exclude_none=True)
    if (polygon := given.volume.outline_polygon) is not None:
        prism["outline_polygon"] = {"vertices": _simple_ring(polygon.vertices)}
    prism.setdefault("altitude_lower", {"value": _LOWEST_M, "reference": "W84"})
    prism.setdefault("altitude_upper", {"value": _HIGHEST_M, "reference": "W84"})
    start = given.time_start or (reference.time_start if reference else None)
    end = given.time_end or (reference.time_end if reference else None)
    if start is None or end is None:
        raise ValueError("a volume needs time_start and time_end")
    times = {"time_start": {"value": start.value}, "time_end": {"value": end.value}}
    return Volume4D.model_validate({"volume": prism, **times})


def _simple_ring(vertices: Sequence[WirePoint]) -> list[Point]:
    """The ring as it is, or if its edges cross or it has no area, a convex one round it."""
    ring = [Point(lat=each.lat, lng=each.lng) for each in vertices]
    try:
        check_polygon(ring)
    except ValueError:
        hull = shapely.MultiPoint([(each.lng, each.lat) for each in ring]).convex_hull
        corners = hull.buffer(1e-7, quad_segs=1).exterior.coords[:-1]
        return [Point(lat=lat, lng=lng) for lng, lat in corners]
    return ring


def _one_volume(given: Sequence[WireVolume], volumes: Sequence[Volume4D]) -> Volume4D:
    """A box round an intent that is too large to keep as it is."""
    west, south, east, north = shapely.total_bounds([shapely.box(*e.volume.bounds) for e in given])
    margin = 1e-5 + (east - west) ** 2 / 100  # A geodesic edge bulges towards the pole.
    corners = shapely.box(west, south - margin, east, north + margin).exterior.coords[:-1]
    prism = {
        "outline_polygon": {"vertices": [{"lat": lat, "lng": lng} for lng, lat in corners]},
        "altitude_lower": min((e.volume.altitude_lower for e in volumes), key=lambda a: a.value),
        "altitude_upper": max((e.volume.altitude_upper for e in volumes), key=lambda a: a.value),
    }
    start = min((each.time_start for each in volumes), key=lambda time: time.value)
    end = max((each.time_end for each in volumes), key=lambda time: time.value)
    return Volume4D.model_validate({"volume": prism, "time_start": start, "time_end": end})
