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


def pytest_itemcollected(item):
    file = item.nodeid.partition("::")[0]
    group = next((name for start, name in _GROUPS.items() if file.startswith(start)), file)
    item.add_marker(pytest.mark.xdist_group(group))
