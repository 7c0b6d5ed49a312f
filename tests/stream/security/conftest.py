import pytest

from tests.stream.security.secure_kafka import SecureKafka


@pytest.fixture(scope="session")
def secure(tmp_path_factory):
    with SecureKafka(tmp_path_factory.mktemp("secure")) as kafka:
        yield kafka
