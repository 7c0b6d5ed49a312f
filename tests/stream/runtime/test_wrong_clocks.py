"""One real worker, whose wall clock is set from a file while the broker's stays right."""

import os
import time
from datetime import UTC, datetime, timedelta

import pytest

from tests.service_fixtures import wait_until
from tests.stream.outside import NORTH, SLOT_S, plan, write_airspaces

HOUR, YEAR = 3600, 365 * 86_400
WRONG_CLOCK = """
import pathlib, time
right = time.time
time.time = lambda: right() + int(pathlib.Path(__file__).with_name("ahead").read_text())
"""


def test_a_wrong_wall_clock_changes_no_answer(serve, outside, tmp_path):
    def set_clock(ahead_s):
        (tmp_path / "next").write_text(str(ahead_s))
        (tmp_path / "next").replace(tmp_path / "ahead")

    def await_skew(ahead_s):
        expected = pytest.approx(ahead_s, abs=2)
        wait_until(lambda: service.metric("skyslot_clock_skew_seconds") == expected, "the alarm")

    (tmp_path / "sitecustomize.py").write_text(WRONG_CLOCK)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    set_clock(YEAR)
    service = serve(write_airspaces(tmp_path, NORTH), env={"PYTHONPATH": path})
    await_skew(YEAR)
    assert outside.ask(plan("first", 0))[0]["delay_s"] == 0

    set_clock(0)
    await_skew(0)
    takeoff = datetime.now(UTC) + timedelta(seconds=1)
    [leaving] = outside.ask(plan("leaving", 10, takeoff=takeoff.isoformat()))
    set_clock(-HOUR)
    await_skew(-HOUR)
    left_at = datetime.fromisoformat(leaving["standing"]["approved_takeoff"]).timestamp()
    time.sleep(max(0, left_at + 0.1 - time.time()))
    outside.send(plan("leaving", 20, revision=2))
    outside.ask(plan("marker", 30))
    [amendment] = [each for each in outside.read("decisions") if each["revision"] == 2]
    assert amendment["reason"]["code"] == "already_departed"

    # HTTP and the page go by the trusted time too.
    brief = plan("brief", 15, takeoff=datetime.now(UTC).isoformat())
    brief["operation"] = {"kind": "cells", "cells": [[15, 15, 0, 0, 1]]}
    ends_at = datetime.fromisoformat(outside.ask(brief)[0]["standing"]["ends_at"])
    wait_until(lambda: datetime.now(UTC) > ends_at + timedelta(seconds=1))
    over = service.get("/v1/plans/brief?operator_id=" + brief["operator_id"]).json()
    assert (over["state"], over["standing"]) == ("ended", None)
    set_clock(YEAR)
    await_skew(YEAR)
    page = service.get("/view/updates").json()
    assert "first" in [each["plan_id"] for each in page["flights"]]
    assert outside.ask(plan("second", 0))[0]["delay_s"] == SLOT_S
    for topic in ("requests", "decisions"):
        records = wait_until(lambda topic=topic: outside.records(topic), topic)
        assert all(abs(each.timestamp()[1] / 1000 - time.time()) < 300 for each in records)
    assert service.metric("skyslot_clock_faults_total") == 2
    warned = [each for each in service.events("clock_distrusted") if each["process"] == "decider"]
    assert [each["worker_ahead_s"] for each in warned] == pytest.approx([YEAR, -HOUR], abs=2)
    assert (service.status("/readyz"), service.events("process_ended")) == (200, [])

    # The same worker, to spare a start: it is not ready without a topic.
    outside.delete("decisions")
    wait_until(lambda: service.status("/readyz") == 503, "/readyz to fail")
    assert f"the topic {outside.prefix}.decisions " in service.get("/readyz").text
