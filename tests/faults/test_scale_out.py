"""Eight airspaces on two workers and three brokers, of which one each is lost."""

import json
import signal
import subprocess
import sys
from functools import partial

import httpx

from skyslot_stream.kafka.connection import Connection
from tests.faults.cluster import Cluster
from tests.faults.rig import Rig, owned
from tests.service_fixtures import wait_until

AIRSPACES = {f"a{n}" for n in range(8)}


def test_nothing_is_lost_with_a_worker_and_then_a_broker(tmp_path):
    with (
        Cluster(size=3) as cluster,
        Rig(tmp_path, Connection(cluster.address), seed=2, airspaces=8, partitions=8) as rig,
    ):
        assert {len(each.replicas) for each in cluster.partitions("skyslot.occupancy")} == {3}
        wait_until(lambda: shares(rig) == [4, 4], "the workers to share the airspaces")
        rig.traffic.burst(200)
        assert_every_worker_shows_every_airspace(rig)

        rig.traffic.flowing.set()
        rig.traffic.burst(100)
        rig.dawdle(0.1)
        rig.workers.pop().signal_all(signal.SIGKILL)
        rig.wait_until_served()
        assert shares(rig) == [8]

        # The worst one to lose: it coordinates every transaction.
        (coordinator,) = (each.leader for each in cluster.partitions("__transaction_state"))
        rig.traffic.burst(100)
        rig.dawdle(0.1)
        cluster.brokers[coordinator].kill()
        rig.wait_until_served()

        approval = assert_every_worker_shows_every_airspace(rig)
        command = [sys.executable, "-m", "skyslot", "status", approval["plan_id"], "--format=json"]
        status = subprocess.run([*command, f"--broker={cluster.address}"], capture_output=True)
        assert json.loads(status.stdout)["sequence"] == approval["sequence"], status.stderr


def shares(rig):
    each = [owned(worker) for worker in rig.workers]
    return set().union(*each) == AIRSPACES and [len(names) for names in each]


def assert_every_worker_shows_every_airspace(rig):
    """Against the decisions topic, once that has passed the checker. Returns one approval."""
    rig.traffic.pause()
    rig.traffic.rescue_all()  # A rolling airspace may have only estimates so far.
    rig.verify(resume=False)
    for airspace in sorted(AIRSPACES):
        for worker in rig.workers:
            shown = partial(approval_shown, rig, worker, airspace)
            approval = wait_until(shown, f"the status and the page to show {airspace}")
    return approval


def approval_shown(rig, worker, airspace):
    """The newest approval, if the worker gives it as the status and has all on its page.

    It takes the decisions as of now: an overdue flight revokes its next leg with no request.
    """
    own = [d for d in rig.witness.decisions if d["airspace"] == airspace and d["type"] == "plan"]
    latest = {each["plan_id"]: each for each in own if not each["repeat"]}
    approvals = {name: d for name, d in latest.items() if d["status"] == "approved"}
    approval = next(reversed(approvals.values()))
    plan = f"{worker.url}/v1/plans/{approval['plan_id']}"
    status = get(plan, operator_id=approval["operator_id"], airspace=airspace)
    delays = {name: each["delay_s"] for name, each in approvals.items()}
    is_on_page = delays.items() <= delays_on_page(worker, airspace).items()
    return is_on_page and status["sequence"] == approval["sequence"] and approval


def delays_on_page(worker, airspace):
    flights = get(f"{worker.url}/view/updates", airspace=airspace)["flights"]
    return {flight["plan_id"]: flight.get("delay_s") for flight in flights}


def get(url, **query):
    """Tries again while the worker asks for that, as it may just after losing a broker."""

    def answer():
        response = httpx.get(url, params=query, timeout=120, trust_env=False)
        return response.status_code not in (429, 503) and response.raise_for_status().json()

    return wait_until(answer, url)
