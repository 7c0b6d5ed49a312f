"""Rules for what happens round the engine: time, solves, restarts and outages."""

import math

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from skyslot_resolver.optimiser import solve
from tests.builders import EPOCH, at, rectangle
from tests.resolver.engine.driver import Driver
from tests.resolver.engine.machine.follower import Follower

WINDOW_S = 30
SETTINGS = {
    "size_m": [400, 400, 150],
    "separation_s": 20,
    "max_delay_s": 400,
    "window_s": WINDOW_S,
    "urgent_s": 60,
    "rtta_s": 30,
    "notice_s": 20,
    "solve_s": 5,
    "max_late_s": 120,
    "contingency_m": 60,
    "max_priority": 100,
    "emergency_priority": 101,
    "operators": {"op": {"max_priority": 102}, "other": {"max_priority": 101, "notice_s": 45}},
}
DEPOT = {
    "site_id": "depot",
    "operator_id": "op",
    "polygon": rectangle(190, 190, 360, 360),
    "ceiling_m": 70,
}
SEPARATIONS = [*({"buffer": n} for n in (0, 6, 26)), *({"buffer_m": m} for m in ([20, 10], [5, 2]))]
modes = st.sampled_from(["rolling", "rolling", "fcfs", "batch", "hybrid"])


class Service(RuleBasedStateMachine):
    """`restored` is rebuilt from its records at random points, and must answer as `steady` does."""

    @initialize(
        real_time=st.booleans(),
        mode=modes,
        batch_by=st.sampled_from(["airspace", "operator"]),
        separation=st.sampled_from(SEPARATIONS),
        speed_tolerance=st.sampled_from([0, 0, 0.15]),
        geofence_buffer=st.booleans(),
        takeoff_window_s=st.sampled_from([0, 7.5, 40]),
        max_slip_s=st.sampled_from([None, 60]),
        max_disruptions=st.sampled_from([3, 1, 0]),
        sites=st.sampled_from([[], [DEPOT], [DEPOT | {"takeoff_gap_s": 75}]]),
    )
    def start(self, real_time, separation, **drawn):
        drawn |= separation
        self.steady, self.restored = Driver(**SETTINGS, **drawn), Driver(**SETTINGS, **drawn)
        self.real_time, self.now_s, self.batch = real_time, 0, None
        self.follower = Follower()
        # The plans whose notice came while the service was down.
        self.held_up = set()
        self._restart(self.steady, self.restored)

    @rule(
        seconds=st.sampled_from([0.5, 10, 30, 50, 100]),
        solver=st.sampled_from(["solves", "solves", "fails", "hangs"]),
    )
    def wait(self, seconds, solver):
        """In real time a solve may outlast anything. A replay's clock stops for it."""
        end_s, tick_s = self.now_s + seconds, 1 if self.real_time else WINDOW_S
        if not self.real_time:
            self._finish_all(fails=solver == "fails")
        while self.now_s < end_s:
            self.now_s = min(end_s, (math.floor(self.now_s / tick_s) + 1) * tick_s)
            self._start_batch()
            if solver != "hangs":
                self._finish_all(fails=solver == "fails")
            self.approve_due(None)
            if self.batch and not self.real_time:
                return

    @precondition(lambda self: self.batch is not None)
    @rule(fails=st.booleans(), limit=st.sampled_from([None, 1, 3]))
    def finish(self, fails, limit):
        solution, self.batch = None if fails else solve(self.batch), None
        for driver in (self.steady, self.restored):
            driver.engine.finish_batch(solution, EPOCH + self.now_s)
        self.settle(limit)

    @precondition(lambda self: self.steady.engine.settling)
    @rule(limit=st.sampled_from([None, 1]))
    def settle(self, limit):
        self.both(lambda driver: driver.engine.settle(EPOCH + self.now_s, limit))

    @rule(limit=st.sampled_from([None, 1]))
    def approve_due(self, limit):
        def approve(driver):
            return driver.engine.run_due(EPOCH + self.now_s, limit)

        while self.both(approve) and limit is None:
            pass

    @rule(mode=st.one_of(st.none(), st.none(), modes))
    def restart(self, mode):
        engine = self.steady.engine
        assert self.steady.save(self.now_s) == self.restored.save(self.now_s)
        end, is_due = engine.next_window_end, engine.overdue(EPOCH + self.now_s + WINDOW_S + 5)
        if mode or self.batch or engine.settling or is_due or (end and end <= engine.now):
            # A crash loses the solve, and the window is solved again.
            self._restart(self.steady, self.restored, mode=mode or engine.airspace.mode)
        else:
            self._restart(self.restored)

    @rule(seconds=st.sampled_from([15, 70, 200]))
    def outage(self, seconds):
        self._restart(self.steady, self.restored)
        self.now_s += seconds
        # Nothing is approved until the clock's next tick.
        back = at(self.now_s + (1 if self.real_time else WINDOW_S))
        for (key, _), last in self.follower.estimates.items():
            if last.estimate.takeoff - (last.estimate.not_after - last.decide_at) < back:
                self.held_up.add(key)

    def both(self, act):
        decisions = act(self.steady)
        assert act(self.restored) == decisions
        for decision in decisions:
            self.follower.follow(decision, at(self.now_s))
        return decisions

    def _restart(self, *drivers, **settings):
        for driver in drivers:
            driver.save(self.now_s)
            driver.restart(**settings)
            if self.real_time:
                driver.engine.run_in_real_time()
        if self.steady in drivers:
            self.batch = None

    def _start_batch(self):
        if self.batch is None and not self.steady.engine.settling:
            self.batch, other = self.steady.start(self.now_s), self.restored.start(self.now_s)
            if other and not self.batch:
                # A restored engine does not know that its provisional slots need no solve.
                assert other.members[0].slot is not None
                assert self.restored.finish(None) == []
            else:
                assert bool(other) == bool(self.batch)

    def _finish_all(self, fails):
        self.settle(None)
        self._start_batch()
        while self.batch is not None:
            self.finish(fails, None)
            self._start_batch()
        self.approve_due(None)
