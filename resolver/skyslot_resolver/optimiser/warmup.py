"""Compiling or loading every kernel before a solve's clock starts."""

import functools
import math

import numpy as np

from skyslot_resolver.batch import Batch, Member
from skyslot_resolver.occupancy.flight import Flight, Reservation
from skyslot_resolver.occupancy.geofences import FOREVER_S, GriddedGeofence
from skyslot_resolver.optimiser.bounds.lagrangian import Lagrangian
from skyslot_resolver.optimiser.exact import slot_model
from skyslot_resolver.optimiser.exact.cpsat import Budget
from skyslot_resolver.optimiser.heuristic.components import collisions
from skyslot_resolver.optimiser.model.problem import Problem
from skyslot_resolver.optimiser.solver import solve_batch
from skyslot_resolver.separation.conflicts import Spacing
from skyslot_resolver.separation.footprint import BOX, Footprint
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Point


@functools.cache
def warm_up() -> None:
    """Takes about a second, and half a minute the first time after installing."""
    solve_batch(_two_flights_for_one_cell(provisional=False))
    solve_batch(_two_flights_for_one_cell(provisional=True))
    # The Lagrangian bound alone proves so small a batch, which leaves these kernels unused.
    problem = _two_flights_that_clash()
    problem.only(np.arange(1))
    collisions(problem, problem.start, np.arange(2))
    slot_model.least_cost(Lagrangian(problem), 2, Budget(1, math.inf))


def _two_flights_for_one_cell(provisional: bool) -> Batch:
    airspace = Airspace(name="warm-up", origin=Point(lat=0, lng=0), size_m=(100, 100, 100))
    footprint = Footprint.of(np.zeros(1, BOX))
    members = []
    for delay_s in (0, 600):
        flight = Flight(("", str(delay_s)), 1, 0, 0.0, 0, 600, footprint)
        slot = (Reservation(flight, delay_s), delay_s) if provisional else ()
        members.append(Member((flight,), 0, 600, *slot))
    past = np.array([[-FOREVER_S, 0]])
    fence = GriddedGeofence("", footprint, Spacing.from_place(airspace, with_buffer=True), past)
    return Batch(airspace, 0.0, 3600.0, members, [], [fence])


def _two_flights_that_clash() -> Problem:
    rising, ones, zeros = np.arange(2), np.ones(2, np.int64), np.zeros(2, np.int64)
    return Problem(
        plan=rising,
        fixed_cost=zeros,
        delay_cost=ones,
        deviation_cost=ones,
        move_cost=zeros,
        fcfs=rising,
        start=rising,
        horizon=ones,
        max_delay=ones,
        flights_at=np.arange(3),
        forbidden_at=np.zeros(3, np.int64),
        forbidden=np.empty((0, 2), np.int32),
        conflicts_at=np.arange(3),
        conflicts=np.array([[1, 0, 0], [0, 0, 0]], np.int32),
    )
