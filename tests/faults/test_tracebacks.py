import subprocess
import sys

from tests.service_fixtures import Service

LOGGING = """
import logging
from skyslot_stream.telemetry.logs import configure_logs, get_logger

configure_logs("info", "decider")
for name, logger in [
    ("stream", get_logger("skyslot_stream.runtime.stage")),
    ("engine", logging.getLogger("skyslot_resolver.engine")),
    ("client", logging.getLogger("aiokafka.conn")),
]:
    logger.warning("harmless")
    logger.error("failed", exc_info=ValueError(name))
"""


def test_the_services_own_tracebacks_are_found_in_its_log(tmp_path):
    log_file = tmp_path / "worker.log"
    with log_file.open("w") as log:
        subprocess.run([sys.executable, "-c", LOGGING], stderr=log, check=True)
    worker = Service(tmp_path / "airspaces.toml", "127.0.0.1:1", "unused", log_file, [])
    assert worker.tracebacks() == ["ValueError: stream", "ValueError: engine"]
