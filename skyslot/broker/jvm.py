"""One of Kafka's Java programs, running under a guard."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from skyslot.broker.jars import cache_directory, fetch, pinned_jars
from skyslot.broker.java import find_java

# For a quick start and a small share of a small machine, rather than for peak throughput.
_OPTIONS = (
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:+ExitOnOutOfMemoryError",
    "-Xms192m",
    "-Xmx1g",
    "-Djava.awt.headless=true",
    "-Djava.net.preferIPv4Stack=true",
    "-Dlog4j.provider=org.apache.logging.log4j.simple.internal.SimpleProvider",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSXXX",
)


def java_command() -> list[str]:
    """The `java` command line, up to the main class. Downloads Kafka the first time."""
    java = find_java()
    class_path = os.pathsep.join(map(str, fetch(pinned_jars(), cache_directory())))
    return [java, *_OPTIONS, "-cp", class_path]


class GuardedProcess:
    """A process that ends when this one does. If this one dies, `scratch` is removed too."""

    def __init__(self, command: Sequence[str], log: Path, scratch: Path | None) -> None:
        guard = [sys.executable, "-I", "-S", str(Path(__file__).with_name("guard.py"))]
        with log.open("ab") as output:
            self._guard = subprocess.Popen(
                [*guard, str(os.getpid()), str(scratch or ""), *command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                bufsize=0,
                start_new_session=True,  # After Ctrl-C, Kafka's clients must stop before it does.
            )
        assert self._guard.stdout
        with self._guard.stdout:
            self.pid = int(self._guard.stdout.readline() or self._guard.pid)

    def wait(self, timeout_s: float | None = None) -> int | None:
        """The exit status, or None if it still runs."""
        try:
            status = self._guard.wait(timeout_s)
        except subprocess.TimeoutExpired:
            return None
        assert self._guard.stdin
        self._guard.stdin.close()
        return status

    def stop(self, grace_s: float) -> None:
        try:
            self._order(b"t")
            self.wait(grace_s)
        finally:
            self.kill()

    def kill(self) -> None:
        self._order(b"k")
        self.wait()

    def _order(self, order: bytes) -> None:
        assert self._guard.stdin
        if self._guard.poll() is None:
            with contextlib.suppress(OSError):
                self._guard.stdin.write(order)
