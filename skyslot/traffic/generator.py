"""Puts geofences, a timetable and flights together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from random import Random
from typing import Any

from skyslot.traffic.levels import Levels
from skyslot.traffic.presets import Demand, preset_airspace, preset_demand
from skyslot.traffic.timetable import timetable
from skyslot_schemas.base import to_time
from skyslot_schemas.requests import Geofence, Plan
from skyslot_schemas.settings import Airspace


def generate(
    preset: str = "paper",
    airspace: Airspace | None = None,
    *,
    seed: int = 1,
    count: int | None = None,
    area_share: float | None = None,
    operators: int | None = None,
    start: datetime | None = None,
    duration_s: float | None = None,
    lead_s: tuple[float, float] | None = None,
    static_geofences: int | None = None,
    timed_geofences: int | None = None,
    stream: bool = False,
    levels_m: Sequence[float] = (),
    level_cost_s: float | None = None,
) -> Iterator[Geofence | Plan]:
    """Geofences, then plans in order of submission, made as they are asked for.

    What is left out is the preset's own. Take-offs are spread over `duration_s` from `start`, and
    `lead_s` is the least and the most time from submission to take-off. No geofence is in the way
    of a plan at its requested time.

    In a `stream`, plans are submitted while others fly, whatever the preset. Each path at one
    cruise height offers the others of `levels_m` as alternatives, at `level_cost_s` each or else at
    the time that the climb adds.
    """
    changes: dict[str, Any] = {
        "count": count,
        "area_share": area_share,
        "operators": operators,
        "start": start,
        "duration_s": duration_s,
        "lead_s": lead_s,
        "static_geofences": static_geofences,
        "timed_geofences": timed_geofences,
    }
    given = {name: value for name, value in changes.items() if value is not None}
    demand = replace(preset_demand(preset, stream), **given)
    airspace = airspace or preset_airspace(preset)
    levels = Levels(tuple(levels_m), level_cost_s)
    levels.check_within(airspace)
    return _requests(preset, airspace, demand, levels, seed)


def _requests(
    preset: str, airspace: Airspace, demand: Demand, levels: Levels, seed: int
) -> Iterator[Geofence | Plan]:
    from skyslot.traffic.flights import Deliveries, Flights
    from skyslot.traffic.ground import CityMap, geofences
    from skyslot.traffic.hubs import RoundTrips, place_hubs

    # Each part has its own stream of numbers, so that other lead times leave the places alone.
    for_fences, for_times, for_flights = (
        Random(f"{seed} {part}") for part in ("geofences", "times", "flights")
    )
    ground = CityMap(airspace, for_flights)
    hubs = place_hubs(ground, demand.operators) if preset == "hub" else []
    closed = list(geofences(CityMap(airspace, for_fences), demand, [each.place for each in hubs]))
    yield from closed
    if hubs:
        flights: Flights = RoundTrips(ground, closed, hubs)
    else:
        flights = (Deliveries if preset == "city" else Flights)(ground, closed, demand.operators)
    areas_left = round(demand.count * demand.area_share)
    times = timetable(demand, airspace.time_step_s, for_times)
    for index, (submitted_s, takeoff_s) in enumerate(times):
        is_area = for_flights.random() * (demand.count - index) < areas_left
        areas_left -= is_area
        plan = flights.plan(index + 1, is_area, to_time(submitted_s), to_time(takeoff_s))
        yield levels.offered_by(plan, flights.is_clear)
