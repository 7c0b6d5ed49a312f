"""ASTM F3548-21 volumes, alone or in an operational intent."""

from skyslot.formats.features import open_ring
from skyslot.formats.mission.reserve import altitude, ring, volume
from skyslot.formats.parsing import values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.values import LENGTH, Place
from skyslot.formats.reading import Draft, Fields, Reading, at

# The standard's messages wrap an intent in these.
_WRAPPERS = ("operational_intent", "details", "flight_plan", "basic_information")
_LISTS = ("extents", "volumes", "off_nominal_volumes", "area")


def volumes(node: Node, depth: int = 3) -> list[Node]:
    """The 4D volumes in a message, however the standard wraps them."""
    if node["volume"]:
        return [node]
    listed = [each for key in _LISTS for each in node[key].each()]
    found = listed if any(each["volume"] for each in listed) else []
    wrapped = [node[key] for key in _WRAPPERS if node[key] and depth]
    return found + [each for inner in wrapped for each in volumes(inner, depth - 1)]


def is_astm(document: Node) -> bool:
    return any(map(volumes, document.each()))


def read(document: Node, reading: Reading) -> list[Draft]:
    """A plan for each operational intent, or one for a bare list of volumes."""
    members = document.each()
    if all(each["volume"] for each in members):
        return [_draft(Node(None), members, reading)]
    return [_draft(each, volumes(each), reading) for each in members]


def _draft(node: Node, listed: list[Node], reading: Reading) -> Draft:
    intent = node["operational_intent"] or node
    details = intent["details"] or intent
    if details["off_nominal_volumes"]:
        reading.assume("off-nominal volumes are held with the others")
    fields = {
        "plan_id": (intent["reference"]["id"] or node["operational_intent_id"]).text() or None,
        "priority": details["priority"].read(values.whole) if details["priority"] else None,
        "operation": {"kind": "volumes", "volumes": [_volume(each, reading) for each in listed]},
    }
    return Draft(fields, node.path)


def _volume(node: Node, reading: Reading) -> Fields:
    space = node["volume"]
    start, end = (
        (node[key]["value"] or node[key]).read(reading.time) for key in ("time_start", "time_end")
    )
    if space["altitude_lower"]:
        lower = _altitude(space["altitude_lower"])
    else:
        reading.assume("a volume with no lower altitude starts at the ground")
        lower = altitude(0, "AGL")
    if space["altitude_upper"]:
        upper = _altitude(space["altitude_upper"])
    else:
        with at(space.path):
            ceiling_m = reading.needed("alt_m", "has no altitude_upper")
        upper = altitude(ceiling_m, reading.altitude_ref() or "AGL")
    return volume(_outline(space), lower, upper, start, end)


def _outline(space: Node) -> Fields:
    outline: Fields = {}
    if polygon := space["outline_polygon"]:
        places = [_place(each) for each in polygon["vertices"].each()]
        outline["outline_polygon"] = {"vertices": ring(open_ring(places))}
    if circle := space["outline_circle"]:
        centre = _place(circle.first("center", "centre"))._asdict()
        radius = {"value": _length_m(circle["radius"])}
        outline["outline_circle"] = {"center": centre, "radius": radius}
    return outline


def _place(node: Node) -> Place:
    lat, lng = node["lat"].number(), node.first("lng", "lon").number()
    with at(node.path):
        return values.place(lat, lng)


def _length_m(node: Node) -> float:
    factor = node["units"].read(lambda name: values.unit(name, LENGTH)) if node["units"] else 1
    return node["value"].number() * factor


def _altitude(node: Node) -> Fields:
    return altitude(_length_m(node), node["reference"].read(values.reference))
