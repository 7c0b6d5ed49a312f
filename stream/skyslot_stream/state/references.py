"""Hiding other operators' plan ids from an operator, behind references.

A reference is a keyed hash, so it is the same each time. The key is in the catalogue, which only
the service and the authority may read.
"""

import hmac
from typing import TypeVar

from pydantic_core import to_json

from skyslot_schemas.decisions import Blocker, BlockingFlight, Decision

D = TypeVar("D", bound=Decision)


def reference(key: str, operator_id: str, plan_id: str) -> str:
    """What other operators see in place of this plan's id."""
    return "ref-" + hmac.digest(key.encode(), to_json([operator_id, plan_id]), "sha256")[:10].hex()


def for_its_operator(key: str, decision: D) -> D:
    """The decision as its operator may read it. It is the same object if nothing is hidden."""
    shown = [_shown(key, each, decision.operator_id) for each in decision.blocked_by]
    if shown == decision.blocked_by:
        return decision
    return decision.model_copy(update={"blocked_by": shown})


def _shown(key: str, blocker: Blocker, reader: str | None) -> Blocker:
    if not isinstance(blocker, BlockingFlight) or blocker.operator_id == reader:
        return blocker
    if getattr(blocker, "foreign", False):  # Another provider's intent has a random id already.
        return blocker
    hidden = reference(key, blocker.operator_id, blocker.plan_id)
    return blocker.model_copy(update={"plan_id": hidden})
