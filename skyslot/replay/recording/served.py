"""One partition's requests and decisions, each tied to the input record that it came from."""

from collections.abc import AsyncGenerator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.requests import Request
from skyslot_stream.kafka.envelope import Deduplicator, Envelope
from skyslot_stream.kafka.log import Log, Span, read_decision


@dataclass(frozen=True, slots=True)
class Served:
    """A request that the decider served. `source` is its input topic, partition and offset.

    `offset` is its own in `requests`.
    """

    source: str
    envelope: Envelope
    offset: int = 0

    @property
    def submitted_at(self) -> datetime:
        return to_time(self.envelope.origin.submitted_at)

    def request(self) -> Request:
        """The request with the airspace and the time that the service gave it."""
        known = {"airspace": self.envelope.airspace, "submitted_at": self.submitted_at}
        return self.envelope.request().model_copy(update=known)


@dataclass(frozen=True, slots=True)
class Decided:
    """A decision, and the `source` of the request on whose arrival it was made, if any."""

    source: str | None
    decision: Decision
    written_at: datetime


async def served(
    log: Log, requests: Span, renamed: Mapping[str, str]
) -> AsyncGenerator[Served, None]:
    """The requests that the decider serves: not those that intake passed on twice.

    Each is under its airspace's present name, which `renamed` has for each former one.
    """
    deduplicator = Deduplicator()
    async for record in log.read(requests):
        try:
            envelope = Envelope.of(record)
        except InvalidRequest:
            continue  # The decider made a dead letter of it.
        origin = envelope.origin
        if envelope.airspace in renamed:
            envelope = replace(envelope, airspace=renamed[envelope.airspace])
        if deduplicator.admit(origin):
            source = f"{origin.topic}/{origin.partition}/{origin.offset}"
            yield Served(source, envelope, record.offset)


async def decided(
    log: Log, decisions: Span, renamed: Mapping[str, str] | None = None
) -> AsyncGenerator[Decided, None]:
    """The decisions in a span, each with its source and under its airspace's present name."""
    async for record in log.read(decisions):
        if (decision := read_decision(record.value)) is not None:
            if renamed and decision.airspace in renamed:
                decision = decision.model_copy(update={"airspace": renamed[decision.airspace]})
            source = dict(record.headers).get("source")
            yield Decided(source and source.decode(), decision, to_time(record.timestamp / 1000))
