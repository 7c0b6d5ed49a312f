"""Checking at start that the cluster can run transactions and consumer groups.

A producer or a consumer would only retry in silence, so this asks the coordinators directly.
"""

import asyncio
import time

from aiokafka import errors
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.admin import open_admin
from skyslot_stream.kafka.compat.clients import AdminClient
from skyslot_stream.kafka.compat.protocol import find_group_coordinator, init_producer_id
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION, Topics
from skyslot_stream.telemetry.logs import get_logger

# One geofence can move every flight, and one that ran out of time would be tried for ever.
TRANSACTION_TIMEOUT_S = 600
# A new cluster needs a moment to create its internal topics, and a busy one much longer.
_SUSPECT_S = 4
_GIVE_UP_S = 60
# For each coordinator, the broker's settings that must not exceed the number of brokers.
_SETTINGS = {
    "transaction": ("transaction.state.log.replication.factor", "transaction.state.log.min.isr"),
    "group": ("offsets.topic.replication.factor",),
}

log = get_logger(__name__)


async def check_cluster(connection: Connection) -> None:
    """Raises SkyslotError, naming the broker's setting, if the service could not run."""
    topics = Topics(connection.prefix)
    async with open_admin(connection) as admin:
        try:
            await _await_coordinator(admin, "transaction", topics.writer_id(CATALOGUE_PARTITION))
        except errors.InvalidTransactionTimeout:
            raise SkyslotError(
                "Kafka does not allow Skyslot's transaction timeout: set the brokers' "
                f"transaction.max.timeout.ms to {TRANSACTION_TIMEOUT_S * 1000} or more"
            ) from None
        await _await_coordinator(admin, "group", topics.decider_group)


async def _await_coordinator(admin: AdminClient, kind: str, name: str) -> None:
    started_at, has_warned = time.monotonic(), False
    while not await _answers(admin, kind, name):
        waited_s = time.monotonic() - started_at
        cause = (
            f"Kafka has no {kind} coordinator after {waited_s:.0f} s: it needs as many live "
            f"brokers as its {' and '.join(_SETTINGS[kind])}"
        )
        if waited_s > _GIVE_UP_S:
            raise SkyslotError(cause)
        if waited_s > _SUSPECT_S and not has_warned:
            await _check_replication(admin, kind)
            log.warning("waiting_for_kafka", cause=cause)
            has_warned = True
        await asyncio.sleep(0.1)


async def _answers(admin: AdminClient, kind: str, name: str) -> bool:
    try:
        if kind == "group":
            await find_group_coordinator(admin.client, name)
        else:
            await init_producer_id(admin.client, name, TRANSACTION_TIMEOUT_S * 1000)
    except errors.KafkaError as error:
        if error.retriable or isinstance(error, errors.ConcurrentTransactions):
            return False
        raise
    return True


async def _check_replication(admin: AdminClient, kind: str) -> None:
    """Raises SkyslotError if there are too few brokers, provided their configs can be read."""
    brokers = admin.client.cluster.brokers()
    resource = ConfigResource(ConfigResourceType.BROKER, str(next(iter(brokers)).nodeId))
    [response] = await admin.describe_configs([resource])
    configs = {entry[0]: entry[1] for *_, entries in response.resources for entry in entries}
    wrong = [key for key in _SETTINGS[kind] if int(configs.get(key) or 0) > len(brokers)]
    if wrong:
        raise SkyslotError(
            f"Kafka has no {kind} coordinator, as it has {len(brokers)} live "
            f"broker{'s' * (len(brokers) > 1)} and "
            f"{', '.join(f'{key}={configs[key]}' for key in wrong)}: start more brokers, "
            f"or lower that to {len(brokers)} in their server.properties"
        )
