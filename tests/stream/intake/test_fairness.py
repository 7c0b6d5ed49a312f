import os
import signal
import time

from skyslot_stream.intake.pacing import ALLOWANCE
from tests.service_fixtures import wait_until
from tests.stream.outside import NORTH, plan, write_airspaces


def test_a_flood_waits_in_its_own_topic_and_none_of_it_is_lost(serve, outside, tmp_path):
    options = ["--operator-topic=flood", "--operator-topic=quiet", "--session-timeout-s=120"]
    service = serve(write_airspaces(tmp_path, NORTH), *options)
    flood = [plan(f"f{n}", 10 + n % 60 * 5, n // 60 * 5, operator="flood") for n in range(3000)]

    # A decider that stands still is the extreme of one that is slower than the flood.
    os.kill(service.pid_of("decider"), signal.SIGSTOP)
    outside.send(*flood, topic="plans.flood")
    wait_until(lambda: len(outside.records("requests")) > ALLOWANCE / 2)
    time.sleep(1)  # Time enough to pass the whole flood on, were it not held back.
    outside.send(plan("quiet", 0, operator="quiet"), topic="plans.quiet")
    wait_until(lambda: any(b"quiet" in each.value() for each in outside.records("requests")))
    wait_until(lambda: service.metric("skyslot_consumer_lag") >= len(flood) - ALLOWANCE)
    os.kill(service.pid_of("decider"), signal.SIGCONT)

    quiet, *flooded = outside.finals("quiet", *(each["plan_id"] for each in flood))
    assert quiet["sequence"] <= ALLOWANCE + 1
    assert {each["status"] for each in flooded} == {"approved"}
