"""A sharing airspace after `skyslot repair`, when the DSS is ahead of the restored table."""

import subprocess
import sys
import time
from contextlib import closing

from skyslot_resolver.engine import Engine
from skyslot_schemas.sharing import DssResult
from tests.astm.deployment import Deployment, Skyslot
from tests.astm.driver import SharingDriver, flight, reference, told
from tests.astm.shapes import prism
from tests.builders import EPOCH
from tests.service_fixtures import wait_until
from tests.stream.decider.test_table_repair import copy_of_table, restore
from tests.stream.outside import Outside


def repaired_from(copy, driver, lost):
    """Restarts the engine on the copy, rolled forward by the lost decisions and their requests."""
    engine = Engine(driver.airspace, copy)
    for decision, request in lost:
        engine.relearn(decision, request)
    driver.store = {k: v for k, v in (copy | engine.drain_changes()).items() if v is not None}
    driver.engine = Engine(driver.airspace, driver.store, EPOCH + driver.now_s)


def test_an_amendment_that_was_held_is_published_and_approved():
    driver = SharingDriver()
    driver.approve(flight("a"))
    copy, amendment = driver.save(), flight("a", 500, revision=2)
    repaired_from(copy, driver, [(each, amendment) for each in driver.send(amendment)])
    driver.wait(driver.now_s + 1)
    assert told(driver.accept("a"))[-1] == ("a", "approved", 0)


def test_the_result_of_a_lost_command_approves_no_other_slot():
    """The requests after the last decision are served again, and results are among them."""
    driver = SharingDriver()
    driver.approve(flight("a"))
    copy, amendments = driver.save(), [flight("a", 500 * n, revision=n) for n in (2, 3)]
    lost = [(each, request) for request in amendments for each in driver.send(request)]
    intent = driver.intent("a")
    ids = {"operator_id": driver.operator_id, "plan_id": "a", "intent_id": intent.intent_id}
    written = reference(intent.intent_id, intent.commands)
    result = DssResult(**ids, command=intent.commands, outcome="done", reference=written)
    repaired_from(copy, driver, lost)
    assert told(driver.send(amendments[-1]) + driver.send(result)) == [("a", "held", 0)]
    assert told(driver.accept("a"))[-1] == ("a", "approved", 0)


def test_the_dss_and_kafka_agree_and_no_approval_is_ever_without_an_intent(broker, tmp_path):
    with Deployment(tmp_path, broker) as deployment:
        service = Skyslot(deployment, "skyslot", sweep_s=1).wait_ready()
        (worker,), dss, takeoff = service.workers, deployment.dss, round(time.time()) + 3600
        prefix, other = service.connection.prefix, deployment.provider("other")
        outside = deployment.exits.enter_context(closing(Outside(broker, prefix)))
        for number, plan_id in enumerate(("before", "amended", "cancelled")):
            service.file_plan(plan_id, takeoff + 1000 * number)
            service.wait_for(plan_id, "approved")
        service.verify()
        copy, kept = copy_of_table(outside), service.reference("before")

        other.publish([prism(500, 500, takeoff + 4000, takeoff + 4100)])
        other.constrain([prism(3000, 500, takeoff, takeoff + 200)])
        service.file_plan("amended", takeoff + 1500, revision=2)
        service.cancel("cancelled")
        service.file_plan("lost", takeoff + 3000)
        service.wait_for("lost", "approved")
        wait_until(lambda: service.decisions("amended")[-1]["kind"] == "approved", "the amendment")
        service.verify()
        worker.stop()
        restore(outside, copy)
        options = [f"--airspaces={service.file}", f"--broker={broker}", f"--prefix={prefix}"]
        subprocess.run([sys.executable, "-m", "skyslot", "repair", *options], check=True)

        starts, uncovered = {each["time_start"]["value"] for each in dss.intents("skyslot")}, []
        dss.before = lambda request: time.sleep(2 * (b'"key"' in request.raw))  # Slow writes.
        dss.after = lambda _: uncovered.extend(
            starts - {each["time_start"]["value"] for each in dss.intents("skyslot")}
        )
        worker.start()
        service.verify()
        assert (len(starts), uncovered, service.reference("before")) == (3, [], kept)
        service.file_plan("behind", takeoff + 4000)
        assert service.wait_for("behind", "approved")["delay_s"] == 110
