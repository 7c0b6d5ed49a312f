"""The flights that are booked already from a file that is being submitted again."""

import asyncio
import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, tzinfo

from pydantic_core import to_json

from skyslot.cli.sentences import clock
from skyslot.formats.conversion import undated
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.lifecycle import Identity, PlanDecisions
from skyslot_schemas.requests import Plan
from skyslot_stream.gateway.access import ReadAccess
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log, read_decision
from skyslot_stream.kafka.topics import Topics

# A warning must not hold up a flight, so the search goes back only as far as it gets in this time.
_SEARCH_S = 2
_STEP = 4096


async def warnings(connection: Connection, plans: list[Plan], zone: tzinfo | None) -> list[str]:
    """A sentence for each live plan with the id of one of these, or that id at another time."""
    wanted = {(plan.operator_id, undated(plan.plan_id)) for plan in plans}
    revisions = {(plan.operator_id, plan.plan_id): plan.revision for plan in plans}
    found: defaultdict[Identity, PlanDecisions] = defaultdict(PlanDecisions)
    prefix = os.path.commonprefix([name for _, name in wanted])  # noqa: RUF071 (ids, not paths)
    for decision in await _recent(connection, prefix):
        if (decision.operator_id, undated(decision.plan_id or "")) in wanted:
            found[Identity.of(decision)].add(decision)
    sentences = []
    for (_, operator_id, plan_id), booked in found.items():
        revision, highest = revisions.get((operator_id, plan_id)), booked.life.highest_revision
        if (state := _state(booked, zone)) is None or (revision or 0) > highest:
            continue
        effect = "This books another flight beside it" if revision is None else "It stays as it is"
        sentences.append(
            f"Warning: {plan_id} is {state}. {effect}; to change it, give "
            f"--plan-id {plan_id} --revision {highest + 1}."
        )
    return sentences


def _state(booked: PlanDecisions, zone: tzinfo | None) -> str | None:
    """How a plan stands, in words, or None if it is over."""
    standing = booked.last.standing if booked.last else None
    if standing is not None and standing.ends_at > datetime.now(UTC):
        return f"already approved, to take off at {clock(standing.approved_takeoff, zone)}"
    return None if booked.life.waiting is None else "already queued"


async def _recent(connection: Connection, id_prefix: str) -> list[Decision]:
    """The latest decisions that may be on plans whose ids start so, oldest first."""
    decisions: list[Decision] = []
    containing = to_json(id_prefix).removesuffix(b'"')
    async with Log(connection) as log:
        # A user may be allowed to publish plans and not to read decisions.
        with suppress(TimeoutError, SkyslotError):
            async with asyncio.timeout(_SEARCH_S):
                access = ReadAccess(log, Topics(connection.prefix))
                spans = await log.spans(await access.decisions_topic(None))
                while spans := [span for span in spans if span.stop > span.start]:
                    for span in spans:
                        step = replace(span, start=max(span.start, span.stop - _STEP))
                        read = [read_decision(r.value) async for r in log.read(step, containing)]
                        decisions[:0] = filter(None, read)
                    spans = [replace(span, stop=span.stop - _STEP) for span in spans]
    return decisions
