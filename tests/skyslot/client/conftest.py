"""One service for all these tests. Each is an operator of its own, in a place of its own."""

import asyncio
import itertools
import uuid

import pytest

from skyslot import Client, Connection
from skyslot_stream.kafka.admin import delete_topics
from tests.service_fixtures import Service
from tests.skyslot.client.support import (
    AIRSPACES,
    AUTHORITY_TOKEN,
    OPERATORS,
    VIEWER_TOKEN,
    Desk,
    token_of,
)

_numbers = itertools.count()


@pytest.fixture(scope="package")
def live(broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    (folder / "airspaces.toml").write_text(AIRSPACES)
    tokens = "".join(f'{name} = "{token_of(name)}"\n' for name in OPERATORS)
    tokens = f'[operators]\n{tokens}[viewers]\non-call = "{VIEWER_TOKEN}"\n'
    tokens += f'[authorities]\ncity = "{AUTHORITY_TOKEN}"\n'
    (folder / "tokens.toml").write_text(tokens)
    connection = Connection(broker, f"test-{uuid.uuid4().hex[:12]}")
    options = ["--tokens-file", folder / "tokens.toml", "--http-rate", 1000]
    options += ["--operator-topic", "own"]
    with Service(
        folder / "airspaces.toml", broker, connection.prefix, folder / "log", options
    ) as service:
        service.connection = connection
        service.airspaces = folder / "airspaces.toml"
        yield service
    asyncio.run(delete_topics(connection))


@pytest.fixture(scope="package")
def client(live):
    with Client(live.connection) as client:
        yield client


@pytest.fixture
def desk(live):
    return Desk(next(_numbers), live.connection)
