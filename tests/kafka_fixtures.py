"""A real Kafka for the tests. There is no stand-in, and no test skips for want of one."""

import os
import shutil
import subprocess
import uuid

import pytest

from skyslot.broker import LocalBroker
from skyslot.broker.properties import ONE_BROKER
from skyslot_stream.kafka.connection import Connection

KAFKA_IMAGE = "confluentinc/cp-kafka:7.9.0"


def docker_runs():
    if not shutil.which("docker"):
        return False
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode == 0
    except subprocess.TimeoutExpired:
        return False


def kafka_container():
    """Kafka's defaults ask for three brokers, and testcontainers lowers only the offsets'."""
    from testcontainers.community.kafka import KafkaContainer

    container = KafkaContainer(KAFKA_IMAGE).with_kraft()
    for key, value in ONE_BROKER.items():
        container.with_env(f"KAFKA_{key.upper().replace('.', '_')}", str(value))
    return container


@pytest.fixture(scope="session")
def broker():
    """A broker's address: SKYSLOT_TEST_BROKER, else a container's, else the local Kafka's."""
    if address := os.environ.get("SKYSLOT_TEST_BROKER"):
        yield address
    elif docker_runs():
        with kafka_container() as container:
            yield container.get_bootstrap_server()
    else:
        with LocalBroker() as local:
            yield local.address


@pytest.fixture
def prefix():
    """A topic prefix that no other test has, so that tests can share a broker."""
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def connection(broker, prefix):
    return Connection(broker, prefix)
