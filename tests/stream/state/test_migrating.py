"""`serve --migrate`, on a running service with plans arriving."""

import threading

from skyslot import Client
from tests.service_fixtures import wait_until
from tests.stream.outside import NORTH, SLOT_S, assert_no_gap_or_repeat, plan, write_airspaces

WIDER = NORTH.replace("north", "city") + "separation_s = 160\ncell_m = [25, 25, 30]\n"


def test_a_renamed_and_regridded_airspace_keeps_every_flight(serve, outside, connection, tmp_path):
    old = serve(write_airspaces(tmp_path, NORTH))
    delays = [each["delay_s"] for each in outside.ask(plan("a", 10), plan("b", 10))]
    assert delays == [0, SLOT_S]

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

    # Cell 10 of 50 m is now cells 20 and 21, and the old name still reaches the airspace.
    with Client(connection) as client:
        behind = client.submit(plan("c", 21), timeout_s=60)
        assert (behind.airspace, behind.renamed_from, behind.delay_s) == ("city", "north", 400)
        assert client.status("op-1", "b").standing.approved_takeoff > behind.requested_takeoff
    wait_until(lambda: outside.read("decisions")[-1]["plan_id"] == "c")
    assert_no_gap_or_repeat([each | {"airspace": "one"} for each in outside.read("decisions")])
    assert outside.read("dead-letters") == old.tracebacks() == []
