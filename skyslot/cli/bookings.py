"""Warning that a file which is submitted again has flights that are booked already."""

from datetime import tzinfo

from skyslot.cli.sentences import clock
from skyslot.formats.conversion import undated
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Plan
from skyslot_stream.gateway.gateway import Gateway
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.projection.status import PlanStatus

# A warning must not hold up a flight, so the search goes back only as far as it gets in this time.
_SEARCH_S = 2


async def warnings(connection: Connection, plans: list[Plan], zone: tzinfo | None) -> list[str]:
    """A sentence for each live plan with the id of one of these, or that id at another time."""
    revisions = {(plan.operator_id, plan.plan_id): plan.revision for plan in plans}
    sentences = []
    for booked in await _namesakes(connection, plans):
        revision = revisions.get((booked.operator_id or "", booked.plan_id or ""))
        if booked.state and booked.state.is_live and (revision or 0) <= booked.highest_revision:
            sentences.append(_warning(booked, zone, is_same_id=revision is not None))
    return sentences


async def _namesakes(connection: Connection, plans: list[Plan]) -> list[PlanStatus]:
    wanted = {(plan.operator_id, undated(plan.plan_id)) for plan in plans}
    async with Gateway(connection) as gateway:
        try:
            return await gateway.statuses.recent(
                [name for _, name in wanted],
                lambda operator_id, plan_id: (operator_id, undated(plan_id)) in wanted,
                _SEARCH_S,
            )
        except SkyslotError:  # A user may be allowed to publish plans and not to read decisions.
            return []


def _warning(booked: PlanStatus, zone: tzinfo | None, *, is_same_id: bool) -> str:
    state = "queued"
    if booked.standing is not None:
        state = f"approved, to take off at {clock(booked.standing.approved_takeoff, zone)}"
    effect = "It stays as it is" if is_same_id else "This books another flight beside it"
    return (
        f"Warning: {booked.plan_id} is already {state}. {effect}; to change it, give "
        f"--plan-id {booked.plan_id} --revision {booked.highest_revision + 1}."
    )
