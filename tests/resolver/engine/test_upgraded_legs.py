"""Legs that were stored under format 2's rules, by which a flying aircraft could be cancelled."""

import json

import pytest

from skyslot_schemas.decisions import Decision
from skyslot_schemas.stored import record_key
from tests.builders import at, hover, plan, report
from tests.resolver.engine.driver import Driver


def change(driver, names, edit):
    key = record_key("test", *names)
    record = json.loads(driver.store[key])
    edit(record)
    driver.store[key] = json.dumps(record, separators=(",", ":")).encode()


def cancel_in_the_air(record):
    record["revisions"][0] |= {"state": "cancelled", "grounded_at": at(3).isoformat()}


@pytest.mark.parametrize(
    ("mode", "kind"), [("fcfs", "revoked"), ("batch", "rejected"), ("rolling", "rejected")]
)
def test_a_leg_may_not_follow_one_that_was_cancelled_in_the_air(mode, kind):
    driver = Driver(mode=mode, window_s=60, notice_s=30)
    driver.send(plan("a", 0, hover(150)))
    driver.wait(0)
    driver.ask(report("a", "departed"))
    driver.ask(plan("b", 100, hover(x=15), after={"plan_id": "a"}), now_s=1)
    driver.save(10)
    change(driver, ("plan", "op", "a"), cancel_in_the_air)
    change(driver, ("airspace",), lambda header: header.pop("geofence_buffer"))
    driver.restart()
    events = driver.wait(70) + driver.send(report("unknown", "landed"))
    told = [each for each in events if isinstance(each, Decision) and each.plan_id == "b"]
    assert [(each.kind, each.reason.code) for each in told] == [(kind, "previous_leg")]
