"""One partition's state in memory, and what of it the next transaction has to write."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from skyslot_resolver.addressing import with_sent_to
from skyslot_resolver.batch import BatchReport
from skyslot_resolver.engine import Engine
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.stored import Stored, record_key, split_key
from skyslot_schemas.terrain import Terrain
from skyslot_stream.kafka.envelope import Deduplicator, HighWaterMark, Origin, source_key
from skyslot_stream.state.catalogue import Catalogue, Placement
from skyslot_stream.state.recovery import recover_engine
from skyslot_stream.state.terrains import with_own_terrain
from skyslot_stream.state.writer import Record

CHECKPOINT_KEY = record_key("", "checkpoint")


@dataclass(kw_only=True)
class Checkpoint(Stored):
    """Kind `checkpoint`: the offset of the first request that has not been served."""

    next_offset: int = 0


@dataclass
class Outbox:
    """What the next transaction produces.

    `answers` has the airspace and submission time of each request answered. `records` go to the
    decisions topic: the `decision_records`, between which a replay puts marks of its own.
    """

    decisions: list[Decision] = field(default_factory=list)
    decision_records: list[Record] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    answers: list[tuple[str, float]] = field(default_factory=list)
    dead_letters: list[DeadLetter] = field(default_factory=list)
    batches: list[BatchReport] = field(default_factory=list)
    table: list[Record] = field(default_factory=list)
    flights: list[Record] = field(default_factory=list)
    resent: int = 0
    next_offset: int = 0


class PartitionState:
    """One partition's engines, checkpoint and outbox.

    Built from an occupancy partition's records, which takes long for many live flights.
    """

    def __init__(
        self,
        placements: Mapping[str, Placement],
        table: Mapping[bytes, bytes],
        now: float,
        terrains: Mapping[str, Terrain] | None = None,
    ) -> None:
        self.placements = placements
        self.renamed = Catalogue(placements=dict(placements)).renamed
        self.recovered_at = now
        self.outbox = Outbox()
        self.lock = asyncio.Lock()  # For all use of the engines, as a thread may drive them.
        self._deduplicator = Deduplicator()
        records: dict[str, dict[bytes, bytes]] = defaultdict(dict)
        for key, value in table.items():
            airspace, kind, *ids = split_key(key)
            records[airspace][key] = value
            if (airspace, kind) == ("", "source"):
                self._deduplicator.restore((ids[0], int(ids[1])), HighWaterMark.load(value))
        stored = table.get(CHECKPOINT_KEY)
        self.next_offset = self._stored_offset = (
            Checkpoint.load(stored).next_offset if stored else 0
        )
        self.engines: dict[str, Engine] = {}
        for name, placement in placements.items():
            placement = with_own_terrain(placement, terrains or {})
            # Checked again here, as the last owner may have approved a plan since the first check.
            engine = self.engines[name] = recover_engine(placement, records, now, self.next_offset)
            self.publish(engine.migration_decisions)
            engine.advance(now)  # After a long outage, every flight ends at once.

    def admit(self, origin: Origin) -> bool:
        """False for a request that intake has sent before."""
        is_new = self._deduplicator.admit(origin)
        self.outbox.resent += not is_new
        return is_new

    def publish(self, decisions: Iterable[Decision]) -> None:
        """Decisions that answer no request: a batch's, say."""
        self._add(decisions, [])

    def answer(self, decisions: list[Decision], origin: Origin) -> None:
        """Decisions that answer a request."""
        if origin.copy_for:  # Such a request may name a neighbour, which is no former name.
            decisions = [
                each
                if each.renamed_from in self.renamed
                else each.model_copy(update={"renamed_from": None})
                for each in decisions
            ]
        if origin.sent_to:
            decisions = list(with_sent_to(decisions, origin.type, origin.sent_to))
        self._add(decisions, [("source", source_key(origin))])
        if decisions:
            self.outbox.answers.append((decisions[0].airspace, origin.submitted_at))

    def take(self) -> Outbox:
        """The decisions so far, with the table changes and the checkpoint that match them."""
        outbox, self.outbox = self.outbox, Outbox()
        for engine in self.engines.values():
            outbox.table += [(key, value, ()) for key, value in engine.drain_changes().items()]
            outbox.flights += [(key, value, ()) for key, value in engine.drain_flown()]
        for (topic, partition), mark in self._deduplicator.drain_changes():
            outbox.table.append((record_key("", "source", topic, str(partition)), mark.dump(), ()))
        if self.next_offset != self._stored_offset:
            checkpoint = Checkpoint(next_offset=self.next_offset)
            outbox.table.append((CHECKPOINT_KEY, checkpoint.dump(), ()))
        outbox.next_offset = self._stored_offset = self.next_offset
        return outbox

    def _add(self, decisions: Iterable[Decision], headers: list[tuple[str, bytes]]) -> None:
        for decision in decisions:
            value = decision.__pydantic_serializer__.to_json(decision)
            self.outbox.decisions.append(decision)
            self.outbox.decision_records.append((decision.airspace.encode(), value, headers))
            self.outbox.records.append(self.outbox.decision_records[-1])
