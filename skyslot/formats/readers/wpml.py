"""DJI's waypoint missions: a KMZ with `waylines.wpml`, which is flown, and `template.kml`."""

import math
import re
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from skyslot.files.text import decode
from skyslot.formats.mission import wayline
from skyslot.formats.mission.reserve import AS_AREA, reserve
from skyslot.formats.mission.segments import Range
from skyslot.formats.mission.track import AT_HOME_M, Datum, MissionTrack
from skyslot.formats.mission.vehicle import vehicle
from skyslot.formats.mission.wayline import WaylineMission, WaylinePoint
from skyslot.formats.options import MissingOption
from skyslot.formats.parsing import values
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import Plane
from skyslot.formats.readers import kml
from skyslot.formats.readers.wpml_actions import actions_s
from skyslot.formats.readers.wpml_elements import choice, number, text, unknown_elements
from skyslot_schemas.errors import SkyslotError

MARK = re.compile(r"<(\w{1,20}:)?missionConfig\b", re.IGNORECASE)
_REFERENCES = {"relativeToStartPoint": "HOME", "WGS84": "W84", "realTimeFollowSurface": "AGL"}
_FINISHES = ("goHome", "noAction", "autoLand", "gotoFirstWaypoint")
_LOST_LINK = {"goBack": "flies home", "landing": "lands where it is", "hover": "hovers"}
_CUTS, _STOPS = "coordinateTurn", "toPointAndStopWithDiscontinuityCurvature"
_STOPS_ON_CURVE = "toPointAndStopWithContinuityCurvature"
_PASSES = "toPointAndPassWithContinuityCurvature"
_LEAST_MPS = 0.001
_USUAL_CLIMB_M = 120.0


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
    mission = replace(
        mission,
        waypoints=[waypoint for each in waylines for waypoint in each],
        knows_takeoff_height=ground_m is not None,
    )
    if ground_m is None:
        ground_m = _lowest_takeoff_m(mission.waypoints, home_amsl_m, reading)
    climbs_mps = () if reading.options.climb_mps else (wayline.CLIMB_MPS,)
    aircraft = vehicle(reading, "multirotor", climbs_mps)
    datum = Datum(reference, home_amsl_m)
    track = MissionTrack(home, datum, aircraft, reading.options.landing_below_m, ground_m)
    wayline.fly(mission, track, reading)
    if reading.option("as_area"):
        is_comparable = mission.knows_takeoff_height and reference != "AGL"
        top_m = ground_m + wayline.way_home(mission).height_m(reading)
        track.include((0, 0), 0, top_m, reference if is_comparable else "HOME")
    return [Draft(reserve(track, reading, reading.takeoff(), not untimed))]


def _mission(config: Element, waypoints: list[WaylinePoint], reading: Reading) -> WaylineMission:
    for switch in config.findall("autorerouteinfo/*"):
        if (switch.text or "").strip() != "0":
            raise SkyslotError(
                "autoRerouteInfo lets the aircraft choose a path of its own; turn rerouting off"
            )
    if not text(config, "takeOffSecurityHeight"):
        reading.assume("with no takeOffSecurityHeight, it climbs no higher than the first waypoint")
    reading.assume("the mission is started on the ground")
    return_m = number(config, "globalRTHHeight") if text(config, "globalRTHHeight") else None
    if return_m and (given_m := reading.options.return_alt_m) is not None and given_m < return_m:
        reading.assume(
            f"a dock returns at its own {given_m:g} m, and a controller at the file's "
            f"globalRTHHeight of {return_m:g} m; both are held"
        )
    return WaylineMission(
        waypoints,
        climbs_first=choice(config, "flyToWaylineMode", ("safely", "pointToPoint")) == "safely",
        security_height_m=number(config, "takeOffSecurityHeight", 0),
        transit_mps=_speed_mps(config, "globalTransitionalSpeed", reading),
        finish_action=_finish_action(config, reading),
        return_m=return_m,
    )


def _finish_action(config: Element, reading: Reading) -> str:
    """The finish action. One that is missing or not known is left to `--finish`."""
    try:
        return choice(config, "finishAction", _FINISHES)
    except SkyslotError as error:
        if reading.options.finish is None:
            raise MissingOption("finish", str(error), "--finish return") from None
        return "noAction"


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
) -> list[WaylinePoint]:
    waypoints = []
    for index, (placemark, wait_s) in enumerate(zip(placemarks, waits_s, strict=True)):
        with at(f"waypoint {index}"):
            if (written := number(placemark, "index", index)) != index:
                raise SkyslotError(f"has index {written:g}; they count up from 0, without gaps")
            speed_mps = number(placemark, "waypointSpeed", 0)
            if speed_mps < _LEAST_MPS:
                speed_mps = _speed_mps(folder, "autoFlightSpeed", reading)
            waypoints.append(_waypoint(placemark, folder, speed_mps, wait_s))
    return waypoints


def _waypoint(placemark: Element, folder: Element, speed_mps: float, wait_s: Range) -> WaylinePoint:
    """A waypoint. Its own way of turning overrides the wayline's."""
    coordinates = text(placemark, "Point/coordinates")
    if len(parts := coordinates.split(",")) not in (2, 3):
        raise SkyslotError(f"{values.shown(coordinates)} is not longitude,latitude")
    modes = (_CUTS, _STOPS, _STOPS_ON_CURVE, _PASSES)
    mode = choice(folder, "globalWaypointTurnMode", modes, "unsaid")
    mode = choice(placemark, "waypointTurnParam/waypointTurnMode", modes, mode)
    straight = choice(folder, "globalUseStraightLine", ("0", "1"), "0")
    is_straight = choice(placemark, "useStraightLine", ("0", "1"), straight) == "1"
    if mode == "unsaid":
        # A curve through the waypoint holds a straight leg and a stop there too.
        mode, is_straight = _PASSES, False
    turns_early = mode == _CUTS or (mode == _PASSES and is_straight)
    stops = mode in (_STOPS, _STOPS_ON_CURVE)
    return WaylinePoint(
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
    if reference == "AGL":
        reading.assume("the surface that it follows is the ground, without trees or buildings")
    return reference


def _home(
    root: Element, first: Place, reference: str, reading: Reading
) -> tuple[Place, float | None, float | None]:
    """Where it takes off, and that place's height in the reference and above sea, if known."""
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
    # DJI's point is only for planning: the place where the aircraft really takes off prevails.
    is_as_planned = planned is not None and math.hypot(*Plane(home).xy(planned)) <= AT_HOME_M
    if reference == "W84" and planned_m is not None and is_as_planned and amsl_m is None:
        reading.assume(
            f"it takes off {planned_m:g} m above the ellipsoid, as takeOffRefPoint says, and its "
            "security and return heights count from there"
        )
        return home, planned_m, None
    return home, None, amsl_m


def _lowest_takeoff_m(
    waypoints: list[WaylinePoint], amsl_m: float | None, reading: Reading
) -> float:
    """A take-off height for timing the first climb and the last descent, where none is known."""
    first_m = waypoints[0].height_m
    lowest_m = min(each.height_m for each in waypoints) - _USUAL_CLIMB_M
    lowest_m = lowest_m if amsl_m is None else min(lowest_m, amsl_m)
    reading.assume(
        "the file's heights cannot be compared with home's, so the ways out and home are held from "
        f"the ground up, and timed for a first climb of up to {first_m - lowest_m:.0f} m (--home)"
    )
    return lowest_m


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
