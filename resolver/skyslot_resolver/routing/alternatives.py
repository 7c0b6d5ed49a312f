"""Other ways to fly a routed plan: on higher levels, and along routes beside its own."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, pairwise, product, zip_longest

from skyslot_resolver.geometry.grid import Grid, snap
from skyslot_resolver.geometry.limits import CellCount
from skyslot_resolver.occupancy.flight import make_flight
from skyslot_resolver.rejection import Rejection
from skyslot_resolver.routing.planner import NoRoute, RoutePlanner
from skyslot_resolver.routing.space import Column
from skyslot_resolver.separation import rule_of
from skyslot_schemas.limits import MAX_VERTICES
from skyslot_schemas.operations import Linear, count_vertices
from skyslot_schemas.requests import Alternative, Plan


def with_alternatives(
    planner: RoutePlanner, routed: Plan, count: int, min_alt_m: float, max_alt_m: float
) -> Plan:
    """A plan that `planner` has routed between these heights, with up to `count` alternatives.

    Levels and routes are taken in turn. Each is clear of the geofences, and costs the seconds by
    which it takes longer. The cheapest comes first.
    """
    grid, cells = planner.grid, CellCount()
    in_turn = zip_longest(
        _levels(planner, routed, min_alt_m, max_alt_m),
        _routes(planner, routed, min_alt_m, max_alt_m),
    )
    others = filter(None, chain.from_iterable(in_turn))
    offered: list[Alternative] = []
    vertices, own_s = count_vertices(routed.operation), _flying_s(grid, routed)
    # The limits on a plan's size apply to the sum of its alternatives.
    with suppress(Rejection):
        make_flight(grid, routed, count=cells)
        while len(offered) < count and (other := next(others, None)):
            make_flight(grid, other, count=cells)
            if (vertices := vertices + count_vertices(other.operation)) > MAX_VERTICES:
                break
            cost_s = round(max(0.0, _flying_s(grid, other) - own_s), 1)
            offered.append(Alternative(operation=other.operation, cost_s=cost_s))
    offered.sort(key=lambda each: each.cost_s)
    return routed.model_copy(update={"alternatives": offered}) if offered else routed


def _levels(
    planner: RoutePlanner, routed: Plan, min_alt_m: float, max_alt_m: float
) -> Iterator[Plan]:
    """The shortest route on each level that is far enough above the last not to conflict."""
    grid, spacing = planner.grid, _spacing(planner, routed)[1]
    for level in range(grid.level(min_alt_m) + spacing, grid.level(max_alt_m) + 1, spacing):
        height_m = min(round((level + 0.5) * grid.cell_m[2], 3), max_alt_m)
        with suppress(NoRoute):
            yield planner.route(routed, height_m, max_alt_m)


def _routes(
    planner: RoutePlanner, routed: Plan, min_alt_m: float, max_alt_m: float
) -> Iterator[Plan]:
    """Each the shortest that keeps clear of all before it, except near the two ends."""
    avoid: set[Column] = set()
    with suppress(NoRoute):
        while corridor := _corridor(planner.grid, routed, _spacing(planner, routed)[0]):
            avoid |= corridor
            yield (routed := planner.route(routed, min_alt_m, max_alt_m, avoid))


def _spacing(planner: RoutePlanner, plan: Plan) -> tuple[int, int]:
    """How many columns, or how many levels, two of the plan's routes must be apart."""
    side_m, up_m = rule_of(planner.grid).clearance_m(planner.margins(plan))
    width_m, depth_m, height_m = planner.grid.cell_m
    return math.ceil(snap(side_m / min(width_m, depth_m))), math.ceil(snap(up_m / height_m))


def _corridor(grid: Grid, plan: Plan, spacing: int) -> set[Column]:
    """The columns that would conflict with a route, less those round its ends.

    It is empty for a route that is too short to have a middle.
    """
    assert isinstance(plan.operation, Linear)
    width_m, depth_m, _ = grid.cell_m
    corners = [(x / width_m, y / depth_m) for x, y in grid.project_all(plan.operation.waypoints)]
    flown = set()
    for (x0, y0), (x1, y1) in pairwise(corners):
        steps = max(1, round(max(abs(x1 - x0), abs(y1 - y0))))
        shares = (step / steps for step in range(steps + 1))
        flown |= {(math.floor(x0 + s * (x1 - x0)), math.floor(y0 + s * (y1 - y0))) for s in shares}

    def is_between_ends(column: Column) -> bool:
        return min(math.dist(column, corners[0]), math.dist(column, corners[-1])) > 2 * spacing + 1

    if not any(map(is_between_ends, flown)):
        return set()
    near = list(product(range(1 - spacing, spacing), repeat=2))
    return set(filter(is_between_ends, ((x + i, y + j) for x, y in flown for i, j in near)))


def _flying_s(grid: Grid, plan: Plan) -> float:
    """A routed plan's time in the air at its own speeds. It moves along or up, never both."""
    path = plan.operation
    assert isinstance(path, Linear)
    along_m = sum(math.dist(*leg) for leg in pairwise(grid.project_all(path.waypoints)))
    heights_m = [0, *(each.alt_m for each in path.waypoints), 0]
    vertical_m = sum(abs(after - before) for before, after in pairwise(heights_m))
    return along_m / path.speed_mps + vertical_m / path.climb_mps
