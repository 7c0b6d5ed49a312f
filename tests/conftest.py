import gc
import os

from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.kafka_fixtures", "tests.browser_fixtures"]

# Seeded and quick by default. HYPOTHESIS_PROFILE=explore searches afresh, and for longer.
_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=100, **_common)
settings.register_profile("explore", derandomize=False, max_examples=2000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# As in Skyslot's own processes. At Python's default, collecting garbage slows every test.
gc.set_threshold(20_000)
