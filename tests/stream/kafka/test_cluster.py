"""Clusters that do not allow all that the service asks for."""

import time
from types import SimpleNamespace

import pytest
from aiokafka.errors import PolicyViolationError

from skyslot.broker import LocalBroker
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka import cluster
from skyslot_stream.kafka.admin import delete_topics, prepare_topics
from skyslot_stream.kafka.cluster import check_cluster
from skyslot_stream.kafka.compat.clients import AdminClient
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import TopicOptions

# What MSK Serverless lets a topic set.
EDITABLE = {"cleanup.policy", "max.message.bytes", "message.timestamp.type", "retention.ms"}


async def test_one_broker_with_kafkas_default_transaction_log_is_named_within_seconds():
    defaults = {"transaction.state.log.replication.factor": 3, "transaction.state.log.min.isr": 2}
    with LocalBroker(properties=defaults) as broker:
        started_at = time.monotonic()
        with pytest.raises(SkyslotError, match=r"1 live broker and .*replication.factor=3.*isr=2"):
            await check_cluster(Connection(broker.address))
        assert time.monotonic() - started_at < 30


async def test_a_transaction_timeout_over_the_brokers_limit_is_named(connection, monkeypatch):
    await check_cluster(connection)
    monkeypatch.setattr(cluster, "TRANSACTION_TIMEOUT_S", 901)  # Kafka's default limit is 900.
    with pytest.raises(SkyslotError, match=r"transaction.max.timeout.ms to 901000"):
        await check_cluster(connection)


@pytest.fixture
async def restrict(connection, monkeypatch):
    """Puts a topic policy before the broker, and gives the configs that get through."""
    create, created = AdminClient.create_topics, {}

    def restrict(editable):
        async def with_policy(admin, topics):
            outcomes = []
            for topic in topics:
                configs = topic.topic_configs
                if configs.keys() <= editable and int(configs["max.message.bytes"]) <= 2**23:
                    outcomes += (await create(admin, [topic])).topic_errors
                    created[topic.name.rpartition(".")[2]] = configs.keys()
                else:
                    outcomes.append((topic.name, PolicyViolationError.errno, "not allowed"))
            return SimpleNamespace(topic_errors=outcomes)

        monkeypatch.setattr(AdminClient, "create_topics", with_policy)
        return created

    yield restrict
    await delete_topics(connection)


@pytest.mark.parametrize("more", [set(), {"min.insync.replicas", "segment.bytes"}])
async def test_only_the_settings_that_a_cluster_forbids_are_left_out(connection, restrict, more):
    created = restrict(EDITABLE | more)
    assert await prepare_topics(connection, TopicOptions(partitions=1), {}) == 1
    assert created["occupancy"] == {"cleanup.policy", "max.message.bytes"} | more


async def test_a_setting_that_the_user_asked_for_is_never_left_out(connection, restrict):
    restrict(EDITABLE)
    with pytest.raises(SkyslotError, match=r"cannot create the topic .*: not allowed"):
        await prepare_topics(connection, TopicOptions(min_insync_replicas=1), {})


async def test_a_topic_that_allows_unclean_elections_is_refused_unless_asked_for(connection):
    unclean = {"occupancy": {"unclean.leader.election.enable": "true"}}
    with pytest.raises(SkyslotError, match="occupancy allows unclean leader elections"):
        await prepare_topics(connection, TopicOptions(partitions=1, overrides=unclean), {})
    assert await prepare_topics(connection, TopicOptions(allow_unclean_elections=True), {}) == 1
    await delete_topics(connection)
