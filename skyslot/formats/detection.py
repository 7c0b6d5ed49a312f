"""Which format a text is in, known by its content, and handing it to that format's reader."""

import re

from skyslot.formats.parsing import document, table, values, yaml_document
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.reading import Draft, Reading
from skyslot.formats.readers import (
    astm,
    faa,
    flight_table,
    geojson,
    geozones,
    kml,
    litchi,
    native,
    openutm,
    qgc,
    wpl,
    wpml,
)
from skyslot.formats.zones import paging
from skyslot_schemas.errors import SkyslotError

OWN_FORMAT = "Skyslot requests"

# Each of these becomes an object in memory, many times its size in the file.
_MAX_BRACKETS = 3_000_000
# Lines that come along when a file is annotated, or copied from a web page.
_NOTES = re.compile(r"^[ \t]*(```\w*|// .*|# [^,;\t|\n]*)$", re.MULTILINE)
# A key with its value on the lines below, which no other format has.
_YAML = re.compile(r"""^[ -]*["']?\w+["']?:[ \t]*([&#].*|[\[{].*)?$""", re.MULTILINE)
_KEYS_SHOWN = 8
_FORMATS = (
    "QGroundControl plan, QGC WPL 110, Litchi CSV, DJI WPML, MAVLink tlog, "
    "ASTM F3548-21, OpenUTM declaration, GeoJSON, "
    "KML, KMZ, ED-269, ED-318, Skyslot requests, or CSV with lat and lng columns"
)
# Keys that suggest a format, and what that format needs besides.
_NEAR_MISSES = (
    (("mission", "filetype"), "a QGroundControl plan needs mission.items"),
    (("uaszonelist", "identifier"), "an ED-269 zone needs a restriction and a geometry"),
    (("features", "geometry", "coordinates"), 'GeoJSON needs a "type", such as FeatureCollection'),
    (("extents", "volumes", "reference"), "an ASTM volume needs outline_polygon or outline_circle"),
    (("operatorid", "planid", "waypoints"), 'a Skyslot plan is JSON with an "operation"'),
    (("operation",), "Skyslot's own requests are read from JSON, with keys in lower case"),
)


def read(text: str, reading: Reading) -> tuple[str, list[Draft]]:
    """The name of the text's format, and what that format's reader makes of it."""
    text = _NOTES.sub("", text)
    start = text.lstrip()[:1]
    if not start:
        raise SkyslotError("is empty")
    if start == "<" and wpml.MARK.search(text):
        return "DJI WPML", wpml.read(text, reading)
    if start == "<":
        return "KML", kml.read(text, reading)
    if start == "{" or re.match(r"\s*\[\s*[{\]]", text):
        if text.count("[") + text.count("{") > _MAX_BRACKETS:
            raise SkyslotError(f"has over {_MAX_BRACKETS} lists and objects; split it")
        if native.starts_with_request(text):
            return OWN_FORMAT, native.read(text, reading)
        return _read_document(document.parse(text), "JSON", reading)
    if wpl.HEADER.search(text, 0, 10_000):
        return "QGC WPL", wpl.read(text, reading)
    if (rows := table.parse(text, reading)) is not None:
        if litchi.is_litchi(rows):
            return "Litchi CSV", litchi.read(rows, reading)
        return "CSV of flights", flight_table.read(rows, reading)
    if _YAML.search(text, 0, 10_000):
        return _read_document(yaml_document.parse(text), "YAML", reading)
    first_line = values.shown(text.lstrip()[:200].partition("\n")[0])
    raise _unknown(table.near_miss(text) or f"text that starts with {first_line}")


def _read_document(root: Node, syntax: str, reading: Reading) -> tuple[str, list[Draft]]:
    if root["groundStation"] or root["mission"]["items"] or root["plannedHomePosition"]:
        return "QGroundControl plan", qgc.read(root, reading)
    paging.refuse_page(root, reading)
    is_geojson = any(each["type"].word() in geojson.TYPES for each in root.each())
    # A country's zones are too many to search for anything else.
    may_be_flights = not is_geojson and not root.first("features", "UASZoneList")
    if may_be_flights and (declarations := openutm.find(root)):
        return "OpenUTM declaration", openutm.read(declarations, reading)
    if may_be_flights and (members := astm.find(root)):
        return "ASTM F3548-21", astm.read(members, reading)
    if zones := geozones.find(root):
        geojson.check_collection(root)
        return next(filter(None, map(geozones.standard, zones))), geozones.read(zones, reading)
    if is_geojson and faa.is_facility_map(root, reading):
        return "FAA UAS Facility Map", faa.read(root, reading)
    if is_geojson:
        return "GeoJSON", geojson.read(root, reading)
    raise _unknown(_described(root, syntax))


def _described(root: Node, syntax: str) -> str:
    """A document's keys, and what the format that they suggest still needs."""
    keys = list(dict.fromkeys(key for each in root.each()[:100] for key, _ in each.items()))
    if not keys:
        return f"{syntax} with no keys"
    shown = ", ".join(values.written(key)[:40] for key in keys[:_KEYS_SHOWN])
    needs = next((need for signs, need in _NEAR_MISSES if set(signs) & set(keys)), None)
    return (
        f"{syntax} with the keys {shown}{' and others' if keys[_KEYS_SHOWN:] else ''}; "
        f"{needs or 'none holds mission items, volumes, zones or GeoJSON'}"
    )


def _unknown(found: str) -> SkyslotError:
    return SkyslotError(f"is {found}. So it is none of: {_FORMATS}")
