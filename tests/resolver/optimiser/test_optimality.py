"""Any small batch against brute force, which reads the plans' cells and nothing of the model."""

from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from skyslot_resolver import optimiser
from skyslot_resolver.batch import Member
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN
from tests.builders import EPOCH, airspace, geofence
from tests.resolver.optimiser.brute_force import (
    batch_of,
    best_of,
    crowded_operations,
    crowded_plans,
    every_schedule,
    flights_of,
)

MAX_DELAY_S = 90
MAX_FLIGHTS = 6


@dataclass
class Case:
    """A batch, and the visits (x, from, until) of each of its flights and standing plans."""

    batch: object
    visits: list
    standing: list
    closed_until_s: int

    @property
    def flights(self):
        return [flight for member in self.batch.members for flight in member.flights]

    @property
    def plans(self):
        ends = np.cumsum([len(member.flights) for member in self.batch.members])
        return [own.tolist() for own in np.split(np.arange(ends[-1]), ends[:-1])]

    def meet(self, ours, ours_s, theirs, theirs_s):
        gap_s, hit = self.batch.airspace.separation_s, np.zeros(len(ours_s), bool)
        for x, enter_s, leave_s in ours:
            for their_x, since_s, until_s in theirs:
                if x == their_x:
                    hit |= (enter_s + ours_s < until_s + theirs_s + gap_s) & (
                        since_s + theirs_s < leave_s + ours_s + gap_s
                    )
        return hit

    def conflict(self, one, ours_s, other, theirs_s):
        ours, theirs = self.flights[one], self.flights[other]
        if ours.previous_leg == theirs.key:
            return ours.takeoff + ours_s < theirs.end_s + theirs_s + ours.turnaround_s
        if theirs.previous_leg == ours.key:
            return self.conflict(other, theirs_s, one, ours_s)
        return self.meet(self.visits[one], ours_s, self.visits[other], theirs_s)

    def open_delays(self, member, one):
        flight = self.flights[one]
        delays_s = np.arange(
            member.least_delay_s, min(member.max_delay_s, flight.max_delay_s) + 1, 10
        )
        is_open = np.ones(len(delays_s), bool)
        for other in self.standing:
            is_open &= ~self.meet(self.visits[one], delays_s, other, 0)
        for x, enter_s, _ in self.visits[one]:
            is_open &= (x != 5) | (enter_s + delays_s >= self.closed_until_s)
        stay = [member.slot.delay_s] if member.slot and member.slot.flight is flight else []
        return sorted({*delays_s[is_open].tolist(), *stay})

    def schedules(self, may_be_rejected):
        owners = zip(self.batch.members, self.plans, strict=True)
        delays = [self.open_delays(member, one) for member, own in owners for one in own]
        return every_schedule(self.plans, delays, may_be_rejected, self.conflict)

    def schedule(self, delays_s, alternatives):
        row = np.full(len(self.flights), NOT_FLOWN)
        for own, delay_s, alternative in zip(self.plans, delays_s, alternatives, strict=True):
            row[own[alternative]] = NOT_FLOWN if delay_s is None else delay_s
        return row

    def best(self, rows, fcfs_delays_s):
        space, counts = self.batch.airspace, list(map(len, self.plans))
        fcfs = np.repeat([NOT_FLOWN if each is None else each for each in fcfs_delays_s], counts)
        weights = np.array([space.weight(flight.priority) for flight in self.flights])
        deviation = space.fairness * np.abs(rows - fcfs) * (fcfs != NOT_FLOWN)
        return best_of(rows, weights * (rows + deviation + [one.cost_s for one in self.flights]))

    def check(self, solution):
        fcfs = solution.fcfs_delays_s
        answers = self.schedules([each is None for each in fcfs])
        answer, best = (
            self.schedule(solution.delays_s, solution.alternatives),
            self.best(answers, fcfs),
        )
        assert (answers == answer).all(axis=1).any()
        assert self.best(answer[None], fcfs) == pytest.approx(best)
        assert solution.objective_s == pytest.approx(best[1])
        assert solution.bound_s == pytest.approx(best[1])
        assert solution.optimal


def visits_of(each, operation):
    start_s = each.takeoff.timestamp() - EPOCH
    return [
        (x, start_s + enter, start_s + leave) for x, _, _, enter, leave in dict(operation)["cells"]
    ]


@st.composite
def cases(draw):
    space = airspace(
        buffer=0,
        max_delay_s=MAX_DELAY_S,
        fairness=draw(st.sampled_from([0, 0.3, 1, 2.5])),
        priority_weights=draw(st.sampled_from([{}, {1: 2, 2: 4}, {0: 0.7, 2: 1 / 3}])),
        separation_s=draw(st.integers(1, 12)),
    )
    plans, standing = draw(crowded_plans("p", 2, 5)), draw(crowded_plans("s", 0, 1))
    legs = draw(st.permutations(plans))[: draw(st.sampled_from([0, 0, 2, 3]))]
    way = st.tuples(crowded_operations(), st.sampled_from([0, 0, 2.5, 10, 37, 200]))
    members, visits, spare = [], [], MAX_FLIGHTS - len(plans)
    for each in plans:
        ways, leg = draw(st.lists(way, max_size=min(spare, 2))), {}
        spare -= len(ways)
        if each in legs[1:]:
            before = legs[legs.index(each) - 1]
            leg["previous_leg"] = (before.operator_id, before.plan_id)
            leg["turnaround_s"] = draw(st.sampled_from([0, 7.5]))
        members.append(flights_of(space, each, *ways, **leg))
        visits += [visits_of(each, one) for one in (each.operation, *(one for one, _ in ways))]
    until_s, now_s = draw(st.sampled_from([-50, -50, 45])), draw(st.sampled_from([-10, -10, 25]))
    batch = batch_of(space, members, standing, [geofence(end_s=until_s)], now_s)
    return Case(batch, visits, [visits_of(each, each.operation) for each in standing], until_s)


@contextmanager
def annealing_turned(state):
    """With annealing off, every improvement has to come from the models that prove."""
    with pytest.MonkeyPatch.context() as patch:
        if state == "off":
            for module in ("search", "exact.groups"):
                patch.setattr(f"{optimiser.__name__}.{module}.anneal", lambda _, given, *a: given)
        yield


@pytest.mark.parametrize("annealing", ["on", "off"])
@given(case=cases())
def test_a_queued_batch_equals_brute_force(annealing, case):
    with annealing_turned(annealing):
        case.check(optimiser.solve(case.batch))


@pytest.mark.parametrize("annealing", ["on", "off"])
@given(case=cases(), data=st.data())
def test_provisional_plans_equal_brute_force_window_after_window(annealing, case, data):
    """They start from any valid slots, and each window gives them other limits."""
    answers = case.schedules([False] * len(case.plans))
    assume(len(answers))
    row = answers[data.draw(st.integers(0, len(answers) - 1))]
    choices = [int(row[own].argmax()) for own in case.plans]
    delays_s = [int(row[own].max()) for own in case.plans]
    steps = st.integers(0, 12).map(lambda count: 10 * count)
    firsts_s = [data.draw(steps) for _ in delays_s]
    for _ in range(2):
        members = [
            Member(
                member.flights,
                data.draw(st.one_of(st.just(0), steps)),
                data.draw(st.one_of(st.just(MAX_DELAY_S), steps)),
                Reservation(member.flights[choice], delay_s),
                first_s,
            )
            for member, choice, delay_s, first_s in zip(
                case.batch.members, choices, delays_s, firsts_s, strict=True
            )
        ]
        case.batch = replace(case.batch, members=members)
        with annealing_turned(annealing):
            solution = optimiser.solve(case.batch)
        case.check(solution)
        before = case.best(case.schedule(delays_s, choices)[None], firsts_s)[1]
        assert solution.fcfs_objective_s == pytest.approx(before)
        if solution.objective_s == pytest.approx(before):
            assert (solution.delays_s, solution.alternatives) == (delays_s, choices)
        delays_s, choices = solution.delays_s, solution.alternatives
