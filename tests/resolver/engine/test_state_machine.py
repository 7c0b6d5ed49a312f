"""Any sequence of requests, solves and restarts: nothing that stands ever conflicts."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from skyslot.audit import audit
from skyslot_resolver.optimiser import solve
from skyslot_schemas.requests import LiftGeofence
from tests.builders import EPOCH, at, cancel, geofence, hover, plan
from tests.resolver.engine.driver import Driver
from tests.strategies import cell_operations, outlines, paths

names = st.sampled_from("abcdef")
operators = st.sampled_from(["op", "op", "other"])
flights = st.one_of(st.builds(hover, st.integers(0, 90)), cell_operations(), paths())


class Lives(RuleBasedStateMachine):
    """`restored` is rebuilt from its records at random points, and must answer as `steady` does."""

    @initialize(
        mode=st.sampled_from(["fcfs", "batch", "hybrid"]),
        batch_by=st.sampled_from(["airspace", "operator"]),
        buffer=st.sampled_from([0, 6, 26]),
        takeoff_window_s=st.sampled_from([0, 7.5]),
    )
    def start(self, **drawn):
        fixed = {"size_m": [400, 400, 150], "separation_s": 20, "max_delay_s": 400}
        fixed |= {"window_s": 30, "urgent_s": 60, "rtta_s": 30, "max_priority": 101}
        self.steady, self.restored = Driver(**fixed, **drawn), Driver(**fixed, **drawn)
        self.now_s = 0
        self.batch = None
        self.requests, self.decisions = [], []
        self.revisions, self.standing, self.waiting = {}, {}, set()

    @rule(
        name=names,
        operator=operators,
        lead_s=st.sampled_from([-6, -3, 0, 20.25, 50, 100, 100, 200]),
        operation=flights,
        priority=st.sampled_from([0, 0, 0, 5, 100, 101, 102]),
        step=st.sampled_from([1, 1, 1, 1, 0, -1]),
        max_delay_s=st.sampled_from([None, None, 0, 60]),
        kind=st.sampled_from(["plan"] * 7 + ["probe"]),
    )
    def file(self, name, operator, lead_s, operation, priority, step, max_delay_s, kind):
        revision = max(1, self.revisions.get((operator, name), 0) + step)
        self.revisions[operator, name] = revision
        fields = {"revision": revision, "priority": priority, "max_delay_s": max_delay_s}
        self.send(plan(name, self.now_s + lead_s, operation, operator, type=kind, **fields))

    @rule(count=st.integers(2, 4), lead_s=st.sampled_from([40, 100, 150]))
    def crowd(self, count, lead_s):
        for name in "abcd"[:count]:
            self.file(name, "op", lead_s, hover(), 0, 1, None, "plan")

    @precondition(lambda self: self.requests)
    @rule(data=st.data())
    def resend(self, data):
        self.send(data.draw(st.sampled_from(self.requests)))

    @rule(name=names, operator=operators, revision=st.sampled_from([None, None, 1, 2]))
    def withdraw(self, name, operator, revision):
        self.send(cancel(name, operator, revision=revision))

    @rule(
        name=st.sampled_from("xy"),
        outline=st.one_of(st.just({}), outlines()),
        span_s=st.sampled_from([None, (0, 100), (60, 250.5), (-50, 30)]),
        exempt=st.sampled_from([[], ["other"]]),
    )
    def close(self, name, outline, span_s, exempt):
        times = [self.now_s + each for each in span_s or ()]
        self.send(geofence(name, *times, exempt_operators=exempt, **outline))

    @rule(name=st.sampled_from("xy"))
    def lift(self, name):
        self.send(LiftGeofence(geofence_id=name))

    @rule(seconds=st.sampled_from([0.5, 10, 30, 50, 100]))
    def wait(self, seconds):
        self.now_s += seconds
        if self.batch is None and not self.steady.engine.settling:
            self.batch = self.steady.start(self.now_s)
            assert (self.restored.start(self.now_s) is None) == (self.batch is None)

    @precondition(lambda self: self.batch is not None)
    @rule(fails=st.booleans(), limit=st.sampled_from([None, None, 3]))
    def finish(self, fails, limit):
        solution, self.batch = None if fails else solve(self.batch), None
        for driver in (self.steady, self.restored):
            driver.engine.finish_batch(solution, EPOCH + self.now_s)
        self.settle(limit)

    @precondition(lambda self: self.steady.engine.settling)
    @rule(limit=st.sampled_from([None, 1]))
    def settle(self, limit):
        self.both(lambda driver: driver.engine.settle(EPOCH + self.now_s, limit))

    @rule()
    def restart(self):
        engine = self.steady.engine
        end = engine.next_window_end
        mid_window = self.batch or engine.settling or (end is not None and end <= engine.now)
        assert self.steady.save(self.now_s) == self.restored.save(self.now_s)
        self.restored.restart()
        if mid_window:  # A crash loses the solve, and the window is solved again.
            self.steady.restart()
            self.batch = None

    def send(self, request):
        self.requests.append(request)
        decisions = self.both(lambda driver: driver.send(request, self.now_s))
        assert decisions[-1].request_type == request.type

    def both(self, act):
        decisions = act(self.steady)
        assert act(self.restored) == decisions
        for decision in decisions:
            assert not decision.reason or decision.reason.code != "internal_error"
            if not decision.repeat:
                self.decisions.append(decision)
                assert decision.sequence == len(self.decisions)
            if decision.type == "plan":
                self.follow(decision)
        return decisions

    def follow(self, decision):
        """What stands changes only by an approval, a cancellation or a revocation."""
        key, now = (decision.operator_id, decision.plan_id), at(self.now_s)
        old, new = self.standing.get(key), decision.standing
        fresh = None if decision.repeat else decision.status
        if fresh == "approved":
            assert new.approved_takeoff >= now
            assert old is None or old.approved_takeoff > now
        elif fresh in ("cancelled", "revoked") and old and old.revision == decision.revision:
            assert new is None
        else:
            assert new == (old if old and now <= old.ends_at else None)
        if fresh and decision.previous_takeoff:
            assert decision.previous_takeoff == old.approved_takeoff > now
            assert new is None or new.approved_takeoff > old.approved_takeoff
            if decision.reason.code == "preempted":
                assert old.approved_takeoff > at(self.now_s + 30)
        if fresh in ("approved", "cancelled", "revoked"):
            self.standing[key] = new
        stale = decision.reason and decision.reason.code == "stale_revision"
        if fresh == "queued":
            self.waiting.add((key, decision.revision))
        elif fresh and decision.request_type != "probe" and not stale:
            self.waiting.discard((key, decision.revision))

    def teardown(self):
        if not hasattr(self, "steady"):
            return
        self.settle(None)
        for _ in range(20):
            if self.batch is not None:
                self.finish(fails=False, limit=None)
            self.wait(30)
        assert not self.waiting
        assert audit([self.steady.airspace], self.requests, self.decisions).findings == []
        left = self.steady.save(self.now_s + 8 * 86400)
        assert not [key for key in left if b'"plan"' in key]
        assert self.steady.engine.reservations == self.steady.engine.queued == 0


TestLives = Lives.TestCase
TestLives.settings = settings(stateful_step_count=40)
