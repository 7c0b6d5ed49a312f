import asyncio
import logging
import pickle
import socket
from dataclasses import replace

import pytest
import typer
from aiokafka import AIOKafkaConsumer, TopicPartition
from typer.testing import CliRunner

from skyslot.broker.ports import free_port
from skyslot.cli.kafka_options import kafka_options
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.compat.faust_app import faust_options
from skyslot_stream.kafka.connection import BrokerUnavailable, Connection
from skyslot_stream.kafka.secrets import read_secret
from tests.stream.security.secure_kafka import KEY_PASSWORD

NO_LOGIN = {"sasl_username": None, "sasl_password": None}


def parse(*arguments, **variables):
    seen = []
    app = typer.Typer()

    @app.command()
    @kafka_options()
    def run(*, connection: Connection) -> None:
        seen.append(connection)

    CliRunner().invoke(app, arguments, env=variables, catch_exceptions=False)
    return seen[0]


def test_options_come_before_variables_and_a_file_before_a_password(tmp_path):
    (tmp_path / "password").write_text("from the file\n")
    variables = {
        "SKYSLOT_BROKER": "a:1",
        "SKYSLOT_PREFIX": "other",
        "SKYSLOT_TLS": "true",
        "SKYSLOT_SASL_USERNAME": "me",
        "SKYSLOT_SASL_PASSWORD": "from the variable",
    }
    expected = Connection(
        "a:1", "other", True, sasl_username="me", sasl_password="from the variable"
    )
    assert parse(**variables) == expected
    given = parse("--broker=b:2", f"--sasl-password-file={tmp_path / 'password'}", **variables)
    assert given == replace(expected, broker="b:2", sasl_password="from the file")


def test_secrets_reach_another_process_but_no_repr():
    connection = Connection(sasl_username="me", sasl_password="hunter2", tls_key_password="hunter3")
    assert pickle.loads(pickle.dumps(connection)) == connection
    assert "hunter" not in repr(connection) + repr(faust_options(connection.client_options()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("end", ["", "\n", "\r\n\r\n"])
def test_a_password_file_is_read_as_editors_save_it(tmp_path, encoding, end):
    (tmp_path / "password").write_bytes(f" pässword {end}".encode(encoding))
    assert read_secret(tmp_path / "password") == " pässword "


@pytest.mark.parametrize("content", [b"", b"user\nhunter2", b"hunter2\xe4", b"\xff\xfeh\0"])
def test_a_bad_password_file_is_named_and_not_shown(tmp_path, content):
    (tmp_path / "password").write_bytes(content)
    with pytest.raises(SkyslotError, match="password: a password file") as refusal:
        read_secret(tmp_path / "password")
    assert "hunter2" not in str(refusal.value)


def test_addresses_are_read_in_their_usual_spellings():
    assert Connection("a, kafka://b:1,[::1]:2").servers == ["a:9092", "b:1", "[::1]:2"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"broker": "http://a:1"}, "not a broker's address"),
        ({"broker": "a:99999"}, "not a broker's address"),
        ({"broker": "me:hunter2@a:1"}, "holds no user name"),
        ({"prefix": "a b"}, "cannot start a topic's name"),
        ({"sasl_username": "me"}, "has no password"),
        ({"sasl_password": "hunter2"}, "needs --sasl-username"),
        ({"sasl_mechanism": "GSSAPI"}, "unknown SASL mechanism"),
        ({"sasl_mechanism": "PLAIN", "sasl_username": "me", "sasl_password": "hunter2"}, "clear"),
        ({"tls_ca_file": __file__}, "cannot read PEM"),
        ({"tls_cert_file": "missing.pem"}, "missing.pem: cannot load"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(SkyslotError, match=cause) as refusal:
        Connection(**settings).client_options()
    assert "hunter2" not in str(refusal.value)


async def test_a_closed_or_silent_port_is_named():
    with pytest.raises(BrokerUnavailable, match="nothing listens there"):
        await Connection(f"127.0.0.1:{free_port()}").check()
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(BrokerUnavailable, match=r"no answer in 0\.2 s"),
    ):
        await Connection(f"127.0.0.1:{silent.getsockname()[1]}").check(timeout_s=0.2)


@pytest.mark.parametrize("mechanism", ["SCRAM-SHA-256", "SCRAM-SHA-512"])
async def test_scram_logs_in_past_a_dead_broker_and_logs_no_password(secure, caplog, mechanism):
    caplog.set_level(logging.DEBUG)
    brokers = f"127.0.0.1:{free_port()},{secure.addresses['SCRAM']}"
    await replace(secure.connection("op-1"), broker=brokers, sasl_mechanism=mechanism).check(60)
    assert f"Authenticated as op-1 via {mechanism}" in caplog.text
    assert "secret-of" not in caplog.text


async def test_a_client_certificate_with_an_encrypted_key_is_presented(secure):
    anonymous = Connection(secure.addresses["MUTUAL"], tls_ca_file=secure.ca_file)
    with pytest.raises(BrokerUnavailable, match="--tls-cert-file"):
        await anonymous.check(60)
    locked = replace(anonymous, tls_cert_file=secure.client_file)
    with pytest.raises(SkyslotError, match="SKYSLOT_TLS_KEY_PASSWORD"):
        await locked.check(60)
    await replace(locked, tls_key_password=KEY_PASSWORD).check(60)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sasl_password": "wrong"}, "refused the password of 'op-1'"),
        ({"tls_ca_file": None, "tls": True}, "certificate is not trusted: .*--tls-ca-file"),
        ({"tls_ca_file": None}, "is SASL_PLAINTEXT what it expects"),
        ({"sasl_mechanism": "PLAIN"}, "does not offer PLAIN"),
        (NO_LOGIN, "is SSL what it expects"),
    ],
)
async def test_a_failed_login_names_its_cause(secure, changes, cause):
    with pytest.raises(BrokerUnavailable, match=cause):
        await replace(secure.connection("op-1"), **changes).check(60)


async def test_a_certificate_for_another_name_is_refused(secure):
    by_name = secure.addresses["SCRAM"].replace("127.0.0.1", "localhost")
    with pytest.raises(BrokerUnavailable, match="Hostname mismatch"):
        await replace(secure.connection("op-1"), broker=by_name).check(60)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"tls_ca_file": None}, "does not use SASL"), (NO_LOGIN, "is SSL what it expects")],
)
async def test_security_that_the_broker_lacks_is_named(secure, changes, cause):
    with pytest.raises(BrokerUnavailable, match=cause):
        await replace(secure.connection("op-1"), broker=secure.broker.address, **changes).check(60)


async def test_a_tls_connection_closes_without_waiting_for_the_broker(secure):
    secure.add_operator_topic("quiet")
    options = secure.connection("skyslot").client_options()
    consumer = AIOKafkaConsumer(**options, fetch_max_wait_ms=30_000)
    await consumer.start()
    consumer.assign([TopicPartition("skyslot.plans.quiet", 0)])
    await consumer.position(TopicPartition("skyslot.plans.quiet", 0))
    await consumer.getmany(timeout_ms=200)
    await asyncio.wait_for(consumer.stop(), 15)
