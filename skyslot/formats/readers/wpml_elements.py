"""The elements of DJI's WPML that are understood, and how their values are read."""

from collections.abc import Collection
from xml.etree.ElementTree import Element

from skyslot.formats.parsing import values
from skyslot.formats.parsing.reading import at
from skyslot_schemas.errors import SkyslotError

_LABELS = "name description snippet visibility styleUrl Style"
# What each element may hold: what is read, and then what cannot move the aircraft.
_CHILDREN = {
    parent: frozenset(f"{children} {_LABELS}".lower().split())
    for parent, children in {
        "document": "missionConfig Folder author createTime updateTime",
        "missionconfig": "flyToWaylineMode finishAction exitOnRCLost executeRCLostAction "
        "takeOffSecurityHeight globalTransitionalSpeed globalRTHHeight takeOffRefPoint "
        "autoRerouteInfo takeOffRefPointAGLHeight droneInfo payloadInfo",
        "folder": "Placemark executeHeightMode autoFlightSpeed startActionGroup actionGroup "
        "globalWaypointTurnMode globalUseStraightLine "
        "templateId waylineId distance duration payloadParam realTimeFollowSurfaceByFov "
        "globalWaypointHeadingParam gimbalPitchMode templateType",
        "placemark": "Point index executeHeight waypointSpeed waypointTurnParam useStraightLine "
        "actionGroup waypointHeadingParam waypointGimbalHeadingParam gimbalPitchAngle isRisky "
        "useGlobalHeadingParam",
        "waypointturnparam": "waypointTurnMode waypointTurnDampingDist",
    }.items()
}
# Switches that DJI documents for templates only, or not at all. They are taken to be off at 0.
_OFF_AT_ZERO = (
    *("waylineavoidlimitareamode", "waypointworktype", "califlightenable"),
    *("useglobalturnparam", "useglobalspeed", "useglobalheight"),
)


def unknown_elements(document: Element) -> list[str]:
    """The names of the elements whose effect on the flight is not known."""
    unknown: dict[str, None] = {}
    stack = [document]
    while stack:
        parent = stack.pop()
        for child in parent:
            is_off = child.tag in _OFF_AT_ZERO and (child.text or "").strip() == "0"
            if child.tag not in _CHILDREN[parent.tag] and not is_off:
                unknown[child.tag[:60]] = None
            elif child.tag in _CHILDREN:
                stack.append(child)
    return list(unknown)


def text(parent: Element, name: str) -> str:
    """The text of the one child of that name, or of a path such as `Point/coordinates`."""
    found = {(each.text or "").strip() for each in parent.findall(name.lower())}
    if len(found) > 1:
        raise SkyslotError(f"has {name} more than once")
    return found.pop() if found else ""


def number(parent: Element, name: str, default: float | None = None, least: float = 0) -> float:
    """A child's number, which is `least` or more. Without a default, it must be there."""
    if not (written := text(parent, name)):
        if default is None:
            raise SkyslotError(f"has no {name}")
        return default
    with at(name):
        if not least <= (value := values.number(written, decimal=".")) <= 1e6:
            raise SkyslotError(f"{value:g} is out of range")
    return value


def choice(parent: Element, name: str, choices: Collection[str], default: str | None = None) -> str:
    """A child's value, spelled as among the `choices`. Without a default, it must be there."""
    if not (written := text(parent, name)):
        if default is None:
            raise SkyslotError(f"has no {name}")
        return default
    for each in choices:
        if each.lower() == written.lower():
            return each
    raise SkyslotError(f"{name} {values.shown(written)} is none of {', '.join(choices)}")
