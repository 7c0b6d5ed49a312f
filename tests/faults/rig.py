"""Workers under load on a real broker, for faults to be done to."""

import json
import random
import signal
import time
from contextlib import ExitStack, suppress

from skyslot.files import load_airspaces
from tests.faults.checker import check
from tests.faults.history import Witness, read_history
from tests.faults.requests import airspace_file
from tests.faults.traffic import Traffic
from tests.service_fixtures import Service, wait_until

BROKER_PROPERTIES = {
    "auto.create.topics.enable": False,
    "log.cleaner.backoff.ms": 500,
    "log.segment.delete.delay.ms": 1000,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "broker.session.timeout.ms": 3000,
}
RATE_PER_S = 25


class Rig:
    """The occupancy topic is compacted every `compact_s`, which a recovery must not outlast."""

    def __init__(
        self,
        directory,
        connection,
        seed,
        *,
        airspaces=3,
        partitions=4,
        compact_s=1,
        rate=RATE_PER_S,
    ):
        self.connection = connection
        self.random = random.Random(seed)
        self.directory = directory
        self.file = directory / "airspaces.toml"
        self.file.write_text(airspace_file(airspaces))
        self.workers = []
        self.every_worker = []
        self.deleted_requests = []
        self.options = [f"--partitions={partitions}", "--session-timeout-s=2"]
        self.options += [
            "--topic-config=occupancy:min.cleanable.dirty.ratio=0.01",
            f"--topic-config=occupancy:segment.ms={compact_s * 1000}",
            f"--topic-config=occupancy:delete.retention.ms={compact_s * 1000}",
        ]
        self._traffic_settings = seed, airspaces, rate
        self._exits = ExitStack()

    def __enter__(self):
        with ExitStack() as self._exits:
            for worker in [self.add_worker(), self.add_worker()]:
                worker.wait_ready()
            self.witness = Witness(self.connection)
            self._exits.callback(self.witness.close)
            self.traffic = Traffic(self.connection, *self._traffic_settings)
            self._exits.callback(self.traffic.close)
            self.traffic.flowing.set()
            self.wait_until_served()
            self._exits = self._exits.pop_all()
        return self

    def __exit__(self, *_):
        self._exits.close()

    def start_worker(self, file, *options):
        log_file = self.directory / f"worker-{len(self.every_worker)}.log"
        worker = Service(
            file,
            self.connection.broker,
            self.connection.prefix,
            log_file,
            [*self.options, *options],
        )
        self.every_worker.append(worker)
        self._exits.callback(_end, worker)
        return worker.start(wait=False)

    def add_worker(self):
        self.workers.append(self.start_worker(self.file))
        return self.workers[-1]

    def an_owner(self):
        """A random worker among those that decide for some airspace."""
        owners = wait_until(lambda: [each for each in self.workers if owned(each)], "an owner")
        return self.random.choice(owners)

    def wait_until_ready(self):
        for worker in self.workers:
            worker.wait_ready()

    def wait_until_served(self):
        """Until every airspace has answered a request sent now, and so all before it."""
        probes = self.traffic.probe_all()
        self._wait_for(lambda: probes - self.witness.answered, "answers")

    def dawdle(self, most_s=0.5):
        """So that a fault falls at a random moment of a window, a solve or a transaction."""
        time.sleep(self.random.uniform(0, most_s))

    def verify(self, *, resume=True):
        """Lets the service finish, and checks all that the topics hold. Returns their history."""
        self.traffic.pause()
        with suppress(AssertionError):  # The checker says better what is missing.
            self._wait_for(lambda: self.traffic.acknowledged - self.witness.answered, "answers")
            # A provisional plan might wait for minutes. One that the service has lost stays queued.
            self.traffic.cancel(sorted(each[:3] for each in self.witness.provisional.copy()))
            self.traffic.pause()
            self._wait_for(
                lambda: self.traffic.acknowledged - self.witness.answered or self.witness.queued,
                "the last answers",
            )
        seen = list(self.witness.decisions)
        history = read_history(self.connection)
        history.requests += self.deleted_requests
        violations = list(check(history, load_airspaces(self.file, [])))
        if violations:  # The topics go with the broker, and such a run seldom repeats.
            (self.directory / "history.json").write_text(json.dumps(vars(history)))
        assert not violations, f"{len(violations)} violations:\n" + "\n".join(violations[:20])
        assert self.traffic.acknowledged == {each["request_id"] for each in history.requests}
        for name in {decision["airspace"] for decision in seen}:
            then, now = (
                [d for d in ds if d["airspace"] == name] for ds in (seen, history.decisions)
            )
            assert then == now[: len(then)], f"a decision on {name} was read and has since changed"
        if resume:
            self.traffic.flowing.set()
        return history

    def _wait_for(self, missing, what):
        def is_done():
            for worker in self.workers:
                assert worker.process.poll() is None, f"a worker ended:\n{worker.log[-3000:]}"
            return not missing()

        wait_until(is_done, f"{what} (logs are in {self.directory})")


def owned(worker):
    """The airspaces that a worker says it decides for."""
    if worker.status("/healthz") != 200:
        return set()
    samples = (each for each in worker.samples() if each.name == "skyslot_airspace_owned")
    return {sample.labels["airspace"] for sample in samples if sample.value}


def _end(worker):
    if worker.process.poll() is None:
        worker.signal_all(signal.SIGKILL)
        worker.process.wait()
