"""Every combination of slots, tried in full, and small crowded batches to try them on."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from skyslot_resolver.batch import Batch, Member
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Reservation, make_flight
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN
from skyslot_schemas.requests import Plan
from tests.builders import EPOCH, cells, plan


def every_answer(choices, conflicts):
    """Rows of one choice for each flight, with `conflicts(i, di, j, dj)` false for all j < i."""
    answers = np.empty((1, 0), np.int64)
    for flight, own in enumerate(choices):
        answers = np.column_stack([answers.repeat(len(own), axis=0), np.tile(own, len(answers))])
        for other in range(flight):
            ours, theirs = answers[:, flight], answers[:, other]
            both_fly = (ours != NOT_FLOWN) & (theirs != NOT_FLOWN)
            answers = answers[~(both_fly & conflicts(flight, ours, other, theirs))]
    return answers


def every_schedule(plans, delays, may_be_rejected, conflicts):
    """Rows of a delay for each flight, in which each of `plans`, a list of flights, flies one."""
    siblings = {flight: own for own in plans for flight in own}
    choices = [[*own, NOT_FLOWN] for own in delays]
    for own, optional in zip(plans, may_be_rejected, strict=True):
        if len(own) == 1 and not optional:
            choices[own[0]].pop()
    answers = every_answer(choices, lambda i, a, j, b: (j in siblings[i]) | conflicts(i, a, j, b))
    for own, optional in zip(plans, may_be_rejected, strict=True):
        answers = answers[optional | (answers[:, own] != NOT_FLOWN).any(axis=1)]
    return answers


def best_of(answers, costs):
    """The most flights flown, and the least cost with so many."""
    flown = (answers != NOT_FLOWN).sum(axis=1)
    totals = np.where(answers == NOT_FLOWN, 0, costs).sum(axis=1)
    return flown.max(), totals[flown == flown.max()].min()


def flights_of(space, own, *alternatives, **fields):
    """A plan's flights. Each alternative is an operation and its cost."""
    ways = enumerate([(own.operation, 0), *alternatives])
    return tuple(
        replace(
            make_flight(Grid(space), Plan.model_validate(dict(own) | {"operation": operation})),
            alternative=number,
            cost_s=cost_s,
            **fields,
        )
        for number, (operation, cost_s) in ways
    )


def batch_of(space, plans, standing=(), geofences=(), now_s=-100, solve_s=60):
    """Each of `plans` is a plan, a queued plan's flights or a member."""
    members = []
    for each in plans:
        if not isinstance(each, Member):
            flights = each if isinstance(each, tuple) else flights_of(space, each)
            each = Member.queued(flights, EPOCH + now_s, space.time_step_s)
        members.append(each)
    reservations = [Reservation(flights_of(space, each)[0], 0) for each in standing]
    geofences = [grid_geofence(Grid(space), each) for each in geofences]
    return Batch(space, EPOCH + now_s, solve_s, members, reservations, geofences)


def crowded_operations():
    visit = st.tuples(st.integers(4, 6), st.integers(0, 30), st.integers(0, 25))
    return st.lists(visit, min_size=1, max_size=3).map(
        lambda visits: cells(*((x, 5, 0, at_s, at_s + for_s) for x, at_s, for_s in visits))
    )


@st.composite
def crowded_plans(draw, prefix, least, most):
    plans = []
    for number in range(draw(st.integers(least, most))):
        limit_s = draw(st.sampled_from([None, None, None, 0, 35]))
        fields = {"priority": draw(st.integers(0, 2)), "max_delay_s": limit_s}
        takeoff_s, operation = draw(st.integers(0, 60)), draw(crowded_operations())
        plans.append(plan(f"{prefix}{number}", takeoff_s, operation, **fields))
    return plans
