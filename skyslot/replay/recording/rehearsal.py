"""Feeding a recording to a running service, at a multiple of its pace and in the present."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterable
from datetime import datetime, timedelta

from skyslot.files import Record
from skyslot.replay.recording.shift import shifted
from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.parsing import dead_letter, parse_message
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import InForce, Migration, Report, Request, SharingRequest

# Recordings of formats 1 and 2 have their start in the `metadata` of what was in force then.
IN_FORCE_AT = "skyslot_in_force_at"


async def paced(records: Iterable[Record], speed: float) -> AsyncIterator[Request | DeadLetter]:
    """Each request when it is due, with its times moved to the present.

    All flights move by the same amount, so they conflict as they did. A faster pace only files
    them earlier. What `record` found in force at its start is due at once. A migration is
    passed on as it is, for the sender to leave out. Positions cannot be sped up, so they are left
    out, and the monitor's recorded reports are sent as the operator's own. What came from other
    providers is left out too.
    """
    began_s = time.time()
    origin_s: float | None = None
    recorded_s = 0.0
    for record in records:
        try:
            request = parse_message(record.raw)
        except InvalidRequest as error:
            yield dead_letter(record.raw, error, record.source)
            continue
        if isinstance(request, Position | SharingRequest):
            continue
        if isinstance(request, Migration):
            yield request
            continue
        if origin_s is None and request.submitted_at is None:
            source = record.source
            raise SkyslotError(f"{source.file}: line {source.line}: --speed needs submitted_at")
        if request.submitted_at is not None:
            origin_s = _start_s(request) if origin_s is None else origin_s
            recorded_s = max(recorded_s, request.submitted_at.timestamp() - origin_s)
        assert origin_s is not None
        if isinstance(request, InForce):
            if request.request is None:
                continue
            # A plan asks for the take-off that it was first given, as its own may have passed.
            delay_s = request.decision.delay_s if request.decision else None
            is_plan = request.request.type == "plan"
            request = shifted(request.request, timedelta(seconds=is_plan * (delay_s or 0)))
        if isinstance(request, Report) and request.source == "monitor":
            if request.event == "no_position":
                continue
            request = request.model_copy(update={"source": "operator"})
        await asyncio.sleep(began_s + recorded_s / speed - time.time())
        # Below the recorded pace, flights must fall behind with their requests.
        behind_s = max(0.0, recorded_s / speed - recorded_s)
        by = timedelta(seconds=math.ceil(began_s - origin_s + behind_s))
        yield shifted(request, by).model_copy(update={"submitted_at": None})


def _start_s(first: Request) -> float:
    """When the recording starts. What was then in force may have been filed long before."""
    assert first.submitted_at is not None
    if isinstance(first, InForce):
        return first.start.timestamp()
    metadata = getattr(first, "metadata", None) or {}
    try:
        start = datetime.fromisoformat(metadata[IN_FORCE_AT])
    except (TypeError, KeyError, ValueError):
        start = first.submitted_at
    return start.timestamp()
