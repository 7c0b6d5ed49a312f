"""The faults of sharing in a seeded order, under traffic: `python -m tests.astm.chaos`."""

import argparse
import random
import shutil
import tempfile
import time
from pathlib import Path

from skyslot.broker import LocalBroker
from tests.astm.deployment import Deployment, Skyslot
from tests.astm.faults import FAULTS
from tests.faults.rig import BROKER_PROPERTIES


def run(directory, count, seed):
    dice = random.Random(seed)
    with (
        LocalBroker(properties=BROKER_PROPERTIES) as broker,
        Deployment(directory, broker.address) as deployment,
    ):
        service = Skyslot(deployment, "skyslot", workers=2, sweep_s=2).wait_ready()
        deck = [fault for _ in range(count) for fault in dice.sample(FAULTS, len(FAULTS))]
        for number, fault in enumerate(deck[:count], 1):
            started_at = time.monotonic()
            fault(service)
            # These race for each other's keys while the service recovers.
            burst = [f"burst-{number}-{each}" for each in range(8)]
            for plan_id in burst:
                service.file_plan(plan_id, time.time() + 3600, dice.uniform(2000, 2600), 3000)
            for plan_id in burst[2:]:
                service.cancel(plan_id)
            for plan_id in burst:
                service.wait_for(plan_id, "approved" if plan_id in burst[:2] else "cancelled")
            service.verify()
            print(f"{number:4}/{count} {fault.__name__:26}{time.monotonic() - started_at:5.0f} s")
        print(
            f"The DSS and Kafka agreed after every fault, over {len(deployment.dss.writes)} writes."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    logs = Path(tempfile.mkdtemp(prefix="skyslot-chaos-"))
    print(f"If a check fails, the logs stay in {logs}.")
    run(logs, arguments.faults, arguments.seed)
    shutil.rmtree(logs)
