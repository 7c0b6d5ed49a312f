"""Small mission files, and a look at what the engine holds for one. Places are in metres."""

import json

from skyslot.formats import Options, convert
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.separation import rule_of
from tests.builders import T0, airspace, point

HOME = (2000, 2000)
FINE = airspace(size_m=[5000, 5000, 300], cell_m=[5, 5, 5], ground_amsl_m=None)
PX4, ARDUPILOT = 12, 3


def item(command, at=None, alt_m=0, params=(), frame=3, **fields):
    place = point(*at) if at else {"lat": 0, "lng": 0}
    padded = [*params, 0, 0, 0, 0][:4]
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "autoContinue": True,
        "params": [*padded, place["lat"], place["lng"], alt_m],
        **fields,
    }


def takeoff(alt_m=50):
    return item(22, HOME, alt_m)


def waypoint(x_m, y_m, alt_m=50, hold_s=0):
    return item(16, (x_m, y_m), alt_m, [hold_s])


def land(at=None):
    return item(21, at)


def qgc(*items, rally=(), home_amsl_m=200, **mission):
    home = point(*HOME)
    body = {
        "items": [{"doJumpId": number, **each} for number, each in enumerate(items, 1)],
        "plannedHomePosition": [home["lat"], home["lng"], home_amsl_m],
        "vehicleType": 2,
        "firmwareType": ARDUPILOT,
        "hoverSpeed": 5,
        "cruiseSpeed": 15,
    }
    return {"fileType": "Plan", "mission": body | mission, "rallyPoints": {"points": list(rally)}}


def wpl(*items, home_amsl_m=200):
    rows = [item(16, HOME, home_amsl_m, frame=0), *items]
    lines = [
        "\t".join(map(str, [index, 0, row["frame"], row["command"], *row["params"], 1]))
        for index, row in enumerate(rows)
    ]
    return "\n".join(["QGC WPL 110", *lines, ""])


def lng_lat(x_m, y_m, *height_m):
    place = point(x_m, y_m)
    return [place["lng"], place["lat"], *height_m]


def lat_lng(x_m, y_m, *height_m):
    place = point(x_m, y_m)
    return [place["lat"], place["lng"], *height_m]


def converted(folder, content, name="flight", **options):
    if not isinstance(content, str | bytes):
        content = json.dumps(content)
    content = content.encode() if isinstance(content, str) else content
    if b"QGC WPL" in content:  # The format does not name its aircraft.
        options.setdefault("vehicle", "multirotor")
    (folder / name).write_bytes(content)
    return convert(folder / name, Options(**{"takeoff": T0, "operator": "op", **options}))


def route(plan):
    """A linear plan's waypoints as whole metres east, north and up."""
    grid = Grid(FINE)
    return [
        (*(round(each) for each in grid.project(w.lat, w.lng)), round(w.alt_m))
        for w in plan.operation.waypoints
    ]


class Held:
    """The cells that a plan itself uses: no buffer, take-off window or speed tolerance."""

    def __init__(self, plan, space=FINE):
        self.cell_m = space.cell_m
        operation = plan.operation
        if space.ground_range_m is None and "HOME" in operation.model_dump_json():
            home_m = operation.home_amsl_m or 0  # The ground is level, as high as home.
            space = space.with_settings(ground_amsl_m=[home_m, home_m])
        self.boxes = rule_of(Grid(space)).planned(operation).footprint.boxes
        self.end_s = int(self.boxes["t1"].max())

    def has(self, x_m, y_m, z_m, time_s=None, within_m=0.3):
        boxes, inside = self.boxes, True
        for axis, value_m, cell_m in zip("xyz", (x_m, y_m, z_m), self.cell_m, strict=True):
            inside &= boxes[f"{axis}0"] * cell_m <= value_m + within_m
            inside &= (boxes[f"{axis}1"] + 1) * cell_m >= value_m - within_m
        if time_s is not None:
            inside &= (boxes["t0"] <= time_s) & (time_s <= boxes["t1"])
        return bool(inside.any())

    def cells(self):
        return {
            (x, y, z)
            for x0, x1, y0, y1, z0, z1, *_ in self.boxes.tolist()
            for x in range(x0, x1 + 1)
            for y in range(y0, y1 + 1)
            for z in range(z0, z1 + 1)
        }


A, B = (2100, 2000, 50), (2100, 2200, 50)
ABOVE_HOME = (*HOME, 50)
RETURN = item(20, frame=2)
COARSE = airspace(size_m=[5000, 5000, 300], cell_m=[20, 20, 10])
LEVEL = airspace(size_m=[5000, 5000, 300], cell_m=[10, 10, 5], ground_amsl_m=[200, 200], geoid_m=45)


def jump(to, repeats):
    return item(177, params=[to, repeats], frame=2)


FAR = (2000, 4400, 50)


def speed(mps, kind=1):
    return item(178, params=[kind, mps], frame=2)


def litchi(*rows, unit="m"):
    header = f"latitude,longitude,altitude({unit}),curvesize({unit}),actiontype1,actionparam1,"
    lines = [",".join(map(str, [*lat_lng(*row[:3]), 0, *row[3:]])) for row in rows]
    return "\n".join([header + "altitudemode,speed(m/s)", *lines])


WING, VTOL = {"vehicleType": 1}, {"vehicleType": 20}


def transition(to_wing):
    return item(3000, params=[4 if to_wing else 3], frame=2)


def reached_s(plan, x_m, y_m, z_m):
    """The first and the last second for which a place is held."""
    boxes = Held(plan, COARSE).boxes
    for axis, value_m, cell_m in zip("xyz", (x_m, y_m, z_m), COARSE.cell_m, strict=True):
        cell = value_m // cell_m
        boxes = boxes[(boxes[f"{axis}0"] <= cell) & (cell <= boxes[f"{axis}1"])]
    return int(boxes["t0"].min()), int(boxes["t1"].max())
