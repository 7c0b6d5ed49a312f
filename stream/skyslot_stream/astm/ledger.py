"""What the engines have committed of intents and foreign flights, read from the occupancy topic."""

import asyncio
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiokafka import TopicPartition

from skyslot_schemas.sharing import IntentReference
from skyslot_schemas.stored import record_key, split_key
from skyslot_schemas.stored_sharing import Publication, StoredForeign, StoredIntent
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.reading import read_until

_CATCH_UP_S = 10


@dataclass(frozen=True, slots=True)
class OwnIntent:
    """A plan and its intent's record."""

    operator_id: str
    plan_id: str
    record: StoredIntent


@dataclass(frozen=True, slots=True)
class Version:
    """A version of one of our intents that the DSS has accepted."""

    reference: IntentReference
    publication: Publication

    def as_json(self) -> dict[str, Any]:
        """The standard's `OperationalIntent`."""
        reference = self.reference.model_dump(mode="json", exclude_none=True)
        return {"reference": reference, "details": json.loads(self.publication.details)}


class Ledger:
    """One airspace's intents and foreign entities, by id. `outbox` has those with a command."""

    def __init__(self, airspace: str) -> None:
        self.intents: dict[str, OwnIntent] = {}
        self.outbox: set[str] = set()
        self.foreign: dict[str, StoredForeign] = {}
        # The starts of the keys that it reads.
        self.prefixes = tuple(record_key(airspace, kind)[:-1] for kind in ("intent", "foreign"))
        self._ids: dict[tuple[str, str], str] = {}
        # What this process has written to the DSS, and the engine may not have heard of yet.
        self._written: dict[str, Version] = {}
        self._changed = asyncio.Event()

    def of_plan(self, operator_id: str, plan_id: str) -> StoredIntent | None:
        intent = self.intents.get(self._ids.get((operator_id, plan_id), ""))
        return intent.record if intent else None

    def latest(self, intent_id: str) -> Version | None:
        """The newest version whose details are known."""
        if written := self._written.get(intent_id):
            return written
        record = own.record if (own := self.intents.get(intent_id)) else None
        if record and record.reference and record.published:
            return Version(record.reference, record.published)
        return None

    def note_written(self, version: Version) -> None:
        intent_id, known = version.reference.id, self.latest(version.reference.id)
        is_newer = known is None or version.reference.version > known.reference.version
        if intent_id in self.intents and is_newer:
            self._written[intent_id] = version
            self._wake()

    def apply(self, key: bytes, value: bytes | None) -> None:
        """Takes in one record of the occupancy topic."""
        _, kind, *ids = split_key(key)
        if kind == "intent":
            self._apply_intent(ids[0], ids[1], StoredIntent.load(value) if value else None)
        elif value and (foreign := StoredForeign.load(value)).removed_at is None:
            self.foreign[ids[0]] = foreign
        else:
            self.foreign.pop(ids[0], None)
        self._wake()

    async def wait_until(self, condition: Callable[[], object], timeout_s: float | None) -> bool:
        """Waits for the condition, testing it after each change. False if the time ran out."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not condition():
                    await self._changed.wait()
        return bool(condition())

    def _apply_intent(self, operator_id: str, plan_id: str, record: StoredIntent | None) -> None:
        written = None
        if (old_id := self._ids.pop((operator_id, plan_id), None)) is not None:
            del self.intents[old_id]
            self.outbox.discard(old_id)
            written = self._written.pop(old_id, None)
        if record is None:
            return
        self._ids[operator_id, plan_id] = record.intent_id
        self.intents[record.intent_id] = OwnIntent(operator_id, plan_id, record)
        if record.command is not None:
            self.outbox.add(record.intent_id)
        if written is not None:
            self.note_written(written)

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()


class LedgerReader:
    """Keeps ledgers up to date from the partitions of the occupancy topic that hold them."""

    def __init__(self, consumer: Consumer, ledgers: Mapping[Ledger, TopicPartition]) -> None:
        self._consumer, self._ledgers = consumer, ledgers
        self._places = list(set(ledgers.values()))
        self._positions = dict.fromkeys(self._places, 0)
        consumer.assign(self._places)

    async def load(self) -> None:
        """Reads all that has been committed so far."""
        ends = await self._consumer.end_offsets(self._places)
        prefixes = tuple(each for ledger in self._ledgers for each in ledger.prefixes)
        table: dict[bytes, bytes | None] = {}
        async for records in read_until(self._consumer, ends):
            table |= {each.key: each.value for each in records if each.key.startswith(prefixes)}
        for key, value in table.items():
            self._apply(key, value)

    async def follow(self) -> None:
        while True:
            self._positions = {each: await self._consumer.position(each) for each in self._places}
            for records in (await self._consumer.getmany(timeout_ms=50)).values():
                for record in records:
                    self._apply(record.key, record.value)

    async def catch_up(self) -> None:
        """Returns once the ledgers have all that was committed before the call."""
        async with asyncio.timeout(_CATCH_UP_S):
            ends = await self._consumer.end_offsets(self._places)
            while any(self._positions[each] < end for each, end in ends.items()):
                await asyncio.sleep(0.01)

    def _apply(self, key: bytes, value: bytes | None) -> None:
        for ledger in self._ledgers:
            if key.startswith(ledger.prefixes):
                ledger.apply(key, value)
