"""The FAA's UAS Facility Maps in GeoJSON: squares, each with the highest flight that it allows."""

import re

from skyslot.formats.parsing import values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.properties import Properties, plain_spaces, renamed
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot.formats.readers import geojson
from skyslot.formats.zones import doubts, drawn

# The fields that only these maps have, and then the others that they have, as plain words.
_TELLING = re.compile(r"apt\d\w+|mapeff|arptcount")
_FIELDS = re.compile(
    rf"{_TELLING.pattern}|objectid|globalid|ceiling|unit|lastedit|latitude|longitude|region"
    r"|airspace\d|airscount|shape(area|length)"
)
_CEILINGS_FT = [str(feet) for feet in range(0, 401, 50)]


def is_facility_map(document: Node, reading: Reading) -> bool:
    """Known by its fields, unless `--property` says what the ceiling means."""
    squares = [each["properties"] for each in geojson.members(document)]
    if "ceiling" in reading.renamed or not any(each["ceiling"] for each in squares):
        return False
    has_airports = any(_TELLING.fullmatch(name) for each in squares for name, _ in each.items())
    return has_airports or all(map(_is_bare_square, squares))


def _is_bare_square(properties: Node) -> bool:
    """Whether it could be one of the FAA's squares, fetched without its airports' fields."""
    return (
        bool(properties["objectid"])
        and properties["unit"].word() == "feet"
        and properties["ceiling"].text().removesuffix(".0") in _CEILINGS_FT
        and all(_FIELDS.fullmatch(name) for name, _ in properties.items())
    )


def read(document: Node, reading: Reading) -> list[Draft]:
    """A geofence for each square, from its ceiling to the top of the airspace."""
    geojson.check_collection(document)
    reading.option("as_geofence")
    reading.assume(
        "each square is closed above its CEILING, in feet above ground; a flight below that still "
        "needs the FAA's authorisation"
    )
    drafts = []
    for number, node in enumerate(geojson.members(document), 1):
        facts, label = node["properties"], f"feature {number}"
        name = plain_spaces(facts.first("globalid", "objectid").text())
        name = name.removesuffix(".0") or str(number)
        if reading.skips(label, name):
            continue
        with at(label):
            for heading, value in renamed(facts.items(), reading):
                key = values.Name(heading)
                if key == "unit" and values.LENGTH.get(values.word(value or "ft")) != values.FOOT_M:
                    doubts.add(key, value, label, reading)
                elif not _FIELDS.fullmatch(key):
                    doubts.note([(key, value)], label, reading)
            floor_m = round(facts["ceiling"].number() * values.FOOT_M, 6)
            outlines = drawn.outlines(geojson.feature(node, label, Properties.of([])), reading)
        drafts += [
            Draft({"type": "geofence", "floor_m": floor_m, **each}, label, f"{reading.stem}-{name}")
            for each in outlines
        ]
    return drafts
