import asyncio
import base64
import json
import ssl
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import pytest
from aiokafka.errors import KafkaError, SaslAuthenticationFailed

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.compat.faust_app import BareApp, faust_options
from skyslot_stream.kafka.compat.protocol import count_partitions
from skyslot_stream.kafka.connection import BrokerUnavailable, Connection
from skyslot_stream.kafka.oauth import Grant, TokenCache
from skyslot_stream.kafka.reading import open_consumer

OAUTH = {"sasl_mechanism": "OAUTHBEARER", "tls": True}


def token(life_s):
    parts = [{"alg": "none"}, {"sub": "skyslot", "exp": time.time() + life_s}]
    encoded = (base64.urlsafe_b64encode(json.dumps(each).encode()).decode() for each in parts)
    return "".join(f"{each.rstrip('=')}." for each in encoded)


@pytest.fixture
def connect(secure):
    return lambda **more: Connection(
        secure.addresses["SCRAM"], tls_ca_file=secure.ca_file, **OAUTH, **more
    )


@pytest.fixture
def endpoint(secure):
    """An identity provider, which knows one client."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
            server.forms.append(form)
            is_known = base64.b64decode(self.headers["Authorization"][6:]) == b"me:a%2Bb"
            self.send_response(server.status if is_known else 401)
            self.end_headers()
            self.wfile.write(json.dumps(server.answer).encode())

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    secure.authority.issue_cert("127.0.0.1").configure_cert(context)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.status = 200
        server.forms, server.url = [], f"https://127.0.0.1:{server.server_port}/token"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


async def test_a_token_file_is_read_at_each_login(connect, tmp_path):
    file = tmp_path / "token"
    connection = connect(sasl_token_file=file, sasl_extensions="logicalCluster=lkc-1, pool=p")
    for content, cause in [(token(-60), "refused the token"), ("Bearer x", "no bearer token")]:
        file.write_text(content)
        with pytest.raises(BrokerUnavailable, match=cause) as refusal:
            await connection.check(60)
        assert content not in str(refusal.value)
    file.write_text(token(-60))
    with pytest.raises(SaslAuthenticationFailed):
        async with open_consumer(connection):
            pass
    file.write_text(token(600) + "\n")
    await connection.check(60)
    app = BareApp("oauth", datadir=str(tmp_path), **faust_options(connection.client_options()))
    await app.producer.start()
    await app.producer.stop()


async def test_tokens_are_fetched_by_client_credentials_and_kept_while_fresh(connect, endpoint):
    connection = connect(
        sasl_token_url=endpoint.url, sasl_username="me", sasl_password="a+b", sasl_scope="kafka"
    )
    for life_s in (0, 600, 600):
        endpoint.answer = {"access_token": token(600), "expires_in": life_s}
        await connection.check(60)
    assert endpoint.forms == [{"grant_type": ["client_credentials"], "scope": ["kafka"]}] * 2
    with pytest.raises(BrokerUnavailable, match="answered 401 to the client 'me'"):
        await replace(connection, sasl_password="wrong").check(60)
    endpoint.answer = ["no", "token"]
    with pytest.raises(BrokerUnavailable, match="did not answer with an access_token"):
        await replace(connection, sasl_scope=None).check(60)


async def test_logins_share_one_token_which_outlasts_an_outage_of_the_endpoint(secure, endpoint):
    tokens = TokenCache(Grant(endpoint.url, "me", "a+b", ca_file=secure.ca_file))
    endpoint.answer = {"access_token": "first", "expires_in": 600}
    assert await asyncio.gather(*(tokens.token() for _ in range(5))) == ["first"] * 5
    assert len(endpoint.forms) == 1
    endpoint.status = 503
    tokens.refresh_soon()
    await asyncio.sleep(1.05)
    assert await tokens.token() == "first"
    assert len(endpoint.forms) == 2


async def test_a_token_refused_on_reconnecting_is_not_taken_for_missing_topics(
    connect, tmp_path, caplog
):
    (file := tmp_path / "token").write_text(token(600))
    async with open_consumer(connect(sasl_token_file=file)) as consumer:
        assert await count_partitions(consumer.client, ["absent"]) == {"absent": 0}
        file.write_text(token(-60))
        for link in list(consumer.client._conns.values()):
            link.close()
        with pytest.raises(KafkaError):
            await count_partitions(consumer.client, ["absent"])
        assert "refused the OAuth token" in caplog.text
        file.write_text(token(600))
        assert await count_partitions(consumer.client, ["absent"]) == {"absent": 0}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (OAUTH, "either --sasl-token-file or --sasl-token-url"),
        ({"sasl_token_file": "t"}, "need --sasl-mechanism OAUTHBEARER"),
        (OAUTH | {"sasl_token_file": "t", "tls": False}, "in the clear"),
        (OAUTH | {"sasl_token_file": "t", "sasl_extensions": "a"}, "NAME=VALUE"),
        (OAUTH | {"sasl_token_url": "http://127.0.0.1/"}, "must start with https"),
        (OAUTH | {"sasl_token_url": "https://127.0.0.1/"}, "the client's id"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(SkyslotError, match=cause):
        Connection(**settings).client_options()
