"""A commented airspace file that fits round some requests."""

import json
import math
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from skyslot.files.airspaces import with_terrain
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import Plane
from skyslot.formats.zones.masks import is_mask
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.operations import Area, Linear, Operation, Volumes
from skyslot_schemas.parsing import explain
from skyslot_schemas.requests import Geofence, Plan, Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Outline

_MAX_SIDE_M = 500_000
_LEVEL_M = 10
_LEAST_HEIGHT_M = 150
_HEADROOM_M = 30
_SKY_M = 100_000
# The longest side that each size of cell suits.
_LEAST_CELLS_M = ((20_000, 20), (100_000, 50), (math.inf, 100))
_CELLS_M = (20, 30, 50, 100, 200, 500, 1000, 2000, 5000)


@dataclass
class TrafficBounds:
    """Discs that the airspace must hold, and the highest point in each height reference."""

    discs: list[tuple[Place, float]] = field(default_factory=list)
    tops_m: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Landscape:
    """What is known of the ground. `terrain` is TOML, whose paths count from `folder`."""

    ground_amsl_m: tuple[float, float] | None = None
    geoid_m: float | None = None
    terrain: str | None = None
    folder: Path = Path()


def airspace_table(
    requests: list[Request],
    name: str,
    margin_m: float,
    landscape: Landscape,
    flights: Iterable[Plan] = (),
) -> str:
    """The TOML of an airspace that holds the requests, with `margin_m` on every side.

    Its cells are the smallest that suit its size and keep each of `flights` within the limit.
    """
    extent = _extent(requests)
    origin, *sides_m = _box(extent.discs, margin_m)
    _check_references(extent, landscape)
    least_m = next(cell for longest, cell in _LEAST_CELLS_M if max(sides_m) <= longest)
    flights, tables = list(flights), []
    for cell_m in (each for each in _CELLS_M if each >= least_m):
        size_m = [*(cell_m * math.ceil(side / cell_m) for side in sides_m), _LEAST_HEIGHT_M]
        airspace = airspace_of(_table(name, origin, size_m, cell_m, landscape))
        airspace = with_terrain(airspace, landscape.folder)
        top_m = (
            _top_over_terrain_m(airspace, flights)
            if airspace.terrain
            else _top_m(extent, landscape)
        )
        size_m[2] = max(size_m[2], _LEVEL_M * math.ceil((top_m + _HEADROOM_M) / _LEVEL_M))
        tables.append(_table(name, origin, size_m, cell_m, landscape))
        if _fits(flights, airspace_of(tables[-1]).with_settings(terrain=airspace.terrain)):
            return tables[-1]
    # A flight that no cells can help is the service's to refuse, with the reason.
    return tables[0]


def airspace_of(table: str) -> Airspace:
    """The airspace of the TOML that `airspace_table` wrote."""
    ((name, settings),) = tomllib.loads(table)["airspace"].items()
    try:
        return Airspace(name=name, **settings)
    except ValidationError as error:
        raise SkyslotError(str(explain(error))) from None


def _fits(flights: list[Plan], airspace: Airspace) -> bool:
    """Whether no flight covers too many columns of the terrain. A path never does."""
    for operation in (each for plan in flights for each in plan.operations):
        if isinstance(operation, Area | Volumes):
            from skyslot_resolver.geometry.grid import Grid
            from skyslot_resolver.separation import rule_of

            try:
                rule_of(Grid(airspace)).planned(operation)
            except Rejection as rejection:
                if rejection.reason.code == "too_large":
                    return False
    return True


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _table(
    name: str,
    origin: Place,
    size_m: list[int],
    cell_m: int,
    landscape: Landscape,
) -> str:
    ground_amsl_m, geoid_m = landscape.ground_amsl_m, landscape.geoid_m
    terrain = landscape.terrain or '"FILE.tif"'
    # No figures are suggested, as a guess that somebody uncomments would be unsafe.
    ground = ", ".join(f"{each:g}" for each in ground_amsl_m or ()) or "LOWEST, HIGHEST"
    return f"""\
[airspace.{toml_key(name)}]
# The south-west corner, then metres east, north and above the ground.
origin = {{ lat = {origin.lat:.6f}, lng = {origin.lng:.6f} }}
size_m = {size_m}

# A flight reserves this many metres sideways and in height round where it may be. So two
# flights stay 40 m apart sideways or 20 m in height, or separation_s apart in time.
buffer_m = [20, 10]
separation_s = 60

# The resolution of the terrain and of `skyslot route`.
cell_m = [{cell_m}, {cell_m}, {_LEVEL_M}]

# A pilot may leave up to this many seconds late, and fly this much slower or faster.
takeoff_window_s = 120
speed_tolerance = 0.15

# A plan that cannot leave within this many seconds of its request is rejected.
max_delay_s = 7200

# "fcfs" answers every plan at once. "hybrid" gathers those that are not urgent for
# window_s seconds and orders them for the least delay, which pays in busy airspace.
mode = "fcfs"
# window_s = 60

# A GeoTIFF of the ground's heights above sea level, and how far they may be wrong.
{"" if landscape.terrain else "# "}terrain = {terrain}
# terrain_error_m = 5

# With no terrain: the lowest and the highest ground, in metres above sea level. With neither,
# a flight whose heights are above home holds every height.
{"" if ground_amsl_m else "# "}ground_amsl_m = [{ground}]

# The geoid's height above the WGS84 ellipsoid here. W84 heights need it too.
{"# geoid_m = METRES" if geoid_m is None else f"geoid_m = {geoid_m:g}"}
"""


def _extent(requests: list[Request]) -> TrafficBounds:
    extent = TrafficBounds()
    plans = [each for each in requests if isinstance(each, Plan)]
    for operation in (each for plan in plans for each in plan.operations):
        extent.discs += _discs(operation)
        for reference, height_m in _heights(operation):
            extent.tops_m[reference] = max(height_m, extent.tops_m.get(reference, -math.inf))
    fences = [each for each in requests if isinstance(each, Geofence)]
    # A zone adds no height, but one whose heights cannot be read would close nothing.
    for reference in (reference for fence in fences for reference in _references(fence)):
        extent.tops_m.setdefault(reference, -math.inf)
    # A country's zones would stretch an airspace far past its flights.
    if not plans:
        extent.discs = [disc for fence in fences if not is_mask(fence) for disc in _outline(fence)]
    if not extent.discs:
        raise SkyslotError("the files have no position to fit an airspace round")
    return extent


def _references(fence: Geofence) -> Iterator[str]:
    """The height references that a geofence's limits need."""
    if fence.floor_m:
        yield fence.floor_ref or fence.altitude_ref
    if fence.ceiling_m is not None:
        yield fence.altitude_ref


def _discs(operation: Operation) -> list[tuple[Place, float]]:
    match operation:
        case Linear():
            return [(Place(each.lat, each.lng), 0) for each in operation.waypoints]
        case Area():
            return _outline(operation)
        case Volumes():
            return [disc for each in operation.volumes for disc in _outline(each.volume.outline)]
    return []


def _outline(outline: Outline) -> list[tuple[Place, float]]:
    if circle := outline.circle:
        return [(Place(circle.lat, circle.lng), circle.radius_m)]
    return [(Place(each.lat, each.lng), 0) for each in outline.polygon or ()]


def _heights(operation: Operation) -> Iterator[tuple[str, float]]:
    match operation:
        case Linear():
            yield operation.altitude_ref, max(each.alt_m for each in operation.waypoints)
        case Area():
            yield operation.altitude_ref, operation.ceiling_m
        case Volumes():
            for each in operation.volumes:
                for limit in (each.volume.altitude_lower, each.volume.altitude_upper):
                    yield limit.reference, limit.value


def _box(discs: list[tuple[Place, float]], margin_m: float) -> tuple[Place, float, float]:
    """The south-west corner and the two sides."""
    origin = discs[0][0]
    # North turns as the origin moves, so the corner is approached in a few steps.
    for _ in range(6):
        west_m, south_m, _, _ = _bounds(origin, discs)
        corner = Plane(origin).place((west_m - margin_m - 1, south_m - margin_m - 1))
        origin = Place(round(corner.lat, 6), round(corner.lng, 6))
    west_m, south_m, east_m, north_m = _bounds(origin, discs)
    if max(east_m - west_m, north_m - south_m) > _MAX_SIDE_M or min(west_m, south_m) < 0:
        raise SkyslotError(
            f"the files span {max(east_m - west_m, north_m - south_m) / 1000:.0f} km, too much "
            "for one airspace; are latitude and longitude swapped in one of them?"
        )
    return origin, east_m + margin_m + 1, north_m + margin_m + 1


def _bounds(origin: Place, discs: list[tuple[Place, float]]) -> tuple[float, float, float, float]:
    """The discs' west, south, east and north edges, in metres from `origin`."""
    plane = Plane(origin)
    laid_out = [(plane.xy(place), radius_m) for place, radius_m in discs]
    xs, ys = (
        [xy[axis] + side * radius_m for xy, radius_m in laid_out for side in (-1, 1)]
        for axis in (0, 1)
    )
    return min(xs), min(ys), max(xs), max(ys)


def _check_references(extent: TrafficBounds, landscape: Landscape) -> None:
    """Refuses heights that could not be read."""
    tops_m = extent.tops_m
    lacking, or_else = [], ""
    if not (landscape.ground_amsl_m or landscape.terrain) and tops_m.keys() & {"AMSL", "W84"}:
        lacking.append("--ground-amsl-m LOWEST,HIGHEST")
        or_else = ". --terrain FILE gives the ground too"
    if landscape.geoid_m is None and "W84" in tops_m:
        lacking.append("--geoid-m M")
    if lacking:
        reference = "W84" if "W84" in tops_m else "AMSL"
        options = " and ".join(lacking)
        raise SkyslotError(f"the files have {reference} heights; give {options}{or_else}")


def _top_m(extent: TrafficBounds, landscape: Landscape) -> float:
    """How far above the ground the highest flight may be, with no terrain."""
    lowest_m, highest_m = landscape.ground_amsl_m or (0, 0)
    below_m = {
        "AGL": 0,
        "HOME": lowest_m - highest_m,
        "AMSL": lowest_m,
        "W84": lowest_m + (landscape.geoid_m or 0),
    }
    return max([0, *(height_m - below_m[each] for each, height_m in extent.tops_m.items())])


def _top_over_terrain_m(airspace: Airspace, flights: list[Plan]) -> float:
    """How far above the ground the highest flight may be, of those that can be flown."""
    from skyslot_resolver.geometry.grid import Grid
    from skyslot_resolver.separation import rule_of

    one_level = {key: (*getattr(airspace, key)[:2], _SKY_M) for key in ("size_m", "cell_m")}
    grid, top_m = Grid(airspace.with_settings(**one_level)), 0.0
    for operation in (each for plan in flights for each in plan.operations):
        with suppress(Rejection):
            top_m = max(top_m, rule_of(grid).planned(operation).highest_m)
    return top_m
