import asyncio
from contextlib import closing

import pytest

from skyslot_stream.kafka.admin import delete_topics
from tests.service_fixtures import Service
from tests.stream.outside import Outside


@pytest.fixture
def outside(broker, prefix):
    with closing(Outside(broker, prefix)) as client:
        yield client


@pytest.fixture
def serve(broker, prefix, connection, tmp_path):
    """`serve(airspace_file, *options, wait=True, env=None)` starts a worker on `prefix`."""
    started = []

    def start(airspaces, *options, wait=True, env=None):
        log_file = tmp_path / f"serve-{len(started)}.log"
        started.append(Service(airspaces, broker, prefix, log_file, options, env))
        return started[-1].start(wait)

    yield start
    for service in started:
        service.kill()
        print(f"--- {service.log_file.name}\n{service.log[-8000:]}")  # Shown if the test failed.
    asyncio.run(delete_topics(connection))
