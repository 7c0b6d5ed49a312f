import gc
import os

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.kafka_fixtures", "tests.browser_fixtures"]

# Seeded and quick by default. HYPOTHESIS_PROFILE=explore searches afresh, and for longer.
_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=100, **_common)
settings.register_profile("explore", derandomize=False, max_examples=2000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# As in Skyslot's own processes. At Python's default, collecting garbage slows every test.
gc.set_threshold(20_000)

# Tests that go to one process together. The rest go file by file.
_GROUPS = {
    # Their traffic flows for as long as they take, so side by side they would slow each other.
    "tests/deploy/test_monitoring.py": "under-load",
    "tests/faults/test_faults.py": "under-load",
    "tests/faults/test_scale_out.py": "under-load",
    # They share one service.
    "tests/skyslot/client/": "client",
}

# `make quick` leaves out every test that uses one of these fixtures, or is in one of these places.
_SLOW_FIXTURES = {"broker", "secure", "browser"}
_SLOW_PLACES = (
    "tests/deploy/",
    "tests/faults/",
    "tests/skyslot/broker/test_local.py",
    "tests/skyslot/client/test_guide.py",
    "tests/skyslot/replay/",
    "tests/skyslot/study/",
    "tests/stream/kafka/test_cluster.py",
    "tests/stream/runtime/test_restarts.py",
    "tests/stream/test_kafka_replay.py",
    "tests/test_tools.py",
)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: needs a broker, a browser or much time")


def pytest_itemcollected(item):
    if _SLOW_FIXTURES & set(item.fixturenames) or item.nodeid.startswith(_SLOW_PLACES):
        item.add_marker(pytest.mark.slow)
    file = item.nodeid.partition("::")[0]
    group = next((name for start, name in _GROUPS.items() if file.startswith(start)), file)
    item.add_marker(pytest.mark.xdist_group(group))
