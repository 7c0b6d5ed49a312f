"""What an airspace knew of other providers' flights at some time, by the `requests` topic."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime

from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.sharing import ForeignIntent, versions
from skyslot_stream.kafka.envelope import Envelope
from skyslot_stream.kafka.log import Log, Span
from skyslot_stream.projection.requests import Served


async def foreign_at(
    log: Log, requests: Span, renamed: Mapping[str, str], at: datetime
) -> list[ForeignIntent]:
    """The version of each intent that stood just before a time, unless it had ended by then."""
    told: dict[str, list[ForeignIntent]] = defaultdict(list)
    async for record in log.read(requests, b'"foreign_intent"'):
        with suppress(InvalidRequest):
            served = Served(Envelope.of(record))
            if served.submitted_at < at and isinstance(intent := served.request(), ForeignIntent):
                name = renamed.get(served.envelope.airspace, served.envelope.airspace)
                told[name].append(intent.model_copy(update={"airspace": name}))
    return [
        intent
        for intents in told.values()
        for intent, _, until in versions(intents)
        if until > at.timestamp() and any(e.time_end.value >= at for e in intent.volumes)
    ]
