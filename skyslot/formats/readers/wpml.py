"""DJI's waypoint missions: a KMZ with `waylines.wpml`, which is flown, and `template.kml`."""

import re
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from skyslot.files.text import decode
from skyslot.formats.mission import wayline
from skyslot.formats.mission.reserve import AS_AREA, Datum, reserve
from skyslot.formats.mission.track import Range, Track
from skyslot.formats.mission.vehicle import vehicle
from skyslot.formats.mission.wayline import WaylineMission, Waypoint
from skyslot.formats.parsing import values
from skyslot.formats.parsing.values import Place
from skyslot.formats.readers import kml
from skyslot.formats.readers.wpml_actions import actions_s
from skyslot.formats.readers.wpml_elements import choice, number, text, unknown_elements
from skyslot.formats.reading import Draft, Reading, at
from skyslot_schemas.errors import SkyslotError

MARK = re.compile(r"<(\w{1,20}:)?missionConfig\b", re.IGNORECASE)
_REFERENCES = {"relativeToStartPoint": "HOME", "WGS84": "W84", "realTimeFollowSurface": "AGL"}
_FINISHES = ("goHome", "noAction", "autoLand", "gotoFirstWaypoint")
_LOST_LINK = {"goBack": "flies home", "landing": "lands where it is", "hover": "hovers"}
_CUTS, _STOPS = "coordinateTurn", "toPointAndStopWithDiscontinuityCurvature"
_STOPS_ON_CURVE = "toPointAndStopWithContinuityCurvature"
_PASSES = "toPointAndPassWithContinuityCurvature"
_LEAST_MPS = 0.001


def unpack(content: bytes, limit_bytes: int) -> bytes | None:
    """A KMZ's waylines as one document, with its template inside. None for any other KMZ."""
    if (waylines := _member(content, limit_bytes, "waylines.wpml")) is None:
        return None
    if (template := _member(content, limit_bytes, "template.kml")) is not None:
        template.tag = "template"
        waylines.append(template)
    try:
        return bytes(ElementTree.tostring(waylines, encoding="utf-8"))
    except RecursionError:
        raise SkyslotError("is nested too deeply") from None


def _member(content: bytes, limit_bytes: int, name: str) -> Element | None:
    if (unpacked := kml.unzip_named(content, limit_bytes, name)) is None:
        return None
    source = decode(unpacked, name)
    with at(name):
        return kml.parse(source)


def read(source: str, reading: Reading) -> list[Draft]:
    """The plan for a text that has the `MARK`."""
    root = kml.parse(source)
    document = root if root.tag == "document" else root.find("document")
    config = None if document is None else document.find("missionconfig")
    if document is None or config is None or document.find(".//executeheight") is None:
        raise SkyslotError(
            "is a DJI mission's template, without the waylines.wpml that is flown; export the "
            "whole KMZ from DJI Pilot 2, FlightHub 2 or DJI Fly"
        )
    untimed: list[str] = []

    def require_area(why: str) -> None:
        if not reading.option("as_area"):
            raise SkyslotError(f"{why}; {AS_AREA}")
        reading.assume(f"it stays within the mission's area, although {why}")
        untimed.append(why)

    if unknown := unknown_elements(document):
        require_area(f"it is not known what {', '.join(unknown[:5])} does to the flight")
    folders = document.findall("folder")
    if len(folders) > 1:
        require_area(f"it has {len(folders)} waylines, which the pilot starts as they choose")
    waylines = []
    for index, folder in enumerate(folders, 1):
        with at(f"wayline {index}" * (len(folders) > 1)):
            placemarks = folder.findall("placemark")
            if not placemarks:
                raise SkyslotError("has no waypoints")
            waits_s = actions_s(folder, len(placemarks), require_area)
            waylines.append(_waypoints(folder, placemarks, waits_s, reading))
    if not waylines:
        raise SkyslotError("has no waypoints")
    with at("missionConfig"):
        mission = _mission(config, waylines[0], reading)
        _say_lost_link(config, reading)
    reference = _reference(folders, reading)
    home, ground_m, home_amsl_m = _home(root, mission.waypoints[0].place, reference, reading)
    climbs_mps = () if reading.options.climb_mps else (wayline.CLIMB_MPS,)
    aircraft = vehicle(reading, "multirotor", climbs_mps)
    track = Track(home, aircraft, reading.options.landing_below_m, ground_m)
    wayline.fly(replace(mission, waypoints=[w for each in waylines for w in each]), track, reading)
    if reading.option("as_area"):
        track.include((0, 0), 0, ground_m + wayline.return_height_m(mission, reading))
    datum = Datum(reference, home_amsl_m)
    return [Draft(reserve(track, datum, reading, reading.takeoff(), not untimed))]


def _mission(config: Element, waypoints: list[Waypoint], reading: Reading) -> WaylineMission:
    for switch in config.findall("autorerouteinfo/*"):
        if (switch.text or "").strip() != "0":
            raise SkyslotError(
                "autoRerouteInfo lets the aircraft choose a path of its own; turn rerouting off"
            )
    if not text(config, "takeOffSecurityHeight"):
        reading.assume("with no takeOffSecurityHeight, it climbs no higher than the first waypoint")
    reading.assume("the mission is started on the ground")
    has_return_m = bool(text(config, "globalRTHHeight"))
    return WaylineMission(
        waypoints,
        climbs_first=choice(config, "flyToWaylineMode", ("safely", "pointToPoint")) == "safely",
        security_height_m=number(config, "takeOffSecurityHeight", 0),
        transit_mps=_speed_mps(config, "globalTransitionalSpeed", reading),
        finish_action=choice(config, "finishAction", _FINISHES),
        return_m=number(config, "globalRTHHeight") if has_return_m else None,
    )


def _say_lost_link(config: Element, reading: Reading) -> None:
    """Tells the pilot of a lost-link action that leaves the route. No failsafe is reserved."""
    on_loss = choice(config, "exitOnRCLost", ("goContinue", "executeLostAction"), "unsaid")
    if on_loss != "goContinue":
        action = choice(config, "executeRCLostAction", _LOST_LINK, "unsaid")
        does = _LOST_LINK.get(action, "does as it is set to")
        reading.assume(
            f"the link holds; without it the aircraft leaves its route and {does}, which only "
            "--as-area reserves, and only for the flight's own time"
        )


def _speed_mps(parent: Element, name: str, reading: Reading) -> float:
    speed_mps = number(parent, name, 0)
    return speed_mps if speed_mps >= _LEAST_MPS else reading.needed("speed_mps", f"has no {name}")


def _waypoints(
    folder: Element, placemarks: list[Element], waits_s: list[Range], reading: Reading
) -> list[Waypoint]:
    waypoints = []
    for index, (placemark, wait_s) in enumerate(zip(placemarks, waits_s, strict=True)):
        with at(f"waypoint {index}"):
            if (written := number(placemark, "index", index)) != index:
                raise SkyslotError(f"has index {written:g}; they count up from 0, without gaps")
            speed_mps = number(placemark, "waypointSpeed", 0)
            if speed_mps < _LEAST_MPS:
                speed_mps = _speed_mps(folder, "autoFlightSpeed", reading)
            waypoints.append(_waypoint(placemark, speed_mps, wait_s))
    return waypoints


def _waypoint(placemark: Element, speed_mps: float, wait_s: Range) -> Waypoint:
    coordinates = text(placemark, "Point/coordinates")
    if len(parts := coordinates.split(",")) not in (2, 3):
        raise SkyslotError(f"{values.shown(coordinates)} is not longitude,latitude")
    modes = (_CUTS, _STOPS, _STOPS_ON_CURVE, _PASSES)
    mode = choice(placemark, "waypointTurnParam/waypointTurnMode", modes, "unsaid")
    is_straight = choice(placemark, "useStraightLine", ("0", "1"), "0") == "1"
    if mode == "unsaid":
        # A curve through the waypoint holds a straight leg and a stop there too.
        mode, is_straight = _PASSES, False
    turns_early = mode == _CUTS or (mode == _PASSES and is_straight)
    stops = mode in (_STOPS, _STOPS_ON_CURVE)
    return Waypoint(
        place=values.place(parts[1].strip(), parts[0].strip()),
        height_m=number(placemark, "executeHeight", least=-1e4),
        speed_mps=speed_mps,
        stops=stops,
        is_curved=mode in (_STOPS_ON_CURVE, _PASSES) and not is_straight,
        turn_m=number(placemark, "waypointTurnParam/waypointTurnDampingDist") if turns_early else 0,
        cuts_corner=mode == _CUTS,
        # An aircraft that flies through a waypoint may skip its actions.
        actions_s=wait_s if stops else Range(0, wait_s.high),
    )


def _reference(folders: list[Element], reading: Reading) -> str:
    """What the waypoints' heights are above."""
    if not (reference := reading.altitude_ref()):
        try:
            modes = {choice(each, "executeHeightMode", _REFERENCES) for each in folders}
        except SkyslotError as error:
            raise SkyslotError(f"{error}; give --altitude-ref") from None
        if len(modes) > 1:
            raise SkyslotError(f"its waylines mix heights: {' and '.join(sorted(modes))}")
        reference = _REFERENCES[modes.pop()]
    if reference == "HOME":
        reading.assume(
            "heights are above home; an airspace with no ground_amsl_m takes the ground as flat"
        )
    elif reference == "AGL":
        reading.assume("the surface that it follows is the ground, without trees or buildings")
    return reference


def _home(
    root: Element, first: Place, reference: str, reading: Reading
) -> tuple[Place, float, float | None]:
    """Where it takes off, that ground's height in the reference, and its height above sea level."""
    point = next((each.text or "" for each in root.iter("takeoffrefpoint")), "").strip()
    planned, planned_m = None, None
    if point:
        with at("takeOffRefPoint"):
            if len(parts := [values.number(each, ".") for each in point.split(",")]) != 3:
                raise SkyslotError(f"{values.shown(point)} is not latitude,longitude,height")
            # A height of 0 is one that nobody set.
            planned, planned_m = values.place(parts[0], parts[1]), parts[2] or None
    home, amsl_m = reading.home() or (planned or first, None)
    if reading.options.home is None:
        where = "at the file's reference take-off point" if planned else "below the first waypoint"
        reading.assume(f"it takes off {where}, {home.lat:.6f},{home.lng:.6f} (--home)")
    if reference in ("HOME", "AGL"):
        return home, 0, amsl_m
    geoid_m = 0 if reference == "AMSL" else _geoid_m(root)
    if amsl_m is not None and geoid_m is not None:
        return home, amsl_m + geoid_m, amsl_m
    if reference == "W84" and planned_m is not None:
        reading.assume(
            f"it takes off {planned_m:g} m above the ellipsoid, as takeOffRefPoint says, and its "
            "security and return heights count from there"
        )
        return home, planned_m, None
    remedy = "set a reference take-off point in DJI's app, or plan with heights above take-off"
    raise SkyslotError(
        f"its heights are {reference}, and the take-off point's is not in the file; "
        + (remedy if geoid_m is None else "give --home LAT,LNG,AMSL_M")
    )


def _geoid_m(root: Element) -> float | None:
    """Sea level above the ellipsoid, from a height that the template gives in both."""
    for folder in root.findall("template//folder"):
        if text(folder, "waylineCoordinateSysParam/heightMode").upper() == "EGM96":
            for each in folder.iter("placemark"):
                if text(each, "ellipsoidHeight") and text(each, "height"):
                    above_m = number(each, "ellipsoidHeight", least=-1e4)
                    # A program that knows no geoid writes the same number twice.
                    return (above_m - number(each, "height", least=-1e4)) or None
    return None
