"""Random requests, foreign flights, refusals and restarts, with the invariants checked."""

import json
import os
from random import Random

import pytest

from skyslot.audit import audit
from skyslot_resolver.engine.rebuild import Rebuilder
from skyslot_schemas.requests import Plan
from tests.astm.driver import SharingDriver, flight, foreign
from tests.astm.servers import seconds_of
from tests.astm.shapes import survey
from tests.builders import at, cancel, geofence, linear, rectangle, report

SEEDS = range(200) if os.environ.get("HYPOTHESIS_PROFILE") == "explore" else (2, 5)
PLANS = "abcdef"


class Day(SharingDriver):
    """`in_dss` has the details that the DSS last accepted for each plan."""

    def __init__(self, seed):
        self.dice = Random(seed)
        super().__init__({"max_wait_s": 40}, mode=self.dice.choice(["fcfs", "fcfs", "rolling"]))
        self.requests, self.decisions, self.in_dss, self.version = [], [], {}, 0
        self.rebuilder, self.records = Rebuilder(self.airspace), {}

    def send(self, request, now_s=None, submitted_s=None):
        self.requests.append(request.model_copy(update={"submitted_at": at(self.now_s)}))
        return self.check(super().send(request), request)

    def check(self, decisions, request=None):
        for each in decisions:
            self.decisions.append(each)
            assert not (each.reason and each.reason.code == "internal_error")
            if each.plan_id:
                record = self.records.get(each.plan_id)
                self.records[each.plan_id] = self.rebuilder.after(record, each, request)
            is_unshared = any(warning.code == "not_shared" for warning in each.warnings)
            if each.kind in ("approved", "moved", "restored") and not (each.repeat or is_unshared):
                details = self.in_dss[each.plan_id]
                volumes = details["volumes"] + details["off_nominal_volumes"]
                end_s = max(seconds_of(volume["time_end"]) for volume in volumes)
                assert end_s >= each.standing.ends_at.timestamp() or each.has_reported
        return decisions

    def act(self):
        dice, self.version = self.dice, self.version + 1
        plan_id, soon_s = dice.choice(PLANS), self.now_s + dice.choice([0, 20, 80, 200, 500])
        roll, x_m = dice.random(), dice.choice([500, 500, 800])
        if roll < 0.2:
            self.send(self._plan(plan_id, soon_s, x_m))
        elif roll < 0.3:
            state = dice.choice(["Accepted", "Accepted", "Activated", "Contingent"])
            end_s, priority = dice.choice([0, soon_s + 100, soon_s + 300]), dice.choice([0, 100])
            fields = {"state": state, "priority": priority}
            self.send(foreign(soon_s, end_s, x_m, dice.randint(1, 2), self.version, **fields))
        elif roll < 0.34:
            self.send(cancel(plan_id, self._operator(plan_id)))
        elif roll < 0.42:
            event = dice.choice(["departed", "departed", "landed", "late", "contingent"])
            fields = {"late": {"late_s": 50}, "contingent": {"operation": survey(700)}}
            self.send(report(plan_id, event, self._operator(plan_id), **fields.get(event, {})))
        elif roll < 0.44:
            polygon = rectangle(400, 400, 600, 600)
            self.send(geofence(start_s=soon_s, end_s=soon_s + 100, polygon=polygon))
        elif roll < 0.47:
            self.restart()
        elif roll < 0.65:
            self.check(self.wait(self.now_s + dice.choice([1, 5, 30, 60])))
        else:
            for each in dice.sample(PLANS, 3):
                self.serve(each, dice.choice(["done"] * 6 + ["unavailable", "missing_keys"]))

    def serve(self, plan_id, outcome="done"):
        if (intent := self.intent(plan_id)) is None or intent.command is None:
            return False
        if outcome == "done":
            publication = intent.command.publication
            self.in_dss[plan_id] = publication and json.loads(publication.details)
        self.answer(plan_id, outcome)
        return True

    def _operator(self, plan_id):
        return "rescue" if plan_id == "f" else "op"

    def _plan(self, plan_id, takeoff_s, x_m) -> Plan:
        dice, fields = self.dice, {"revision": self.version, "operator_id": self._operator(plan_id)}
        if plan_id == "f":
            fields |= {"priority": 100, "accept_overlap": dice.random() < 0.5}
        if dice.random() < 0.15:
            way_out = linear((x_m, 500, 40), (1200, 500, 40))
            return flight(plan_id, operation=way_out, in_flight=True, takeoff=None, **fields)
        if plan_id in "abc" and dice.random() < 0.6:
            fields["after"] = {"plan_id": dice.choice("abc".replace(plan_id, ""))}
        fields |= {"accept_earlier": dice.random() < 0.5, "on_ground": dice.random() < 0.2}
        return flight(plan_id, takeoff_s, x_m, max_delay_s=dice.choice([100, 7200]), **fields)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_approved_before_the_dss_has_it_and_no_intent_is_left(seed, caplog):
    day = Day(seed)
    for _ in range(250):
        day.act()
    assert not audit([day.airspace], day.requests, day.decisions).findings
    for _ in range(60):
        day.check(day.wait(day.now_s + 200))
        while any([day.serve(each) for each in PLANS]):  # noqa: C419
            pass
    assert [day.intent(each) for each in PLANS] == [None] * len(PLANS)
    assert caplog.text == ""
