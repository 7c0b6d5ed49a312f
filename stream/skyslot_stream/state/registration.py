"""Putting a starting worker's airspaces in force, unless that would be unsafe."""

import secrets
import time
from collections import Counter
from collections.abc import Mapping

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from tenacity import (
    AsyncRetrying,
    retry_if_exception_type,
    stop_after_attempt,
    wait_random_exponential,
)

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.reading import open_consumer, partitions_of
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION, Topics
from skyslot_stream.state.catalogue import CATALOGUE_KEY, Catalogue, Placement, read_catalogue
from skyslot_stream.state.changes import check_changes, geofences_to_spread
from skyslot_stream.state.migrations import describe, renamings
from skyslot_stream.state.staleness import last_decision, staleness
from skyslot_stream.state.writer import TableLost, take_over
from skyslot_stream.telemetry.logs import get_logger

_ATTEMPTS = 8

log = get_logger(__name__)


async def register(
    connection: Connection,
    airspaces: Mapping[str, Airspace],
    partitions: int,
    migrate: bool = False,
) -> None:
    """Commits the worker's airspaces to the catalogue.

    Workers that start together fence one another, and the one that lost tries again.
    """
    retrying = AsyncRetrying(
        retry=retry_if_exception_type((KafkaError, TimeoutError)),
        stop=stop_after_attempt(_ATTEMPTS),
        wait=wait_random_exponential(0.4, max=3),
        reraise=True,
    )
    await retrying(_register, connection, airspaces, partitions, migrate)


def revise(
    catalogue: Catalogue, airspaces: Mapping[str, Airspace], partitions: int, migrate: bool = False
) -> Catalogue:
    """The catalogue with these airspaces in force.

    A new airspace goes to the emptiest partition, and no other moves. With `migrate`, one that
    is renamed keeps its partition, and so its records.
    """
    if catalogue.partitions not in (0, partitions):
        raise SkyslotError(
            f"the topics had {catalogue.partitions} partitions and now have {partitions}; "
            "the partition count cannot change"
        )
    placements = {
        name: old.model_copy(update={"dropped": True}) for name, old in catalogue.placements.items()
    }
    for name, old_name in (renamings(catalogue, airspaces) if migrate else {}).items():
        was = placements.pop(old_name)
        update = {"former_names": (old_name, *was.former_names), "may_migrate": True}
        placements[name] = was.model_copy(update=update)
    load = Counter(placements[name].partition for name in airspaces if name in placements)
    for name, airspace in airspaces.items():
        if (known := placements.get(name)) is None:
            partition = min(range(partitions), key=lambda each: load[each])
            load[partition] += 1
            placements[name] = Placement(airspace=airspace, partition=partition)
            continue
        # A migration that was allowed stays so, as its owner may not have made it yet.
        is_same = known.airspace.geometry() == airspace.geometry()
        placements[name] = Placement(
            airspace=airspace,
            partition=known.partition,
            may_migrate=known.may_migrate if is_same else migrate,
            former_names=tuple(each for each in known.former_names if each not in airspaces),
        )
    key = catalogue.reference_key or secrets.token_hex(32)
    return Catalogue(partitions=partitions, placements=placements, reference_key=key)


async def _register(
    connection: Connection, airspaces: Mapping[str, Airspace], partitions: int, migrate: bool
) -> None:
    has_served = await _has_served(connection)
    old = await read_catalogue(connection)
    if revise(old, airspaces, partitions, migrate) == old:
        return
    async with take_over(connection, CATALOGUE_PARTITION) as writer:
        value = (await writer.read_table()).get(CATALOGUE_KEY)
        if value is None and has_served:
            raise TableLost(f"{writer.table.topic} is empty, yet requests have been served")
        old = Catalogue.load(value) if value else Catalogue()
        new = revise(old, airspaces, partitions, migrate)
        if has_served and new.placements.keys() - old.placements.keys():
            await _check_not_forgotten(connection, old)
        changed = [name for name, was in old.placements.items() if was != new.placements.get(name)]
        # The earlier of the two, as a clock that is ahead would take live plans for ended.
        now = min(await writer.now(), time.time())
        try:
            if decisions := await check_changes(connection, old, new, now):
                log.info("migrating", expected=describe(decisions))
        except SkyslotError as refusal:
            if not migrate:
                migrated = revise(old, airspaces, partitions, migrate=True)
                offer = await _offer(connection, old, migrated, now, refusal)
                refusal.args = (f"{refusal}. {offer}",)  # Callers tell refusals apart by type.
            raise
        spread = await geofences_to_spread(connection, old, new, now)
        await writer.commit(
            {
                writer.table: [(CATALOGUE_KEY, new.dump(), ())],
                TopicPartition(Topics(connection.prefix).geofences, 0): [
                    (b"geofences", each.to_json().encode(), ()) for each in spread
                ],
            }
        )
        await writer.read_table()  # So that the children, which start next, are sure to see it.
    added = [name for name in new.placements if name not in old.placements]
    log.info("airspaces_registered", added=added, changed=changed)


async def _check_not_forgotten(connection: Connection, catalogue: Catalogue) -> None:
    """Raises if the catalogue is an old copy, which lacks an airspace that has had decisions.

    Each partition's owner makes this check too, but a partition with no airspace has no owner.
    """
    async with Log(connection) as kafka:
        for span in await kafka.spans(Topics(connection.prefix).decisions):
            is_unowned = not catalogue.placed_on(span.partition.partition)
            if is_unowned and (behind := staleness(await last_decision(kafka, span), {}, {})):
                raise behind


async def _offer(
    connection: Connection, old: Catalogue, migrated: Catalogue, now: float, refusal: SkyslotError
) -> str:
    """What --migrate would do about a `refusal`, which is not said twice."""
    try:
        return f"--migrate would {describe(await check_changes(connection, old, migrated, now))}"
    except SkyslotError as second:
        cause = "" if str(second) == str(refusal) else f": {second}"
        return f"--migrate would be refused too{cause}"


async def _has_served(connection: Connection) -> bool:
    topics = Topics(connection.prefix)
    async with open_consumer(connection) as consumer:
        places = await partitions_of(consumer, topics.requests, topics.decisions)
        return any((await consumer.end_offsets(places)).values())
