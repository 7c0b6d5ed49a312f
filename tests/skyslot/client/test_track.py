"""`skyslot track` against a running service."""

import json
import socket
import subprocess
import sys
import time
from datetime import timedelta

from skyslot.broker.ports import free_port
from tests import builders
from tests.skyslot.client.support import ahead, json_lines
from tests.skyslot.mavlink.logs import Aircraft, tlog


def hop(desk):
    """A flight of 6 s in the desk's own column, and its plan."""
    x_m = 50 * desk.x + 25
    corners = [(0, x_m, 275, 0), (3, x_m, 275, 6), (6, x_m, 275, 0)]
    path = builders.linear((x_m, 275, 6), altitude_ref="HOME", lag_s=60)
    plan = desk.plan(operation=path, takeoff_window_s=120)
    return Aircraft().flight(corners, before_s=3, after_s=4.6), plan.model_copy(
        update={"takeoff": ahead(5)}
    )


def test_a_log_is_played_from_the_approved_takeoff_until_it_has_landed(client, desk, tmp_path):
    messages, plan = hop(desk)
    (tmp_path / "hop.tlog").write_bytes(tlog(messages))
    approved = client.submit(plan).approved_takeoff
    done = desk.run("track", "A", "--operator", desk.operator, "--mavlink", tmp_path / "hop.tlog")
    decisions = json_lines(done.stdout)
    assert [each["event"] for each in decisions] == [None, "departed", "landed"]
    assert decisions[1]["decided_at"] >= (approved - timedelta(seconds=2)).isoformat()
    assert done.returncode == 0


def test_a_live_flight_is_told_of_an_alert_at_once(client, desk):
    messages, plan = hop(desk)
    approved, port = client.submit(plan).approved_takeoff, free_port()
    command = [sys.executable, "-m", "skyslot", "track", "A", "--operator", desk.operator]
    command += ["--broker", desk.connection.broker, "--prefix", desk.connection.prefix]
    command += ["--mavlink", f"udp:127.0.0.1:{port}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen(command, **pipes) as track,
        socket.socket(type=socket.SOCK_DGRAM) as radio,
    ):
        try:
            assert "Listening" in track.stderr.readline()
            assert json.loads(track.stdout.readline())["state"] == "approved"
            lift_off_s = max(time.time() + 3, approved.timestamp())
            messages = list(messages)

            def fly(since_s, until_s):
                for time_s, frame in messages:
                    if since_s <= time_s < until_s:
                        time.sleep(max(0, lift_off_s + time_s - time.time()))
                        radio.sendto(frame, ("127.0.0.1", port))

            fly(-9, 4)
            assert json.loads(track.stdout.readline())["event"] == "departed"
            client.submit(desk.geofence(for_s=1))
            assert json.loads(track.stdout.readline())["kind"] == "alerted"
            fly(4, 99)
            assert "landed" in [
                each["kind"] for each in json_lines(track.communicate(timeout=60)[0])
            ]
            assert track.returncode == 0
        finally:
            track.kill()


def test_a_plan_that_was_never_submitted_is_not_tracked(desk):
    done = desk.run("track", "B", "--operator", desk.operator, "--mavlink", "udp:127.0.0.1:14550")
    assert (done.returncode, "has no plan B" in done.stderr) == (2, True)
