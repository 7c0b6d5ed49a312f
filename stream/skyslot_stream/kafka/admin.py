"""Creating the topics that are missing, and checking the settings of those that exist."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from contextlib import asynccontextmanager
from itertools import combinations

from aiokafka import errors
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_STORED_BYTES
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.compat.clients import AdminClient, NetworkClient
from skyslot_stream.kafka.compat.protocol import count_partitions
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import SHARING_KINDS, TOPIC_KINDS, TopicOptions, Topics
from skyslot_stream.telemetry.logs import get_logger

# Kafka's default. It has room for the largest request, and for a dead letter with every byte
# of its original escaped.
_RECORD_BYTES = 1024 * 1024
# Managed clusters fix some of these themselves, and refuse a topic that names them.
_OPTIONAL = ("segment.bytes", "unclean.leader.election.enable", "min.insync.replicas")
_REFUSED = (errors.PolicyViolationError, errors.InvalidConfigurationError)
_APPEAR_S = 60
_INPUTS = ("plans", "geofences", "positions", "reports", "astm")
# Positions are many, and show where people and goods have been.
POSITIONS_DAYS = 7

log = get_logger(__name__)


@asynccontextmanager
async def open_admin(connection: Connection) -> AsyncIterator[AdminClient]:
    """A started admin client."""
    admin = AdminClient(client_id="skyslot", **connection.client_options())
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def prepare_topics(
    connection: Connection, options: TopicOptions, airspaces: Mapping[str, Airspace]
) -> int:
    """Creates the missing topics and checks the configs of all.

    Returns the number of partitions that airspaces are spread over.
    """
    topics = Topics(connection.prefix)
    own = {f"{topics.prefix}.{kind}": kind for kind in TOPIC_KINDS}
    if any(each.astm for each in airspaces.values()):
        own |= {f"{topics.prefix}.{kind}": kind for kind in SHARING_KINDS}
    plans = _operator_topics(topics, options, airspaces)
    positions = [topics.positions_of(name.removeprefix(f"{topics.plans}.")) for name in plans]
    wanted = own | dict.fromkeys(plans, "plans") | dict.fromkeys(positions, "positions")
    async with open_admin(connection) as admin:
        counts = await _partition_counts(admin)
        if missing := {name: kind for name, kind in wanted.items() if name not in counts}:
            shares = counts.get(topics.requests) or counts.get(topics.decisions)
            await _create(admin, missing, options, shares or options.partitions)
        async with asyncio.timeout(_APPEAR_S):
            while wanted.keys() - counts.keys() or not (found := await _settings(admin, own)):
                await asyncio.sleep(0.05)
                counts = await _partition_counts(admin)
    for name, kind in own.items():
        _check_settings(name, kind, found[name])
        _check_durable(name, found[name], options)
    _check_counts(topics, counts)
    return counts[topics.requests]


async def prepare_decision_topics(
    connection: Connection, options: TopicOptions, names: Collection[str]
) -> dict[str, str]:
    """Creates and checks operators' own decisions topics. Returns each one's fault, if any."""
    faults = {}
    async with asyncio.timeout(_APPEAR_S), open_admin(connection) as admin:
        existing = await _partition_counts(admin)
        for name in names:
            try:
                if name not in existing:
                    await _create(admin, {name: "decisions"}, options, shares=1)
                while not (found := await _settings(admin, [name])):
                    await asyncio.sleep(0.05)
                _check_settings(name, "decisions", found[name])
            except SkyslotError as error:
                faults[name] = str(error)
    return faults


async def find_faults(client: NetworkClient, topics: Topics, partitions: int) -> list[str]:
    """Which of a running service's topics have been deleted, or recreated too small."""
    names = {f"{topics.prefix}.{kind}": _partitions_for(kind, partitions) for kind in TOPIC_KINDS}
    counts = await count_partitions(client, list(names))
    return [
        f"the topic {name} has {count} of its {wanted} partitions"
        if count
        else f"the topic {name} is missing"
        for name, wanted in names.items()
        if (count := counts.get(name, 0)) < wanted
    ]


async def delete_topics(connection: Connection) -> None:
    """Deletes every topic of the connection's prefix."""
    topics = Topics(connection.prefix)
    own = [f"{topics.prefix}.{kind}" for kind in (*TOPIC_KINDS, *SHARING_KINDS)]
    async with open_admin(connection) as admin:
        names = await admin.list_topics()
        starts = (f"{topics.plans}.", f"{topics.decisions}.", f"{topics.positions}.")
        if doomed := [name for name in names if name in own or name.startswith(starts)]:
            await admin.delete_topics(doomed)


def _operator_topics(
    topics: Topics, options: TopicOptions, airspaces: Mapping[str, Airspace]
) -> list[str]:
    names = [topics.plans_of(operator) for operator in options.operators]
    for operator in {each for airspace in airspaces.values() for each in airspace.operators}:
        try:
            names.append(topics.plans_of(operator))
        except SkyslotError as error:
            log.info("no_operator_topic", cause=str(error))
    return names


def _required(kind: str) -> dict[str, str]:
    """The settings without which a request could be lost, backdated or answered twice."""
    if kind in ("occupancy", "tracks"):
        return {"cleanup.policy": "compact"}
    if kind in _INPUTS:
        return {"cleanup.policy": "delete", "message.timestamp.type": "LogAppendTime"}
    return {"cleanup.policy": "delete"}


def _new_topic(
    name: str, kind: str, options: TopicOptions, shares: int, replicas: int, without: Iterable[str]
) -> NewTopic:
    """`without` are defaults to leave to the cluster. What the user asked for stays."""
    settings = _required(kind) | {
        "min.insync.replicas": str(options.min_insync_replicas or min(2, max(1, replicas - 1))),
        "unclean.leader.election.enable": "false",
    }
    if kind == "occupancy":
        # Kafka never compacts the newest segment, which a recovery therefore reads whole.
        settings |= {"max.message.bytes": str(MAX_STORED_BYTES), "segment.bytes": str(64 * 2**20)}
    elif kind == "tracks":
        settings |= {"max.message.bytes": str(_RECORD_BYTES), "segment.bytes": str(16 * 2**20)}
    else:
        days = options.retention_days
        retention_ms = (min(days, POSITIONS_DAYS) if kind == "positions" else days) * 86_400_000
        most_bytes = MAX_STORED_BYTES if kind == "flights" else _RECORD_BYTES
        settings |= {"max.message.bytes": str(most_bytes), "retention.ms": str(retention_ms)}
    for key in without:
        if not (key == "min.insync.replicas" and options.min_insync_replicas):
            settings.pop(key, None)
    settings |= options.overrides.get(kind, {})
    _check_settings(name, kind, settings)
    return NewTopic(name, _partitions_for(kind, shares), replicas, topic_configs=settings)


def _partitions_for(kind: str, shares: int) -> int:
    return {"requests": shares, "decisions": shares, "occupancy": shares + 1}.get(kind, 1)


async def _create(
    admin: AdminClient, missing: Mapping[str, str], options: TopicOptions, shares: int
) -> None:
    replicas = options.replication or min(3, len((await admin.describe_cluster())["brokers"]))
    if (options.min_insync_replicas or 1) > replicas:
        raise SkyslotError(
            f"--min-insync-replicas {options.min_insync_replicas} is over the replication, "
            f"{replicas}, so nothing could be written"
        )
    left, count = dict(missing), len(_OPTIONAL)
    # A refusal need not say which setting it is for, so this looks for the fewest to leave out.
    for without in (each for n in range(count + 1) for each in combinations(_OPTIONAL, n)):
        new = [_new_topic(name, left[name], options, shares, replicas, without) for name in left]
        for name, code, message in (await admin.create_topics(new)).topic_errors:
            error = errors.for_code(code)
            if error in _REFUSED and without != _OPTIONAL:
                continue
            if code and error is not errors.TopicAlreadyExistsError:
                raise SkyslotError(f"cannot create the topic {name}: {message or error.__name__}")
            del left[name]
            if code == 0:
                log.info("topic_created", topic=name, replication=replicas)
            if code == 0 and without:
                log.warning("topic_settings_refused", topic=name, left_to_the_cluster=without)
        if not left:
            return


async def _partition_counts(admin: AdminClient) -> dict[str, int]:
    return {
        topic["topic"]: len(topic["partitions"])
        for topic in await admin.describe_topics()
        if topic["partitions"]
    }


async def _settings(admin: AdminClient, names: Iterable[str]) -> dict[str, dict[str, str]]:
    """Each topic's configs.

    Empty while the broker that answers has not yet heard of one of the topics.
    """
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    found = {}
    for response in await admin.describe_configs(resources):
        for code, message, _, name, entries in response.resources:
            if errors.for_code(code) is errors.UnknownTopicOrPartitionError:
                return {}
            if code:
                raise SkyslotError(f"cannot read the settings of the topic {name}: {message}")
            found[name] = {entry[0]: entry[1] for entry in entries}
    return found


def _check_settings(name: str, kind: str, settings: Mapping[str, str]) -> None:
    wrong = {key: value for key, value in _required(kind).items() if settings[key] != value}
    least = MAX_STORED_BYTES if kind in ("occupancy", "flights") else 1_000_000
    limit = settings["max.message.bytes"]
    if kind not in _INPUTS and not (limit.isdigit() and int(limit) >= least):
        wrong["max.message.bytes"] = str(least)
    if wrong:
        has = ",".join(f"{key}={settings[key]}" for key in wrong)
        needs = ",".join(f"{key}={value}" for key, value in wrong.items())
        raise SkyslotError(
            f"the topic {name} has {has} and needs {needs}; change it with "
            f"`kafka-configs.sh --alter --topic {name} --add-config {needs}`"
        )


def _check_durable(name: str, settings: Mapping[str, str], options: TopicOptions) -> None:
    if settings.get("unclean.leader.election.enable") != "true":
        return
    if not options.allow_unclean_elections:
        raise SkyslotError(
            f"the topic {name} allows unclean leader elections, which can lose approvals; change "
            f"it with `kafka-configs.sh --alter --topic {name} --add-config "
            "unclean.leader.election.enable=false`, or give --allow-unclean-elections"
        )
    log.warning("topic_allows_unclean_election", topic=name)


def _check_counts(topics: Topics, counts: Mapping[str, int]) -> None:
    shares = counts[topics.requests]
    if counts[topics.decisions] != shares or counts[topics.occupancy] != shares + 1:
        raise SkyslotError(
            f"the partition counts do not fit: {topics.requests} has {shares}, so "
            f"{topics.decisions} needs {shares} and has {counts[topics.decisions]}, and "
            f"{topics.occupancy} needs {shares + 1} and has {counts[topics.occupancy]}"
        )
