"""The requests that a partition was given, and finding those that some decisions answered."""

from collections.abc import AsyncGenerator, Iterable, Mapping
from contextlib import aclosing, suppress
from dataclasses import dataclass, replace
from datetime import datetime

from skyslot_schemas.base import to_time
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.requests import Request
from skyslot_stream.kafka.envelope import Deduplicator, Envelope, source_key
from skyslot_stream.kafka.log import Log, Span
from skyslot_stream.projection.plans import Decided, RequestKey

# A request's record has its submission time, unless its input topic lacks `LogAppendTime`.
_SLACKS_S = 0.001, 300
_FETCH_BYTES = 64 * 1024


@dataclass(frozen=True, slots=True)
class Served:
    """A request in the `requests` topic, at `offset`."""

    envelope: Envelope
    offset: int = 0

    @property
    def source(self) -> str:
        """Its place in its input topic, as the decisions that were made on its arrival name it."""
        return source_key(self.envelope.origin).decode()

    @property
    def submitted_at(self) -> datetime:
        return to_time(self.envelope.origin.submitted_at)

    @property
    def key(self) -> RequestKey:
        return self.source, self.submitted_at

    def request(self) -> Request:
        """The request with the airspace and the time that the service gave it."""
        known = {"airspace": self.envelope.airspace, "submitted_at": self.submitted_at}
        return self.envelope.request().model_copy(update=known)


async def served(
    log: Log, requests: Span, renamed: Mapping[str, str]
) -> AsyncGenerator[Served, None]:
    """The requests that the decider serves, without those that intake passed on twice.

    Each is under its airspace's present name, which `renamed` has for each former one.
    """
    deduplicator = Deduplicator()
    async for record in log.read(requests):
        try:
            envelope = Envelope.of(record)
        except InvalidRequest:
            continue  # The decider made a dead letter of it.
        if envelope.airspace in renamed:
            envelope = replace(envelope, airspace=renamed[envelope.airspace])
        if deduplicator.admit(envelope.origin):
            yield Served(envelope, record.offset)


async def find_requests(
    log: Log, span: Span, answers: Iterable[Decided]
) -> dict[RequestKey, Request]:
    """The requests that these decisions answered, as far as Kafka still has them."""
    wanted = {each.request_key: each.decision for each in answers if each.source is not None}
    found: dict[RequestKey, Request] = {}
    for slack_s in _SLACKS_S:
        for key, decision in sorted(wanted.items(), key=lambda each: each[1].submitted_at):
            if key in found:
                continue
            start = await log.offset_at(span, decision.submitted_at.timestamp() - slack_s)
            last_ms = (decision.decided_at.timestamp() + slack_s) * 1000
            reading = log.read(replace(span, start=start), fetch_bytes=_FETCH_BYTES)
            async with aclosing(reading) as records:
                async for record in records:
                    with suppress(InvalidRequest):
                        each = Served(Envelope.of(record))
                        if each.key in wanted:
                            found.setdefault(each.key, each.request())
                    if key in found or record.timestamp > last_ms:
                        break
    return found
