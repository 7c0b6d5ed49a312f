"""One seeded round of each fault, on one running service. `make chaos` does hundreds."""

import pytest

from skyslot.broker import LocalBroker
from skyslot_stream.kafka.connection import Connection
from tests.faults import faults
from tests.faults.requests import OWN_TOPIC_OPERATOR
from tests.faults.rig import BROKER_PROPERTIES, Rig
from tests.service_fixtures import wait_until


@pytest.fixture(scope="module")
def kafka():
    with LocalBroker(properties=BROKER_PROPERTIES) as own:
        yield own


@pytest.fixture(scope="module")
def rig(kafka, tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("faults"), Connection(kafka.address), seed=1) as running:
        yield running


def events(rig, name):
    return [event for worker in rig.workers for event in worker.events(name)]


def test_a_paused_worker_is_fenced_when_it_wakes(rig, kafka):
    faults.pause_worker(rig, kafka)
    wait_until(lambda: "ProducerFenced" in str(events(rig, "partition_interrupted")), "fencing")
    rig.verify()


def test_a_batch_whose_solver_is_killed_is_placed_by_fcfs(rig, kafka):
    def failed_batches():
        return sum(each.metric("skyslot_batches_total", outcome="failed") for each in rig.workers)

    before = failed_batches()
    faults.kill_solver(rig, kafka)
    wait_until(lambda: failed_batches() > before, "a failed batch")
    rig.verify()


@pytest.mark.parametrize(
    "fault",
    [
        faults.kill_intake,
        faults.kill_broker,
        faults.recover_after_compaction,
        faults.kill_worker,
    ],
)
def test_the_guarantees_hold_after(rig, kafka, fault):
    fault(rig, kafka)
    rig.wait_until_served()
    rig.verify()


def test_an_operators_decisions_are_copied_while_its_input_topic_is_away(rig, kafka):
    rig.traffic.burst(300)
    faults.recreate_input_topic(rig, kafka, f"plans.{OWN_TOPIC_OPERATOR}", away_s=6)
    rig.wait_until_served()
    rig.verify()


@pytest.mark.parametrize("change", faults.GEOMETRY_CHANGES, ids=lambda change: change[2])
def test_another_geometry_is_refused(rig, kafka, change):
    faults.change_geometry(rig, kafka, change)
    rig.wait_until_served()


def test_a_migration_whose_owner_is_killed_loses_nothing(rig, kafka):
    faults.migrate(rig, kafka)
    history = rig.verify()
    assert sorted(each["name"] for each in history.past_geometries) == sorted(
        ["a0", "a1", "a2"] * 2
    )
    assert any(
        each["reason"]["code"] == "migration" for each in history.decisions if each["reason"]
    )


def test_a_worker_leaves_and_another_joins_with_a_new_airspace(rig, kafka):
    faults.add_airspace(rig, kafka)
    rig.traffic.burst(100)
    approved = [each for each in rig.verify().decisions if each["status"] == "approved"]
    assert {each["airspace"] for each in approved} == {"a0", "a1", "a2", "a3"}


def test_plans_that_waited_out_an_outage_are_delayed(rig, kafka):
    before = len(rig.witness.decisions)
    faults.service_outage(rig, kafka)
    decisions = rig.verify().decisions
    overtaken = [
        each
        for each in rig.witness.decisions[before:]
        if each["kind"] == "approved" and not each["repeat"]
        if not each.get("has_reported")  # A diversion starts at once.
        if each["requested_takeoff"] < each["decided_at"]
    ]
    assert overtaken
    assert all(each["delay_s"] > 0 for each in overtaken)
    # The traffic was varied enough for the checks to mean something.
    assert {"batch", "fcfs"} <= {each["method"] for each in decisions}
    assert {"queued", "cancelled", "rejected", "quoted"} <= {each["status"] for each in decisions}
    assert any(each["previous_takeoff"] for each in decisions)
