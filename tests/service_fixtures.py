"""Real `skyslot serve` processes for the tests."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from skyslot.broker.ports import free_port

PATIENCE_S = 180
# Small and quick. Options given to `Service` win over these variables.
DEFAULTS = {"SKYSLOT_PARTITIONS": "2"}


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """Returns the first true value of `condition()`."""
    deadline, pause_s = time.monotonic() + timeout_s, 0.05
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what}"
        time.sleep(pause_s)
        pause_s = min(1.1 * pause_s, 0.3)  # Asking takes the processor from what is awaited.
    return value


class Service:
    """One worker. It can be started again after `stop` or `kill`, on the same port and log."""

    def __init__(self, airspaces, broker, prefix, log_file, options=(), env=None):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log_file = Path(log_file)
        self.process = None
        self._env = os.environ | DEFAULTS | (env or {})
        self._command = [sys.executable, "-m", "skyslot", "serve", f"--airspaces={airspaces}"]
        self._command += [f"--broker={broker}", f"--prefix={prefix}"]
        self._command += [f"--http=127.0.0.1:{self.port}", *map(str, options)]
        self._http = httpx.Client(base_url=self.url, timeout=30, trust_env=False)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.stop()

    def start(self, wait=True):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                self._command, stdout=log, stderr=log, env=self._env, start_new_session=True
            )
        return self.wait_ready() if wait else self

    def wait_ready(self):
        def is_ready():
            assert self.process.poll() is None, f"serve ended:\n{self.log[-4000:]}"
            return self.status("/readyz") == 200

        wait_until(is_ready, f"/readyz (see {self.log_file})")
        return self

    def wait_exit(self):
        return self.process.wait(PATIENCE_S)

    def stop(self):
        """SIGTERM. Returns the exit status."""
        if self.process.poll() is None:
            self.signal_all(signal.SIGCONT)
            self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        """`kill -9` of the supervising process alone."""
        if self.process:
            self.process.kill()
            self.process.wait()

    def signal_all(self, number):
        """Signals the worker's whole process group, as a pause of its machine would."""
        os.killpg(self.process.pid, number)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def pid_of(self, process):
        """The latest `intake`, `decider` or `solver`."""
        return [e["pid"] for e in self.events("process_started") if e["process"] == process][-1]

    @property
    def log(self):
        return self.log_file.read_text(errors="replace")

    def events(self, name):
        return [event for event in self._every_event() if event["event"] == name]

    def tracebacks(self):
        """Those of Skyslot's own code. Kafka's clients log theirs whenever a broker is away."""
        own = (event for event in self._every_event() if event["logger"].startswith("skyslot"))
        return [event["exception"] for event in own if "exception" in event]

    def _every_event(self):
        lines = (line for line in self.log.splitlines() if line[:1] + line[-1:] == "{}")
        return map(json.loads, lines)

    def get(self, path):
        return self._http.get(path)

    def status(self, path):
        with suppress(httpx.TransportError):
            return self._http.get(path).status_code

    def samples(self):
        families = text_string_to_metric_families(self._http.get("/metrics").text)
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """The sum of the samples with this name and these labels, of which there must be one."""
        values = [
            sample.value
            for sample in self.samples()
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        assert values, f"/metrics has no {name} {labels}"
        return sum(values)
