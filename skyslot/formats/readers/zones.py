"""UAS geographical zones in EUROCAE's ED-269 and ED-318, as geofences."""

from collections import Counter
from collections.abc import Iterator

from skyslot.formats.features import polygon_fields
from skyslot.formats.parsing import schedules, values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.values import LENGTH, Place
from skyslot.formats.readers import geojson
from skyslot.formats.reading import Draft, Fields, Reading, at
from skyslot_schemas.errors import SkyslotError

_CLOSED = ("prohibited", "reqauthorisation", "reqauthorization")
_OPEN = ("conditional", "norestriction", "uspace")
# Publishers write this, in either unit, for "no upper limit".
_UNLIMITED = 99_999


def members(document: Node) -> list[Node]:
    return (document.first("features", "UASZoneList") or document).each()


def standard(document: Node) -> str | None:
    """ "ED-269" or "ED-318", or None for a document that is neither."""
    for zone in members(document):
        properties, geometry = zone["properties"], zone["geometry"]
        if zone["restriction"] or any(each["horizontalProjection"] for each in geometry.each()):
            return "ED-269"
        layered = any(each["layer"] for each in (geometry, *geometry["geometries"].each()))
        if layered or (properties["identifier"] and properties["type"].word() in _CLOSED + _OPEN):
            return "ED-318"
    return None


def read(document: Node, reading: Reading) -> list[Draft]:
    """A geofence for each part of each zone that closes airspace."""
    is_ed269 = standard(document) == "ED-269"
    drafts: list[Draft] = []
    left_open: Counter[str] = Counter()
    for number, zone in enumerate(members(document), 1):
        facts = zone if is_ed269 else zone["properties"]
        name = facts["identifier"].text()
        restriction = facts["restriction" if is_ed269 else "type"]
        with at(f"zone {name[:60] or number}"):
            if not _closes(restriction, reading):
                left_open[restriction.text().upper()] += 1
                continue
            parts = list(_ed269(zone, reading) if is_ed269 else _ed318(zone, reading))
            if not parts:
                raise SkyslotError("has no geometry")
            listed = facts.first("applicability", "limitedApplicability")
            when = schedules.active_fields(listed, _anchor(parts[0]), reading)
        if when is None:
            left_open["never active"] += 1
            continue
        drafts += [
            Draft({"type": "geofence", **part, **when}, f"zone {name or number}", name or None)
            for part in parts
        ]
    if left_open:
        counts = ", ".join(f"{count} {kind}" for kind, count in left_open.items())
        hint = " (--close-conditional)" if "CONDITIONAL" in left_open else ""
        reading.assume(f"zones that do not close airspace are left out: {counts}{hint}")
    return drafts


def _closes(restriction: Node, reading: Reading) -> bool:
    """Whether a zone with this restriction becomes a geofence."""
    kind = restriction.word()
    if kind not in _CLOSED + _OPEN:
        raise restriction.fault(
            f"{restriction.text()[:40]!r} is none of PROHIBITED, REQ_AUTHORISATION, CONDITIONAL, "
            "NO_RESTRICTION, USPACE"
        )
    if kind.startswith("req"):
        reading.assume("zones that need authorisation are closed; --exempt lets an operator in")
    return kind in _CLOSED or (kind == "conditional" and reading.option("close_conditional"))


def _ed269(zone: Node, reading: Reading) -> Iterator[Fields]:
    """The outline and heights of each part of an ED-269 zone."""
    for layer in zone["geometry"].each():
        factor = _factor(layer["uomDimensions"])
        heights = _heights(
            (layer["lowerLimit"], layer["lowerVerticalReference"]),
            (layer["upperLimit"], layer["upperVerticalReference"]),
            factor,
            reading,
        )
        shape = layer["horizontalProjection"]
        if shape["type"].word() == "circle":
            if factor != 1:
                reading.assume("a circle's radius is in feet where the zone's heights are")
            centre = shape.first("center", "centre", "coordinates").lng_lat()
            yield {**_circle(centre, shape["radius"].number() * factor), **heights}
        elif not shape:
            raise shape.fault("is missing")
        else:
            yield from ({**_outline(*part), **heights} for part in geojson.parts(shape))


def _ed318(zone: Node, reading: Reading) -> Iterator[Fields]:
    """The outline and heights of each part of an ED-318 zone."""
    for kind, coordinates, geometries in geojson.parts(zone["geometry"]):
        layer = next((each["layer"] for each in geometries if each["layer"]), Node(None))
        if not layer:
            reading.assume("a zone with no layer is closed at every height")
        heights = _heights(
            (layer["lower"], layer["lowerReference"]),
            (layer["upper"], layer["upperReference"]),
            _factor(layer["uom"]) if layer["uom"] else 1,
            reading,
        )
        yield {**_outline(kind, coordinates, geometries), **heights}


def _outline(kind: str, coordinates: Node, geometries: list[Node]) -> Fields:
    if kind == "point":
        return _circle(coordinates.lng_lat(), geometries[0]["extent"]["radius"].number())
    if kind != "polygon":
        raise geometries[0].fault("is a line, which encloses nothing")
    return polygon_fields([[each.lng_lat() for each in ring.each()] for ring in coordinates.each()])


def _circle(centre: Place, radius_m: float) -> Fields:
    return {"circle": {**centre._asdict(), "radius_m": round(radius_m, 6)}}


def _anchor(outline: Fields) -> Place:
    """A point of an outline, at which sunrise and sunset are worked out."""
    point = outline.get("circle") or next(iter(outline["polygon"]), {"lat": 0, "lng": 0})
    return Place(point["lat"], point["lng"])


def _factor(unit: Node) -> float:
    return unit.read(lambda name: values.unit(name, LENGTH))


def _heights(
    lower: tuple[Node, Node], upper: tuple[Node, Node], factor: float, reading: Reading
) -> Fields:
    """A geofence's floor and ceiling. Each of `lower` and `upper` is a limit and its reference."""
    floor, ceiling = lower[0].number(0), upper[0].number(_UNLIMITED)
    if floor == ceiling == 0:
        reading.assume("a zone whose limits are both 0 is closed at every height")
        ceiling = _UNLIMITED
    floor_ref = lower[1].read(values.reference) if floor else None
    ceiling_ref = upper[1].read(values.reference) if ceiling < _UNLIMITED else None
    return {
        "floor_m": round(floor * factor, 6),
        "ceiling_m": round(ceiling * factor, 6) if ceiling_ref else None,
        "altitude_ref": ceiling_ref or floor_ref or "AGL",
        "floor_ref": floor_ref if ceiling_ref not in (None, floor_ref) else None,
    }
