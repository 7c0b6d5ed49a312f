"""A track that was really flown, as a path that keeps its times."""

import itertools
import math
from typing import NamedTuple

from skyslot.formats.parsing.reading import Fields
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import Plane

# At every moment the path is this close to the track, unless that needs too many waypoints.
_ERROR_M = 1.0
_MAX_WAYPOINTS = 2000
# A path's `climb_mps` is only a limit, and must not slow any segment.
_LEAST_CLIMB_MPS = 5.0
# A path times a segment by its speed over the ground, so even a vertical one must move this fast.
_CREEP_MPS = 0.002
# A first climb counts as slanted if it ends this far away, and keeps this close to a straight line.
_SLANT_M, _STRAIGHT_M = 10.0, 3.0


class TimedPoint(NamedTuple):
    """A place in metres east, north and up, at a time since lift-off."""

    time_s: float
    x_m: float
    y_m: float
    z_m: float


def flown_path(points: list[TimedPoint], plane: Plane, may_climb_vertically: bool) -> Fields:
    """A `linear` operation that is at each of the points at its time."""
    top = _top_of_slant(points) if may_climb_vertically else 0
    corners = _corners(points[top:])
    climb_mps = max([_LEAST_CLIMB_MPS, *itertools.starmap(_climb_mps, itertools.pairwise(corners))])
    climb_mps = math.ceil(climb_mps * 10 + 0.5) / 10
    # A path first climbs to its first waypoint, and the time for that comes off the first segment.
    first = points[0]._replace(z_m=corners[0].z_m) if top else corners.pop(0)
    first = first._replace(time_s=min(max(0, first.z_m) / climb_mps, corners[0].time_s / 2))
    waypoints: list[Fields] = [{**plane.place(first[1:3])._asdict(), "alt_m": round(first.z_m, 2)}]
    for before, corner in itertools.pairwise([first, *corners]):
        _add(waypoints, corner, corner.time_s - before.time_s, plane)
    return {
        "kind": "linear",
        "waypoints": waypoints,
        "speed_mps": waypoints[0].pop("speed_mps", 1.0),
        "climb_mps": climb_mps,
        "slanted_climb": bool(top) or None,
    }


def _add(waypoints: list[Fields], corner: TimedPoint, seconds: float, plane: Plane) -> None:
    """Appends a corner that is reached in `seconds`: a hold, or a segment at its own speed."""
    last = waypoints[-1]
    x_m, y_m = plane.xy(Place(last["lat"], last["lng"]))
    if math.dist((x_m, y_m, last["alt_m"]), corner[1:]) < _ERROR_M / 2:
        last["hold_s"] = round(last.get("hold_s", 0) + seconds, 3)
        return
    xy = corner.x_m, corner.y_m
    if math.dist((x_m, y_m), xy) < _CREEP_MPS * seconds + 0.01:
        xy = x_m + _CREEP_MPS * seconds + 0.01, y_m
    place = plane.place(xy)
    last["speed_mps"] = float(f"{math.dist((x_m, y_m), plane.xy(place)) / seconds:.5g}")
    waypoints.append({**place._asdict(), "alt_m": round(corner.z_m, 2)})


def _corners(points: list[TimedPoint]) -> list[TimedPoint]:
    """Few points between which steady flight stays on the track (Douglas-Peucker in time)."""
    error_m = _ERROR_M
    while len(kept := _simplified(points, error_m)) > _MAX_WAYPOINTS:
        error_m *= 2
    return [points[index] for index in sorted(kept)]


def _simplified(points: list[TimedPoint], error_m: float) -> set[int]:
    import numpy as np

    rows = np.array(points)
    kept, spans = {0, len(points) - 1}, [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first > 1:
            inner = rows[first + 1 : last]
            shares = (inner[:, :1] - rows[first, 0]) / (rows[last, 0] - rows[first, 0])
            errors_m = np.linalg.norm(
                rows[first] + shares * (rows[last] - rows[first]) - inner, axis=1
            )
            if errors_m.max() > error_m:
                kept.add(worst := first + 1 + int(errors_m.argmax()))
                spans += (first, worst), (worst, last)
    return kept


def _top_of_slant(points: list[TimedPoint]) -> int:
    """The index at which a straight, slanted first climb levels off, or 0 if there is none.

    The same mission usually climbs vertically and then flies level, so its plan holds both ways.
    """
    start, top = points[0], 0
    for index, point in enumerate(points):
        if point.z_m > points[top].z_m + _ERROR_M / 2:
            top = index
        elif points[top].z_m > _SLANT_M and point.time_s > points[top].time_s + 2:
            break
    end = points[top]
    length_m, climb_s = math.dist(start[1:3], end[1:3]), end.z_m / _LEAST_CLIMB_MPS
    if length_m < _SLANT_M or not 0 < climb_s < end.time_s / 2 or top == len(points) - 1:
        return 0
    for point in points[:top]:
        share = math.dist(start[1:3], point[1:3]) / length_m
        on_line = [a + share * (b - a) for a, b in zip(start[1:], end[1:], strict=True)]
        late_s = point.time_s - share * (end.time_s - climb_s)
        if math.dist(on_line, point[1:]) > _STRAIGHT_M or not -1 <= late_s <= climb_s + 1:
            return 0
    return top


def _climb_mps(before: TimedPoint, after: TimedPoint) -> float:
    return abs(after.z_m - before.z_m) / (after.time_s - before.time_s)
