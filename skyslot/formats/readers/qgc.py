"""QGroundControl's `.plan` files, and the `.mission` files before them."""

import math
from collections.abc import Iterator

from skyslot.formats.mission import drafting as mission
from skyslot.formats.mission import mavlink
from skyslot.formats.mission.mavlink import Item, MavCommand, Scan
from skyslot.formats.parsing import values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import XY, Plane
from skyslot.mavlink.vehicles import VEHICLES

# MAV_AUTOPILOT.
_FIRMWARES = {3: "ardupilot", 12: "px4"}


def read(document: Node, reading: Reading) -> list[Draft]:
    """The plan for a QGroundControl mission."""
    body = document["mission"] or document
    if body["complexItems"]:
        raise body["complexItems"].fault("is too old to read; save the file in QGroundControl")
    items = [
        item
        for number, node in enumerate(body["items"].each(), 1)
        for item in _items(node, f"item {node['doJumpId'].text() or number}")
    ]
    planned = body["plannedHomePosition"]
    planned = planned["coordinate"] or planned
    home = planned.lat_lng() if planned else None
    found = mavlink.Mission(
        items,
        home=None if home == (0, 0) else home,
        # QGroundControl writes 0 until it has looked the ground up.
        home_amsl_m=_height_m(planned) or None,
        vehicle=_vehicle(body["vehicleType"], reading),
        firmware=_FIRMWARES.get(int(body["firmwareType"].number(0))),
        hover_mps=max(0, body["hoverSpeed"].number(0)),
        cruise_mps=max(0, body["cruiseSpeed"].number(0)),
        rally_points=[
            (point.lat_lng(), _height_m(point))
            for point in document["rallyPoints"]["points"].each()
        ],
    )
    return [mission.plan(found, reading)]


def _height_m(coordinate: Node) -> float:
    parts = coordinate.each()
    return parts[2].number(0) if len(parts) > 2 else 0


def _vehicle(node: Node, reading: Reading) -> str | None:
    kind = int(node.number(0))
    if kind and kind not in VEHICLES and reading.options.vehicle is None:
        raise node.fault(f"{kind} is no multirotor, fixed wing or VTOL; give --vehicle")
    return VEHICLES.get(kind)


def _items(node: Node, label: str) -> Iterator[Item]:
    """The MAVLink items that a simple or complex item is uploaded as."""
    kind = node["complexItemType"].word()
    if not kind:
        yield _simple(node, label)
    elif listed := node["TransectStyleComplexItem"]["Items"]:
        for each in listed.each():
            yield _simple(each, f"item {each['doJumpId'].text()}".strip() + " of the scan")
    elif kind == "structurescan":
        yield _structure_scan(node, f"{label}, the structure scan")
    elif kind == "survey" and node["grid"]:
        yield _old_survey(node, f"{label}, the survey")
    elif kind in ("fwlandingpattern", "vtollandingpattern"):
        yield from _landing_pattern(node, f"{label}, the landing pattern", kind.startswith("vtol"))
    else:
        raise node.fault(
            f"the {node['complexItemType'].text()[:40]} lists no waypoints; "
            "export the mission from QGroundControl as waypoints"
        )


def _simple(node: Node, label: str) -> Item:
    params = node["params"].each() or [node[f"param{number}"] for number in range(1, 5)]
    if len(params) == 4:
        # The old layout keeps the position apart.
        params += node["coordinate"].each()
    if len(params) != 7:
        raise node.fault(f"has {len(params)} parameters, where an item has 7")
    numbers = [math.nan if _is_unset(each) else each.number() for each in params]
    command, frame = node["command"].read(values.whole), node["frame"].read(values.whole)
    jump_id = node.first("doJumpId", "id")
    with at(label):
        return mavlink.item(
            label,
            command,
            frame,
            numbers,
            jump_id=jump_id.read(values.whole) if jump_id else None,
            continues=node["autoContinue"].is_true(True),
        )


def _is_unset(param: Node) -> bool:
    return param.word() in ("", "nan")


def _outline(node: Node) -> tuple[Plane, list[XY]]:
    places = list(dict.fromkeys(each.lat_lng() for each in node["polygon"].each()))
    if len(places) < 3:
        raise node["polygon"].fault("needs at least 3 vertices")
    plane = Plane(places[0])
    return plane, [plane.xy(place) for place in places]


def _circle_round(plane: Plane, points: list[XY]) -> tuple[Place, float]:
    """The centre and radius of a circle that contains the points."""
    xs, ys = zip(*points, strict=True)
    centre = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
    return plane.place(centre), max(math.dist(centre, point) for point in points)


def _structure_scan(node: Node, label: str) -> Item:
    """Laps at a distance from the outline, one for each layer. The file omits where they start."""
    plane, corners = _outline(node)
    camera = node["CameraCalc"]
    distance_m = camera["DistanceToSurface"].number()
    # Which side the laps are on depends on the way that the outline runs.
    laps = [_offset(corners, side * distance_m, node) for side in (1, -1)]
    layers = max(1, node["Layers"].read(values.whole))
    lengths_m = [layers * sum(map(math.dist, lap, [*lap[1:], lap[0]])) for lap in laps]
    layer_m = camera["AdjustedFootprintFrontal"].number()
    if node["StartFromTop"].is_true(True):
        first_m, step_m = node["StructureHeight"].number() - layer_m / 2, -layer_m
    else:
        first_m, step_m = node["ScanBottomAlt"].number() + layer_m / 2, layer_m
    low_m, high_m = sorted((first_m, first_m + (layers - 1) * step_m))
    centre, radius_m = _circle_round(plane, [*laps[0], *laps[1]])
    stops = layers * (len(corners) + 1) + 1
    scan = Scan(radius_m, low_m, high_m, (min(lengths_m), max(lengths_m)), stops)
    entrance_m = node["EntranceAltitude"].number()
    return Item(label, MavCommand.SCAN, place=centre, height_m=entrance_m, scan=scan)


def _offset(corners: list[XY], distance_m: float, node: Node) -> list[XY]:
    """Each edge moved sideways, with neighbours extended until they meet."""
    normals = []
    for (x, y), (next_x, next_y) in zip(corners, [*corners[1:], corners[0]], strict=True):
        length_m = math.hypot(next_x - x, next_y - y) or 1
        normals.append(((next_y - y) / length_m, (x - next_x) / length_m))
    moved = []
    for index, (x, y) in enumerate(corners):
        (ax, ay), (bx, by) = normals[index - 1], normals[index]
        closeness = 1 + ax * bx + ay * by
        if closeness < 1e-6:
            raise node["polygon"].fault(f"doubles back on itself at vertex {index}")
        reach_m = distance_m / closeness
        moved.append((x + reach_m * (ax + bx), y + reach_m * (ay + by)))
    return moved


def _old_survey(node: Node, label: str) -> Item:
    """A survey that lists only its outline, as a scan of unknown length."""
    grid = node["grid"]
    if not grid["relativeAltitude"].is_true(True):
        raise grid.fault("is too old to read; save the file in QGroundControl")
    centre, radius_m = _circle_round(*_outline(node))
    height_m = grid["altitude"].number()
    scan = Scan(radius_m + grid["turnAroundDistance"].number(0), height_m, height_m, None)
    return Item(label, MavCommand.SCAN, place=centre, height_m=height_m, scan=scan)


def _landing_pattern(node: Node, label: str, vertically: bool) -> Iterator[Item]:
    """The items that QGroundControl makes of a landing pattern."""
    relative = node.first("altitudesAreRelative", "loiterAltitudeRelative").is_true(True)
    frame = 3 if relative else 0
    approach = node.first("landingApproachCoordinate", "loiterCoordinate")
    approach.position(3)
    yield Item(label, MavCommand.LAND_START)
    if node["useDoChangeSpeed"].is_true(False):
        yield Item(label, MavCommand.CHANGE_SPEED, (0, node["finalApproachSpeed"].number(), -1, 0))
    circles = node["useLoiterToAlt"].is_true(True)
    yield Item(
        label,
        MavCommand.LOITER_TO_ALT if circles else MavCommand.WAYPOINT,
        (0, node["loiterRadius"].number() if circles else 0, 0, 0),
        approach.lat_lng(),
        _height_m(approach),
        frame,
    )
    command = MavCommand.VTOL_LAND if vertically else MavCommand.LAND
    yield Item(label, command, place=node["landCoordinate"].lat_lng(), frame=frame)
