"""Many faults in a seeded order, done to one service: `python -m tests.faults.chaos`."""

import argparse
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from functools import partial
from pathlib import Path

from skyslot.broker import LocalBroker
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.envelope import HEADER
from tests.faults import faults
from tests.faults.checker import variety
from tests.faults.history import read_all
from tests.faults.rig import BROKER_PROPERTIES, RATE_PER_S, Rig

# Each fault's share of 200.
SHARES = {
    faults.kill_worker: 37,
    faults.kill_decider: 30,
    faults.kill_intake: 28,
    faults.kill_solver: 16,
    faults.pause_worker: 24,
    faults.stop_worker: 16,
    faults.kill_broker: 12,
    faults.recreate_input_topic: 10,
    faults.recover_after_compaction: 5,
    faults.service_outage: 5,
    faults.add_airspace: 4,
    faults.change_geometry: 4,
    faults.migrate: 8,
    faults.long_broker_outage: 1,
}
_OVERLAP = 0.25
_COMPACT_S = 10
_UNEXPECTED = "errors logged with a traceback"


def schedule(random, count):
    deck = [fault for fault, share in SHARES.items() for _ in range(share)]
    decks = (random.sample(deck, len(deck)) for _ in range(0, count, len(deck)))
    # The second of each pair says whether the next fault strikes before the service has recovered.
    return [(fault, random.random() < _OVERLAP) for each in decks for fault in each][:count]


def run(directory, count, seed, rate, say):
    with (
        LocalBroker(properties=BROKER_PROPERTIES) as broker,
        Rig(directory, Connection(broker.address), seed, compact_s=_COMPACT_S, rate=rate) as rig,
    ):
        planned = schedule(rig.random, count)
        for number, (fault, overlaps) in enumerate(planned, 1):
            say(f"{number:4}/{count} {fault.__name__:26}", end="")
            started_at = time.monotonic()
            fault(rig, broker)
            if not overlaps:
                rig.wait_until_served()
            say(f"{time.monotonic() - started_at:5.1f} s")
        say("Checking all that the topics hold...")
        history = rig.verify(resume=False)
        for worker in rig.every_worker:
            for error in worker.tracebacks():
                say(f"An error that the service did not expect, in {worker.log_file}:\n{error}")
        return Counter(fault.__name__ for fault, _ in planned), history, effects(rig, history)


def effects(rig, history):
    """Shows that the faults struck work in progress. A run in which none did would prove little."""

    def logged(name):
        return [event for worker in rig.every_worker for event in worker.events(name)]

    written = read_all(rig.connection, "decisions", isolation="read_uncommitted")
    aborted = sum(each.topic().endswith(".decisions") for each in written) - len(history.decisions)
    origins = [dict(each.headers())[HEADER] for each in read_all(rig.connection, "requests")]
    return {
        "recoveries": len(logged("recovered")),
        "writers fenced": sum("Fenced" in e["cause"] for e in logged("partition_interrupted")),
        "decisions written and then aborted": aborted,
        "requests that intake sent again": len(origins) - len(set(origins)),
        "batches whose solve failed": sum(each["failed"] for each in logged("batch_decided")),
        _UNEXPECTED: sum(len(worker.tracebacks()) for worker in rig.every_worker),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rate", type=float, default=RATE_PER_S, help="requests a second")
    arguments = parser.parse_args()
    directory, started_at = Path(tempfile.mkdtemp(prefix="skyslot-chaos-")), time.monotonic()
    say = partial(print, file=sys.stderr, flush=True)
    try:
        done, history, seen = run(directory, arguments.faults, arguments.seed, arguments.rate, say)
    except AssertionError:
        traceback.print_exc()
        say(f"FAILED with seed {arguments.seed}. The workers' logs are in {directory}.")
        return 1
    if not seen[_UNEXPECTED]:
        shutil.rmtree(directory)
    for name, count in done.most_common():
        print(f"{count:6} {name}")
    print(", ".join(f"{count:,} {effect}" for effect, count in seen.items()))
    statuses = Counter(each["status"] for each in history.decisions if not each["repeat"])
    letters = Counter(each["request_id"] for each in history.dead_letters)
    print(f"{len(history.requests):,} requests, {len(history.decisions):,} decisions:")
    print(", ".join(f"{count:,} {status}" for status, count in statuses.most_common()))
    print(", ".join(f"{count:,} {what}" for what, count in variety(history).items()))
    print(f"{len(letters)} dead letters, and {letters.total() - len(letters)} copies of them.")
    minutes = (time.monotonic() - started_at) / 60
    print(f"No violation after {done.total()} faults in {minutes:.0f} minutes.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
