"""Properties that are not understood, and that may change where, when or how high a zone applies.

Each is noted as it is met, and the file is then refused once, naming them all. A property is in
doubt if its name speaks of a height, a distance or a time. As names come in every language, it is
in doubt too if its value is a number, a length or a time, unless its name is known to be harmless.
"""

import re
from collections.abc import Collection, Iterable
from typing import Any

from skyslot.formats.parsing import values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.reading import Reading
from skyslot_schemas.errors import SkyslotError

_SHOWN = 12
# Names are matched as plain words: lower case, with letters and digits only.
_HARMLESS = re.compile(
    # Labels and free text.
    r"(name|title|label|description|descr?|comments?|notes?|remarks?|message|snippet)(\w\w|\d*)"
    r"|.*(name|url|link|email|phone|code|number|colou?r|opacity|version)"
    r"|(|.*(object|global|feature|type|zone|area|osm|faa|ogcf)|f|g|gu|uu|o)id\d*|identifier"
    r"|(|zone|sub|airspace)(type|class|category|kind)|no|nr|index|region|district|zip|source"
    # Styles.
    r"|(stroke|fill|marker|icon|style|line|umap|storage).*|weight|draworder|zindex"
    r"|tessellate|extrude|visibility|hidden|altitudemode"
    # What a GIS works out from the shape, and its record of edits.
    r"|(|shape|st|gis)(area|len|leng|length|perimeter)(|m|m2|km|km2|sqm|sqkm|ha)|acres|hectares"
    r"|(|last|date)(created?|creation|edit|edited|updated?|modified)(|at|on|by|date|time|user)"
)
_DISTANCE = "radi[ou]|^r$|^rad$|buffer|dist(?!r)|diam|range|width|extent|offset|margin|setback"
_HEIGHT = (
    "^alt(?!ern)|altitude|alt$|height|elev|ceil|floor|upper|lower|^top(?![io])|bottom|level|limit"
)
_DATUM = "agl|msl|vertical|^min(?!is)|^max|units?$|uom"
_TIME = "time|date|^start|^begin|^end|^from|until|expir|valid|effective|activ[ea]|sched|hour"
_DAYS = "days?$|period|season|^when|applicab"
_TELLING_NAME = re.compile("|".join((_DISTANCE, _HEIGHT, _DATUM, _TIME, _DAYS)))
_LENGTH = r"\d\s*(k?m|ft|feet|nm|mi|miles?|met(er|re)s?)\b"
_TELLING_VALUE = re.compile(
    rf"^[-+\s]*\d[\d\s.,']*$|{_LENGTH}|\bFL\s?\d|\b(AGL|A?MSL|SFC|GND|UNL)\b"
    r"|\d{4}-\d\d-\d\d|\d[./]\d\d?[./]\d\d|\d:\d\d",
    re.IGNORECASE,
)


def note(pairs: Iterable[tuple[str, Any]], place: str, reading: Reading) -> None:
    """Notes those of a zone's unread properties that may matter."""
    for name, value in pairs:
        if name not in reading.doubts and _may_matter(name, value):
            add(name, value, place, reading)


def note_members(node: Node, known: Collection[str], reading: Reading) -> None:
    """Notes the members that may matter of an object whose format defines those `known`."""
    for name, value in node.items():
        if name in known:
            continue
        if reading.renamed.get(name, "").lower() == "ignore":
            reading.used.add("property")
        elif name not in reading.doubts and _may_matter(name, value):
            add(name, value, node.path, reading)
            reading.doubts[name] += ", which can only be ignored"


def note_distances(properties: Properties, place: str, reading: Reading) -> None:
    """Notes the properties of a point that may be the radius of a circle round it."""
    for name, value in properties.other.items():
        is_length = re.fullmatch(rf"[\d\s.,]*{_LENGTH}", str(value)[:60], re.IGNORECASE)
        if re.search(_DISTANCE, name) or (is_length and not re.search(_HEIGHT, name)):
            note([(name, value)], place, reading)


def add(name: str, value: object, place: str, reading: Reading) -> None:
    """Notes one property as being in doubt."""
    where = f" in {place}" if place else ""
    shown = f"{values.written(name)[:60]} ({values.shown(value)}{where})"
    reading.doubts.setdefault(values.word(name), shown)


def refuse(reading: Reading) -> None:
    """Refuses the file if any property is in doubt."""
    if not reading.doubts:
        return
    names = list(reading.doubts)[:_SHOWN]
    more = len(reading.doubts) - len(names)
    raise SkyslotError(
        "these properties are not understood, and may change where, when or how high a zone "
        f"applies: {'; '.join(reading.doubts[name] for name in names)}"
        f"{f'; and {more} more' if more else ''}. Give --property NAME=MEANING for each, where "
        "MEANING is such as radius_m, floor_m, ceiling_ft_amsl, floor_unit, start or end; "
        "or, if none matters, "
        f"--property {','.join(name[:60] for name in names)}=ignore"
    )


def _may_matter(name: str, value: object, depth: int = 6) -> bool:
    if values.is_blank(value) or value in ([], {}):
        return False
    if _HARMLESS.fullmatch(name[:100]) and not re.search("buffer|upper|lower|floor|ceil", name):
        return False
    if _TELLING_NAME.search(name) or not depth:
        return True
    if isinstance(value, dict):
        return any(_may_matter(key, each, depth - 1) for key, each in value.items())
    if isinstance(value, list):
        return any(_may_matter(name, each, depth - 1) for each in value)
    return not isinstance(value, bool) and bool(_TELLING_VALUE.search(str(value)[:200]))
