"""What the service tells an airspace's engine of the DSS and of other providers.

These are requests, so that they are ordered among the plans and recorded with them. Only the
service writes them, and they have no decision of their own.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

from pydantic import Field

from skyslot_schemas.astm import Volume4D
from skyslot_schemas.base import BaseRequest, Id, Output, Time, Whole
from skyslot_schemas.limits import MAX_VERTICES

IntentState = Literal["Accepted", "Activated", "Nonconforming", "Contingent"]
OFF_NOMINAL: tuple[IntentState, ...] = ("Nonconforming", "Contingent")
# The standard's priority of an emergency. Every other flight has 0.
EMERGENCY_PRIORITY = 100
CONSTRAINT_SOURCE = "astm"

EntityId = Annotated[str, Field(pattern=r"^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$")]
# An opaque version number: knowing it proves that one has seen that version's details.
Ovn = Annotated[str, Field(strict=True, min_length=1, max_length=128)]


class ReferenceTime(Output):
    """A time as the DSS writes it."""

    value: Time
    format: Literal["RFC3339"] = "RFC3339"


class Reference(Output):
    """What the DSS keeps of a constraint or an operational intent."""

    id: EntityId
    manager: Id
    uss_availability: Annotated[str, Field(max_length=32)] = "Unknown"
    version: Whole
    ovn: Ovn | None = None
    time_start: ReferenceTime
    time_end: ReferenceTime
    uss_base_url: Annotated[str, Field(max_length=2048)]


class IntentReference(Reference):
    """What the DSS keeps of an operational intent."""

    state: IntentState
    subscription_id: Annotated[str, Field(max_length=64)]


class ForeignIntent(BaseRequest):
    """Another provider's operational intent. With no `volumes`, it has been removed."""

    type: Literal["foreign_intent"] = "foreign_intent"
    manager: Id
    intent_id: EntityId
    version: Whole
    ovn: Ovn | None = None
    state: IntentState = "Accepted"
    priority: Whole = 0
    ends_at: Time | None = Field(None, description="When its reference in the DSS ends.")
    volumes: Annotated[list[Volume4D], Field(max_length=MAX_VERTICES, fail_fast=True)]


class ForeignConstraint(BaseRequest):
    """Follows the geofences that a constraint has become. With none, it has been removed."""

    type: Literal["foreign_constraint"] = "foreign_constraint"
    manager: Id
    constraint_id: EntityId
    version: Whole
    ovn: Ovn | None = None
    ends_at: Time | None = None
    geofences: Annotated[Whole, Field(ge=0)]


class DssResult(BaseRequest):
    """What became of a command to the DSS.

    - `done`: the DSS has the intent as `reference`, or has deleted it.
    - `recovered`: the same, but its answer was lost, and with it the subscribers to notify.
    - `missing_keys`: the DSS wants the OVNs of `missing`, which have been sent before this.
    - `unavailable`: the DSS or a provider in the way failed. The command is still being tried.
    - `diverged`: the DSS has `reference`, or nothing, where the engine expected another version.
    """

    type: Literal["dss_result"] = "dss_result"
    operator_id: Id
    plan_id: Id
    intent_id: EntityId
    command: Whole
    outcome: Literal["done", "recovered", "missing_keys", "unavailable", "diverged"]
    reference: IntentReference | None = None
    missing: list[EntityId] = []
    cause: str | None = None


class DssRecorded(BaseRequest):
    """In a recording only: the DSS's results are in it. Without this, a replay assumes success."""

    type: Literal["dss_recorded"] = "dss_recorded"


def versions(intents: Iterable[ForeignIntent]) -> Iterator[tuple[ForeignIntent, float, float]]:
    """Each version that an airspace was told of, and the times from and until which it stood."""
    standing: dict[str, tuple[ForeignIntent, float]] = {}
    for intent in intents:
        time = intent.submitted_at.timestamp() if intent.submitted_at else -math.inf
        if old := standing.get(intent.intent_id):
            if old[0].manager == intent.manager and old[0].version > intent.version:
                continue
            yield *standing.pop(intent.intent_id), time
        if intent.volumes:
            standing[intent.intent_id] = intent, time
    yield from ((*each, math.inf) for each in standing.values())


def constraint_geofence_id(constraint_id: str, index: int) -> str:
    """The id of the geofence for one of a constraint's volumes."""
    return f"{CONSTRAINT_SOURCE}:{constraint_id}:{index}"
