"""Alternatives that fly a plan's path at other levels."""

import math
from collections.abc import Iterable

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_ALTERNATIVES
from skyslot_schemas.operations import Linear, Operation, Waypoint
from skyslot_schemas.requests import Alternative

# A multirotor's slowest vertical speed: that of its last descent.
_SLOWEST_CLIMB_MPS = 0.5


def level_alternatives(
    operation: Operation, levels_m: Iterable[float], cost_s: float | None = None
) -> list[Alternative]:
    """The same path at each of the levels, in their order, less its own level and repeats.

    Levels are in the path's height reference. Each costs `cost_s`, or by default the time that its
    climb and descent add. Raises SkyslotError, with the reason, unless the operation is a path at
    one cruise height.
    """
    own_m = cruise_height_m(operation)
    assert isinstance(operation, Linear)
    others_m = [each for each in dict.fromkeys(levels_m) if each != own_m]
    if len(others_m) > MAX_ALTERNATIVES:
        raise SkyslotError(
            f"{len(others_m)} other levels are too many; the limit is {MAX_ALTERNATIVES}"
        )
    alternatives = []
    for level_m in others_m:
        if not abs(level_m) <= 1e9 or (level_m <= 0 and operation.altitude_ref in ("AGL", "HOME")):
            raise SkyslotError(f"{level_m:g} m {operation.altitude_ref} is no height to fly at")
        longer_s = round(2 * max(0, level_m - own_m) / operation.climb_mps, 3)
        path = _at_level(operation, own_m, level_m)
        alternatives.append(
            Alternative(operation=path, cost_s=longer_s if cost_s is None else cost_s)
        )
    return alternatives


def cruise_height_m(operation: Operation) -> float:
    """The one height at which a path flies. Raises SkyslotError for any other operation."""
    if not isinstance(operation, Linear):
        what = "an area" if operation.kind == "area" else operation.kind
        raise SkyslotError(f"the flight is reserved as {what}, not as a path at one cruise height")
    highest_m = max(each.alt_m for each in operation.waypoints)
    lowest_m = min(each.alt_m for each in _cruise(operation.waypoints))
    if lowest_m != highest_m:
        raise SkyslotError(
            f"the path has no one cruise height: it flies from {lowest_m:g} to {highest_m:g} m"
        )
    return highest_m


def _cruise(waypoints: list[Waypoint]) -> list[Waypoint]:
    """The waypoints less those on the vertical climb at the start and the descent at the end."""
    first, last = 0, len(waypoints) - 1
    while first < last and _is_under(waypoints[first], waypoints[first + 1]):
        first += 1
    while first < last and _is_under(waypoints[last], waypoints[last - 1]):
        last -= 1
    return waypoints[first : last + 1]


def _is_under(one: Waypoint, other: Waypoint) -> bool:
    return (one.lat, one.lng) == (other.lat, other.lng) and one.alt_m <= other.alt_m


def _at_level(path: Linear, own_m: float, level_m: float) -> Linear:
    if any(level_m < each.alt_m < own_m for each in path.waypoints):
        raise SkyslotError(f"{level_m:g} m is below a waypoint of the path's climb or descent")
    waypoints = [
        each.model_copy(update={"alt_m": level_m}) if each.alt_m == own_m else each
        for each in path.waypoints
    ]
    changes: dict[str, object] = {"waypoints": waypoints}
    if path.lag_s and level_m > own_m:
        changes["lag_s"] = _lag_s(path, own_m, level_m)
    return path.model_copy(update=changes)


def _lag_s(path: Linear, own_m: float, level_m: float) -> int:
    """How far a path may fall behind at a higher level, as a slow climb loses more on the way.

    The added metres lose no more than at the slowest climb. Where heights count from the ground,
    they also lose no more each than if all of the path's own lag were lost in climbing.
    """
    loss_s_per_m = 2 * max(0, 1 / _SLOWEST_CLIMB_MPS - 1 / path.climb_mps)
    if path.altitude_ref in ("AGL", "HOME") and own_m > 0:
        loss_s_per_m = min(loss_s_per_m, path.lag_s / own_m)
    return math.ceil(path.lag_s + (level_m - own_m) * loss_s_per_m)
