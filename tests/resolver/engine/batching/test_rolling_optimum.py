"""Rolling mode against brute force, which works from the plans and decisions alone."""

from dataclasses import dataclass
from math import inf

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyslot_resolver.optimiser import solve
from tests.builders import EPOCH, hover, plan
from tests.resolver.engine.driver import Driver

WINDOW_S, STEP_S, SEPARATION_S, MAX_DELAY_S, NOTICE_S = 30, 10, 10, 120, 40
WEIGHTS = {0: 1, 1: 3}

# A way to fly is a hover: its column, its duration and its cost.
ways = st.tuples(st.sampled_from([5, 5, 6]), st.sampled_from([60, 5, 25]), st.sampled_from([0, 15]))
drawn_plans = st.fixed_dictionaries(
    {
        "window": st.integers(0, 3),
        "takeoff_s": st.sampled_from([150, 160, 175, 200]),
        "ways": st.lists(ways, min_size=1, max_size=2),
        "priority": st.integers(0, 1),
        "notice_s": st.sampled_from([NOTICE_S, NOTICE_S, 95]),
        "turnaround_s": st.sampled_from([None, None, None, 0, 12]),
    }
)


@dataclass(frozen=True)
class Slot:
    """A plan at one delay in one of its ways."""

    plan: object
    alternative: int
    delay_s: int

    @property
    def place(self):
        x, _, _, _, duration_s = self.plan.operations[self.alternative].cells[0]
        start_s = self.plan.takeoff.timestamp() - EPOCH + self.delay_s
        return x, start_s, start_s + duration_s

    def cost(self, fairness=0, first_delay_s=0):
        cost_s = self.plan.alternatives[self.alternative - 1].cost_s if self.alternative else 0
        deviation_s = fairness * abs(self.delay_s - first_delay_s)
        return WEIGHTS[self.plan.priority] * (self.delay_s + cost_s + deviation_s)

    def fits_after(self, other):
        """`other` was filed earlier."""
        (x, start_s, end_s), (other_x, other_start_s, other_end_s) = self.place, other.place
        if self.plan.after and self.plan.after.plan_id == other.plan.plan_id:
            return start_s >= other_end_s + self.plan.after.turnaround_s
        return x != other_x or max(start_s - other_end_s, other_start_s - end_s) >= SEPARATION_S


def every_slot(filed):
    alternatives = range(len(filed.operations))
    return [Slot(filed, k, s) for k in alternatives for s in range(0, MAX_DELAY_S + 1, STEP_S)]


def least_cost(choices, chosen=(), so_far=0, best=inf):
    """`choices` has, for each plan in the order filed, pairs of a slot and its cost."""
    if not choices:
        return so_far
    for slot, cost in choices[0]:
        if so_far + cost < best and all(map(slot.fits_after, chosen)):
            best = min(best, least_cost(choices[1:], (*chosen, slot), so_far + cost, best))
    return best


class Stream:
    """An engine, and each plan's slot as its decisions give it."""

    def __init__(self, fairness, max_slip_s):
        self.driver = Driver(
            mode="rolling",
            buffer=0,
            separation_s=SEPARATION_S,
            max_delay_s=MAX_DELAY_S,
            window_s=WINDOW_S,
            notice_s=NOTICE_S,
            priority_weights=WEIGHTS,
            fairness=fairness,
            max_slip_s=max_slip_s,
        )
        self.plans, self.slots, self.first_delays_s, self.firm = {}, {}, {}, set()

    def file(self, now_s, takeoff_s, ways, turnaround_s, **fields):
        """Its first answer is the least delay plus cost, and the lowest alternative on a tie."""
        own, *others = ({"operation": hover(s, x), "cost_s": cost_s} for x, s, cost_s in ways)
        if self.slots and turnaround_s is not None:
            fields["after"] = {"plan_id": list(self.slots)[-1], "turnaround_s": turnaround_s}
        name = f"p{len(self.plans)}"
        self.plans[name] = new = plan(
            name, takeoff_s, own["operation"], alternatives=others, **fields
        )
        free = [e for e in every_slot(new) if all(map(e.fits_after, self.slots.values()))]
        self._follow(self.driver.send(new, now_s))
        assert self.slots.get(name) == min(free, key=Slot.cost, default=None)

    def end_window(self, now_s):
        """The slots are then the optimum, even if the engine thought a solve needless."""
        before = self._objective()
        choices = [self._choices(name, now_s) for name in self.slots]
        if batch := self.driver.start(now_s):
            moves = self._follow(self.driver.finish(solve(batch)))
            assert not moves or self._objective() < before
        assert self._objective() == pytest.approx(least_cost(choices))
        self._follow(self.driver.engine.run_due(EPOCH + now_s))
        for name, slot in self.slots.items():
            can_wait = slot.place[1] - slot.plan.notice_s >= now_s + WINDOW_S
            assert can_wait or name in self.firm

    def _choices(self, name, now_s):
        if name in self.firm:
            return [(self.slots[name], 0)]
        filed, slip_s = self.plans[name], self.driver.airspace.max_slip_s
        most_s = inf if slip_s is None else self.first_delays_s[name] + slip_s
        allowed = (e for e in every_slot(filed) if e.place[1] - filed.notice_s >= now_s)
        return [(each, self._cost(each)) for each in allowed if each.delay_s <= most_s]

    def _cost(self, slot):
        return slot.cost(self.driver.airspace.fairness, self.first_delays_s[slot.plan.plan_id])

    def _objective(self):
        return sum(self._cost(slot) for name, slot in self.slots.items() if name not in self.firm)

    def _follow(self, decisions):
        for each in decisions:
            name = each.plan_id
            assert name not in self.firm
            if each.status == "rejected":
                assert name not in self.slots
                continue
            self.slots[name] = Slot(self.plans[name], each.alternative, each.delay_s)
            self.first_delays_s.setdefault(name, each.delay_s)
            if each.status == "approved":
                self.firm.add(name)
        return decisions


@settings(max_examples=settings.default.max_examples // 2)
@given(
    plans=st.lists(drawn_plans, min_size=3, max_size=5),
    fairness=st.sampled_from([0, 0.3, 1]),
    max_slip_s=st.sampled_from([None, 30]),
)
def test_every_window_leaves_the_optimum(plans, fairness, max_slip_s):
    stream = Stream(fairness, max_slip_s)
    for window in range(11):
        for each in plans:
            if each["window"] == window:
                fields = {name: value for name, value in each.items() if name != "window"}
                stream.file(window * WINDOW_S + 1, **fields)
        stream.end_window((window + 1) * WINDOW_S)
    assert stream.firm == set(stream.slots)
