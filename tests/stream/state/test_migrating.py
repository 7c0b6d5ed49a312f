"""`serve --migrate`, on a running service with plans arriving."""

import json
import threading
from datetime import UTC, datetime

from skyslot import Client
from tests.service_fixtures import wait_until
from tests.skyslot.client.support import json_lines, skyslot
from tests.stream.outside import NORTH, SLOT_S, assert_no_gap_or_repeat, plan, write_airspaces

WIDER = NORTH.replace("north", "city") + "separation_s = 160\ncell_m = [25, 25, 30]\n"


def test_a_renamed_and_regridded_airspace_keeps_every_flight(serve, outside, connection, tmp_path):
    old = serve(write_airspaces(tmp_path, NORTH))
    delays = [each["delay_s"] for each in outside.ask(plan("a", 10), plan("b", 10))]
    assert delays == [0, SLOT_S]

    before = datetime.now(UTC)
    wider = write_airspaces(tmp_path, WIDER)
    refused = serve(wider, wait=False)
    assert refused.wait_exit() == 2
    assert "--migrate would move flights: 1 (op-1/b)" in " ".join(refused.log.split())

    sent, stop = [], threading.Event()

    def keep_sending():
        while not stop.wait(0.05):
            sent.append(f"p{len(sent)}")
            outside.send(plan(sent[-1], 30 + 10 * (len(sent) % 30), 10 * (len(sent) // 30)))

    sender = threading.Thread(target=keep_sending)
    sender.start()
    try:
        serve(wider, "--migrate")
        wait_until(lambda: any(each["airspace"] == "city" for each in outside.read("decisions")))
    finally:
        stop.set()
        sender.join()
    assert {each["status"] for each in outside.finals(*sent)} == {"approved"}

    after = datetime.now(UTC)

    # Cell 10 of 50 m is now cells 20 and 21, and the old name still reaches the airspace.
    with Client(connection) as client:
        behind = client.submit(plan("c", 21), timeout_s=60)
        assert (behind.airspace, behind.renamed_from, behind.delay_s) == ("city", "north", 400)
        assert client.status("op-1", "b").standing.approved_takeoff > behind.requested_takeoff
    wait_until(lambda: outside.read("decisions")[-1]["plan_id"] == "c")
    assert_no_gap_or_repeat([each | {"airspace": "one"} for each in outside.read("decisions")])
    assert outside.read("dead-letters") == old.tracebacks() == []

    def recorded(*span):
        """The types of its lines, and what a replay on the present file makes of them."""
        path = tmp_path / "recording.jsonl"
        done = skyslot("record", "--out", path, *span, connection=connection)
        replayed = skyslot("replay", path, "--airspaces", wider, "--out", "-")
        assert done.returncode == replayed.returncode == 0, done.stderr + replayed.stderr
        lines = json_lines(path.read_text())
        assert {each["airspace"] for each in lines} == {"city"}
        decisions = [json.loads(each) for each in replayed.stdout.splitlines() if each[0] == "{"]
        return lines, takeoffs(decisions), " ".join((done.stderr + replayed.stderr).split())

    def takeoffs(decisions):
        return {each["plan_id"]: each["approved_takeoff"] for each in decisions}

    live = takeoffs(outside.read("decisions"))
    lines, replayed, said = recorded("--from", before.isoformat())
    geometries = [each["geometry"] for each in lines if each["type"] == "migration"]
    assert [each["separation_s"] for each in geometries] == [60, 160]
    assert (lines[0]["type"], replayed) == ("migration", live)
    assert "overrides the file's: cell_m [50.0, 50.0, 30.0], not [25.0, 25.0, 30.0]" in said

    lines, replayed, _ = recorded("--from", after.isoformat())
    assert ({each["type"] for each in lines}, replayed) == ({"in_force", "plan"}, live)
    assert lines[0]["request"]["operation"]["grid"]["cell_m"] == [50, 50, 30]

    lines, _, said = recorded("--to", before.isoformat())
    assert [each["plan_id"] for each in lines] == ["a", "b"]
    assert "city has been migrated since" in said
