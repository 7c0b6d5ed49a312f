"""The faults. Each takes a rig that is under load, and leaves it with two workers started."""

import os
import signal
import time
import uuid
from contextlib import suppress

import psutil
from confluent_kafka import KafkaException, Producer
from confluent_kafka.admin import AdminClient, NewTopic

from skyslot_schemas.stored import Stored, record_key
from tests.faults import segments
from tests.faults.history import read_all, read_requests
from tests.faults.requests import OWN_TOPIC_OPERATOR, WINDOW_S, airspace_file, is_rolling
from tests.faults.rig import owned
from tests.service_fixtures import wait_until

_BURST = 40


def kill_worker(rig, broker):
    """Half the time only the supervising process, whose children must then end by themselves."""
    worker = rig.an_owner()
    children = worker.children()
    _load(rig)
    if rig.random.random() < 0.5:
        worker.signal_all(signal.SIGKILL)
    worker.kill()
    wait_until(lambda: not any(map(_runs, children)), "the killed worker's children to end")
    _replace(rig, worker)


def kill_decider(rig, broker):
    _kill(rig, _child(rig.an_owner(), "decider"))


def kill_intake(rig, broker):
    _kill(rig, _child(rig.random.choice(rig.workers), "intake"))


def kill_solver(rig, broker):
    """It is frozen until a batch waits for it, so that it dies with a solve in hand."""
    worker = rig.an_owner()
    worker.wait_ready()
    solver = _child(worker, "solver")
    with suppress(psutil.NoSuchProcess):  # The fault before this one may have ended it.
        solver.suspend()
        time.sleep(WINDOW_S)  # Plans that are overdue already may belong to a solved batch.
        # No provisional plan is ever overdue for a solve.
        wait_until(
            lambda: worker.metric("skyslot_overdue_plans") or all(map(is_rolling, owned(worker))),
            "a batch",
        )
        solver.kill()


def pause_worker(rig, broker):
    """It wakes with a stale table, and perhaps in the middle of a transaction."""
    worker = rig.an_owner()
    _load(rig)
    worker.signal_all(signal.SIGSTOP)
    rig.wait_until_served()
    rig.dawdle()
    worker.signal_all(signal.SIGCONT)


def stop_worker(rig, broker):
    """One leaves on SIGTERM and another joins."""
    worker = rig.an_owner()
    _load(rig)
    assert worker.stop() == 0
    _replace(rig, worker)


def add_airspace(rig, broker):
    """The worker that stays has never seen the new airspace in its own file."""
    rig.wait_until_ready()
    rig.file.write_text(airspace_file(rig.traffic.airspace_count + 1))
    stop_worker(rig, broker)
    rig.wait_until_ready()
    rig.traffic.airspace_count += 1


def kill_broker(rig, broker, outage_s=0):
    rig.wait_until_ready()  # A worker that finds no broker when it starts exits, as it should.
    _load(rig)
    broker.kill()
    time.sleep(outage_s)
    broker.start()


def long_broker_outage(rig, broker):
    """Longer than every time-out that the service's clients have."""
    kill_broker(rig, broker, outage_s=65)


def service_outage(rig, broker):
    """Every worker is killed, and requests pile up while their take-off times go by."""
    for worker in list(rig.workers):
        worker.signal_all(signal.SIGKILL)
        worker.kill()
    rig.traffic.burst(500)
    time.sleep(2)
    for worker in list(rig.workers):
        _replace(rig, worker)


def recover_after_compaction(rig, broker):
    """Forces a recovery once Kafka has emptied a marker and removed a tombstone."""
    topic, partition = f"{rig.connection.prefix}.occupancy", 1

    def has_empty_marker():
        batches = segments.batches(broker, topic, partition)
        return any(batch.is_marker and not batch.records for batch in batches)

    def tombstones_gone():
        lifted = {
            record_key(each["airspace"], "geofence", each["geofence_id"])
            for each in list(rig.witness.decisions)
            if each["type"] == "geofence" and each["status"] == "cancelled"
        }
        return lifted - {record.key() for record in read_all(rig.connection, "occupancy")}

    if not has_empty_marker():
        _abandon_a_transaction(rig.connection.broker, topic, partition)
        wait_until(has_empty_marker, "compaction to empty a transaction marker")
    wait_until(tombstones_gone, "compaction to remove a lifted geofence's tombstone")
    for decider in [_child(worker, "decider") for worker in rig.workers]:
        decider.kill()


def recreate_input_topic(rig, broker, kind=None, away_s=0):
    """What it held is answered first: requests that nobody has read go with their topic."""
    kind = kind or rig.random.choice(["geofences", f"plans.{OWN_TOPIC_OPERATOR}", "plans"])
    topic = f"{rig.connection.prefix}.{kind}"
    rig.traffic.pause()
    wait_until(lambda: rig.traffic.acknowledged <= rig.witness.answered, "answers")
    held = read_requests(rig.connection, kind)
    admin = AdminClient({"bootstrap.servers": rig.connection.broker, "log_level": 0})
    admin.delete_topics([topic])[topic].result()
    time.sleep(away_s)
    rig.dawdle(3)
    new = NewTopic(topic, 1, config={"message.timestamp.type": "LogAppendTime"})
    with suppress(KafkaException):  # A worker that is starting may have created it.
        admin.create_topics([new])[topic].result()
    wait_until(lambda: topic in admin.list_topics(timeout=60).topics, "the new topic")
    kept = {each["request_id"] for each in read_requests(rig.connection, kind)}
    rig.deleted_requests += [each for each in held if each["request_id"] not in kept]
    rig.traffic.reconnect()
    rig.traffic.burst(_BURST)
    rig.traffic.flowing.set()


def change_geometry(rig, broker, change=None):
    """A worker started with another grid or separation is refused, and disturbs nobody."""
    old, new, setting = change or rig.random.choice(GEOMETRY_CHANGES)
    changed = rig.directory / "changed.toml"
    changed.write_text(rig.file.read_text().replace(old, new, 1))
    refused = rig.start_worker(changed)
    assert refused.wait_exit() == 2
    assert "live plans" in refused.log
    assert f"refusing to change its {setting}" in refused.log
    assert "Traceback" not in refused.log


def migrate(rig, broker):
    """All airspaces go to another grid and separation, and back. Each time an owner is killed."""
    changed = rig.directory / "migrated.toml"
    text = rig.file.read_text()
    changed.write_text(text.replace("separation_s = 2", "separation_s = 4\ncell_m = [40, 40, 30]"))
    rig.wait_until_ready()
    for file in (changed, rig.file):
        decider = _child(rig.an_owner(), "decider")
        newcomer = rig.start_worker(file, "--migrate")

        def has_registered(worker=newcomer):
            assert worker.process.poll() is None, (
                f"the migration was refused:\n{worker.log[-3000:]}"
            )
            return worker.events("airspaces_registered")

        wait_until(has_registered, "the new geometry")
        rig.dawdle(1.2)  # An owner hears of it within a second, and then migrates.
        with suppress(psutil.NoSuchProcess):
            decider.kill()
        newcomer.stop()
        rig.wait_until_served()


GEOMETRY_CHANGES = [
    ("separation_s = 2", "separation_s = 3", "separation_s"),
    ("buffer = 0", "buffer = 0\ncell_m = [25, 25, 30]", "cell_m"),
]


def _abandon_a_transaction(address, topic, partition):
    """A fenced writer whose successor writes nothing: Kafka will keep its marker, but empty."""
    settings = {"bootstrap.servers": address, "transactional.id": uuid.uuid4().hex, "log_level": 0}
    fenced = Producer(settings)
    fenced.init_transactions(120)
    fenced.begin_transaction()
    fenced.produce(topic, Stored().dump(), record_key("", "checkpoint"), partition)
    assert fenced.flush(120) == 0
    Producer(settings).init_transactions(120)


def _load(rig):
    """Puts requests in flight, and returns at a random moment of their way through."""
    rig.dawdle()
    rig.traffic.burst(_BURST)
    rig.dawdle(0.08)


def _kill(rig, process):
    _load(rig)
    with suppress(ProcessLookupError):
        os.kill(process.pid, signal.SIGKILL)


def _child(worker, name):
    def running():
        with suppress(IndexError):
            pid = worker.pid_of(name)
            return next(
                (each for each in worker.children() if each.pid == pid and _runs(each)), None
            )

    return wait_until(running, f"the worker's {name}")


def _runs(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def _replace(rig, worker):
    rig.workers.remove(worker)
    rig.add_worker()
