"""UAS geographical zones in EUROCAE's ED-269 and ED-318, as geofences."""

import math
from collections import defaultdict
from collections.abc import Iterator

from skyslot.formats.parsing import values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.properties import plain_spaces
from skyslot.formats.parsing.reading import Draft, Fields, Reading, at
from skyslot.formats.parsing.values import LENGTH, Place
from skyslot.formats.readers import geojson
from skyslot.formats.shapes import circle_fields
from skyslot.formats.zones import doubts, limits, masks, schedules
from skyslot_schemas.errors import SkyslotError

_CLOSED = ("prohibited", "reqauthorisation", "reqauthorization")
_OPEN = ("conditional", "norestriction", "uspace")
# Publishers write this, in either unit, for "no upper limit".
_UNLIMITED = 99_999
_NAMES_SHOWN = 10

# The members that the standards define, as plain words.
_ZONE_KEYS = frozenset(
    (
        *("identifier", "country", "name", "type", "variant", "restriction", "region", "reason"),
        *("restrictionconditions", "otherreasoninfo", "regulationexemption", "uspaceclass"),
        *("message", "zoneauthority", "datasource", "metadata", "extendedproperties"),
        *("additionalproperties", "applicability", "limitedapplicability", "geometry"),
    )
)
_ED269_LAYER_KEYS = frozenset(
    ("uomdimensions", "lowerlimit", "lowerverticalreference", "upperlimit")
) | {"upperverticalreference", "horizontalprojection"}
_ED318_LAYER_KEYS = frozenset(("uom", "lower", "lowerreference", "upper", "upperreference"))
_GEOMETRY_KEYS = frozenset(("type", "coordinates", "geometries", "bbox", "layer"))
# Estonia's GeoJSON repeats each zone's limits under these, for its map.
_CAPTIONS = frozenset(("lower", "upper", "lowermeters", "uppermeters"))


def find(document: Node) -> list[Node]:
    """The zones of a document, under whichever key it lists them."""
    return document.find(standard)


def standard(zone: Node) -> str | None:
    """The standard that a zone is written in, or None if it is no zone."""
    facts, geometry = zone["properties"], zone["geometry"]
    if zone["restriction"] or any(each["horizontalProjection"] for each in geometry.each()):
        return "ED-269"
    if any(each["layer"] for each in (geometry, *geometry["geometries"].each())):
        return "ED-318"
    if restriction := facts["restriction"].word():
        is_standard = restriction in _CLOSED and (facts["identifier"] or facts["uomDimensions"])
        if is_standard or restriction in _OPEN or facts["geometry"]:
            return "ED-269"
    return "ED-318" if facts["identifier"] and facts["type"].word() in _CLOSED + _OPEN else None


def read(zones: list[Node], reading: Reading) -> list[Draft]:
    """A geofence for each part of each zone that closes airspace."""
    drafts: list[Draft] = []
    left_open: defaultdict[str, list[str]] = defaultdict(list)
    usual = next(filter(None, map(standard, zones)))
    for number, zone in enumerate(zones, 1):
        is_ed269 = (standard(zone) or usual) == "ED-269"
        is_feature = not is_ed269 or bool(zone["properties"] and not zone["restriction"])
        facts = zone["properties"] if is_feature else zone
        name = plain_spaces(facts["identifier"].text())
        label = f"zone {name[:60] or number}"
        if reading.skips(name, label):
            continue
        restriction = facts["restriction" if is_ed269 or not facts["type"] else "type"]
        with at(label):
            if not _closes(restriction, reading):
                left_open[restriction.text().upper()].append(name[:60] or str(number))
                continue
            read_parts = _ed318 if not is_ed269 else _ed269_feature if is_feature else _ed269
            if not (parts := list(read_parts(zone, reading))):
                raise SkyslotError("has no geometry")
            listed = facts.first("applicability", "limitedApplicability").parsed()
            when = schedules.active_fields(listed, _anchor(parts[0]), reading)
            if not (is_ed269 and is_feature):
                doubts.note_members(facts, _ZONE_KEYS, reading)
        if when is None:
            left_open["never active"].append(name)
            continue
        drafts += [Draft({"type": "geofence", **p, **when}, label, name or None) for p in parts]
    _say_left_open(left_open, reading)
    return drafts


def _say_left_open(names: dict[str, list[str]], reading: Reading) -> None:
    if names:
        counts = ", ".join(f"{len(listed)} {kind}" for kind, listed in names.items())
        reading.assume(f"zones that do not close airspace are left out: {counts}")
    if conditional := names.get("CONDITIONAL"):
        more = " and others" if len(conditional) > _NAMES_SHOWN else ""
        reading.assume(
            f"pilots keep to the conditions of {', '.join(conditional[:_NAMES_SHOWN])}{more} "
            "themselves, and are not told of them (--open-conditional)"
        )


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
    if kind == "conditional" and reading.option("close_conditional"):
        reading.assume(
            "conditional zones are closed; --exempt lets an operator in, --skip ID opens one, and "
            "--open-conditional opens all"
        )
        return True
    return kind in _CLOSED


def _ed269(zone: Node, reading: Reading) -> Iterator[Fields]:
    """The outline and heights of each part of an ED-269 zone."""
    for layer in zone["geometry"].each():
        doubts.note_members(layer, _ED269_LAYER_KEYS, reading)
        yield from _ed269_layer(layer, layer["horizontalProjection"], reading)


def _ed269_feature(feature: Node, reading: Reading) -> Iterator[Fields]:
    """The same for a zone saved as a GeoJSON feature, with its limits among the properties."""
    facts = feature["properties"]
    layers = facts["geometry"].parsed().each()
    for layer in layers:
        doubts.note_members(layer, _ED269_LAYER_KEYS, reading)
    doubts.note_members(facts, _ZONE_KEYS | (_CAPTIONS if layers else _ED269_LAYER_KEYS), reading)
    for layer in layers or [facts]:
        yield from _ed269_layer(
            layer, layer["horizontalProjection"] or feature["geometry"], reading
        )


def _ed269_layer(layer: Node, shape: Node, reading: Reading) -> Iterator[Fields]:
    is_circle = shape["type"].word() == "circle"
    if not (layer["lowerLimit"] or layer["upperLimit"]):
        reading.assume("a zone with no limits is closed at every height")
    heights = _heights(
        (layer["lowerLimit"], layer["lowerVerticalReference"]),
        (layer["upperLimit"], layer["upperVerticalReference"]),
        layer["uomDimensions"],
        reading,
    )
    if is_circle:
        factor = layer["uomDimensions"].read(lambda name: values.unit(name, LENGTH))
        if factor != 1:
            reading.assume("a circle's radius is in feet where the zone's heights are")
        centre = shape.first("center", "centre", "coordinates").lng_lat()
        yield {**circle_fields(centre, shape["radius"].number() * factor), **heights}
    elif not shape:
        raise shape.fault("is missing")
    else:
        for part in geojson.parts(shape):
            yield from ({**outline, **heights} for outline in _outlines(*part, reading))


def _ed318(zone: Node, reading: Reading) -> Iterator[Fields]:
    """The outline and heights of each part of an ED-318 zone."""
    for kind, coordinates, geometries in geojson.parts(zone["geometry"]):
        layer = next((each["layer"] for each in geometries if each["layer"]), Node(None))
        if not layer:
            reading.assume("a zone with no layer is closed at every height")
        doubts.note_members(layer, _ED318_LAYER_KEYS, reading)
        heights = _heights(
            (layer["lower"], layer["lowerReference"]),
            (layer["upper"], layer["upperReference"]),
            layer["uom"] or Node("m"),
            reading,
        )
        for outline in _outlines(kind, coordinates, geometries, reading):
            yield {**outline, **heights}


def _outlines(kind: str, coordinates: Node, within: list[Node], reading: Reading) -> list[Fields]:
    for geometry in within:
        known = _GEOMETRY_KEYS | {"extent"} if kind == "point" else _GEOMETRY_KEYS
        doubts.note_members(geometry, known, reading)
    if kind == "point":
        doubts.note_members(within[0]["extent"], {"subtype", "radius"}, reading)
        return [circle_fields(coordinates.lng_lat(), within[0]["extent"]["radius"].number())]
    if kind != "polygon":
        raise within[0].fault("is a line, which encloses nothing")
    rings = [[each.lng_lat() for each in ring.each()] for ring in coordinates.each()]
    return masks.outlines(rings, reading)


def _anchor(outline: Fields) -> Place:
    """A point of an outline, at which sunrise and sunset are worked out."""
    point = outline.get("circle") or next(iter(outline["polygon"]), {"lat": 0, "lng": 0})
    return Place(point["lat"], point["lng"])


def _heights(
    lower: tuple[Node, Node], upper: tuple[Node, Node], unit: Node, reading: Reading
) -> Fields:
    """A geofence's floor and ceiling. Each of `lower` and `upper` is a limit and its reference."""
    floor = _limit(*lower, unit) if lower[0] else limits.ZoneLimit(0)
    ceiling = _limit(*upper, unit) if upper[0] else limits.ZoneLimit(math.inf)
    return limits.fields(floor, ceiling, reading)


def _limit(value: Node, reference: Node, unit: Node) -> limits.ZoneLimit:
    """One limit, which needs its unit and reference unless it is the ground or unlimited."""
    if value.read(lambda each: limits.read(each, None)).height_m >= _UNLIMITED:
        return limits.ZoneLimit(math.inf)
    limit = value.read(lambda each: limits.read(each, unit.text() or None, reference.value))
    if not limit.has_unit:
        raise unit.fault("is missing")
    if limit.needs_reference:
        raise reference.fault("is missing")
    return limit
