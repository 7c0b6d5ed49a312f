"""The requests behind some decisions, which alone say where a flight goes."""

from collections.abc import Iterable
from contextlib import aclosing, suppress
from dataclasses import replace

from skyslot.replay.recording.served import Decided
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.requests import Request
from skyslot_stream.kafka.envelope import Envelope, source_key
from skyslot_stream.kafka.log import Log, Span

# A request's record has its submission time, unless its topic lacks `LogAppendTime`.
_SLACKS_S = 0.001, 300
_FETCH_BYTES = 16 * 1024


async def read_filings(log: Log, requests: Span, answers: Iterable[Decided]) -> dict[str, Request]:
    """The requests that these decisions answered, by `source`, as far as Kafka keeps them."""
    wanted = {each.source: each for each in answers if each.source is not None}
    found: dict[str, Request] = {}
    for slack_s in _SLACKS_S:
        for source, answer in wanted.items():
            if source in found:
                continue
            first_s = answer.decision.submitted_at.timestamp() - slack_s
            span = replace(requests, start=await log.offset_at(requests, first_s))
            last_ms = (answer.written_at.timestamp() + slack_s) * 1000
            async with aclosing(log.read(span, fetch_bytes=_FETCH_BYTES)) as records:
                async for record in records:
                    with suppress(InvalidRequest):
                        envelope = Envelope.of(record)
                        if (key := source_key(envelope.origin).decode()) in wanted:
                            found.setdefault(key, envelope.request())
                    if source in found or record.timestamp > last_ms:
                        break
    return found
