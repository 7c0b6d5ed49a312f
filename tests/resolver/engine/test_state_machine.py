"""Any sequence of requests, solves, restarts and outages, in any mode, keeps every guarantee."""

from hypothesis import settings
from hypothesis.stateful import invariant

from skyslot.audit import audit
from tests.resolver.engine.machine.traffic import Traffic


class Lives(Traffic):
    """Each rule ends in a state that the service could commit."""

    @invariant()
    def the_engine_waits_for_the_plans_that_operators_wait_for(self):
        engine, follower = self.steady.engine, self.follower
        assert engine.provisional == len(follower.estimates)
        assert engine.provisional + engine.queued == len(follower.waiting)

    @invariant()
    def no_provisional_slot_conflicts_with_anything(self):
        state = self.steady.engine._state
        for slot in state.reservations.values():
            assert not slot.provisional or state.table.overlapping(slot) == []

    @invariant()
    def a_flight_with_another_in_its_way_is_under_an_alert(self):
        state = self.steady.engine._state
        live = [e for e in state.reservations.values() if not e.grounded and e.end_s >= state.now]
        for each in live:
            if any(other in live for other in state.table.overlapping(each)):
                assert state.live_plan(each.flight.key).approved.alert is not None

    def teardown(self):
        """The audit judges every state that there was, with its own geometry."""
        if not hasattr(self, "steady"):
            return
        follower = self.follower
        for _ in range(30):
            if follower.waiting:
                self.wait(30, "solves")
        assert not follower.waiting
        report = audit([self.steady.airspace], follower.requests, follower.decisions)
        assert report.findings == []
        assert [e for e in report.missed_notices if e.flights[0] not in self.held_up] == []
        assert self.steady.save(self.now_s) == self.restored.save(self.now_s)
        while follower.flying:  # Each is held as overdue, until the authority is told.
            self.outage(200)
            self.approve_due(None)
        engine, left = self.steady.engine, self.steady.save(self.now_s + 8 * 86400)
        assert not [key for key in left if b'"plan"' in key or b'"disruptions"' in key]
        assert engine.reservations == engine.queued == engine.provisional == 0
        state = engine._state
        assert [*state.next_legs, *state.usage.plans, *state.usage.cells] == []


TestLives = Lives.TestCase
TestLives.settings = settings(stateful_step_count=40)
