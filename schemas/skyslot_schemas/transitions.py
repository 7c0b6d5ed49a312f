"""The table of transitions: what each event does to a revision in each state.

No row has a default, so a new state or event fails a test until every pair has its answer.
"""

from enum import Enum, auto

from skyslot_schemas import events
from skyslot_schemas.plan_state import PlanState


class Verdict(Enum):
    """An answer of the table other than a new state."""

    STAYS = auto()
    NEVER = auto()


class IllegalTransition(Exception):
    """A handler has returned an event that the table rules out. The step is rolled back."""


STAYS, NEVER = Verdict.STAYS, Verdict.NEVER
# The state of a revision that the plan's record does not have yet.
NEW = None
QUEUED, PROVISIONAL, APPROVED = PlanState.QUEUED, PlanState.PROVISIONAL, PlanState.APPROVED
AIRBORNE, LATE, CONTINGENT = PlanState.AIRBORNE, PlanState.LATE, PlanState.CONTINGENT
LANDED, ENDED, CANCELLED = PlanState.LANDED, PlanState.ENDED, PlanState.CANCELLED
REJECTED, REVOKED = PlanState.REJECTED, PlanState.REVOKED

WAITING = QUEUED, PROVISIONAL
FLYING = AIRBORNE, LATE, CONTINGENT
OVER = LANDED, ENDED, CANCELLED, REJECTED

_Row = dict[tuple[PlanState | None, ...], PlanState | Verdict]

TRANSITIONS: dict[type[events.PlanEvent], _Row] = {
    events.Queued: {
        (NEW,): QUEUED,
        (*WAITING, APPROVED, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Estimated: {
        (NEW, PROVISIONAL): PROVISIONAL,
        (QUEUED, APPROVED, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Approved: {
        (NEW, *WAITING): APPROVED,
        (APPROVED, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Moved: {
        (APPROVED,): STAYS,
        (PROVISIONAL,): APPROVED,
        (NEW, QUEUED, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Restored: {
        (REVOKED, PROVISIONAL): APPROVED,
        (NEW, QUEUED, APPROVED, *FLYING, *OVER): NEVER,
    },
    events.Diverted: {
        (NEW, PROVISIONAL): AIRBORNE,
        (QUEUED, APPROVED, *FLYING, REVOKED, *OVER): NEVER,
    },
    # A slot that waits for the DSS is provisional. The four events above give it, and `Rejected`
    # or `Revoked` takes it away.
    events.Coordinating: {
        (NEW, *WAITING, APPROVED, REVOKED): PROVISIONAL,
        (*FLYING, *OVER): NEVER,
    },
    events.MoveHeld: {
        (APPROVED,): STAYS,
        (NEW, *WAITING, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.MoveDropped: {
        (APPROVED, PROVISIONAL, REVOKED): STAYS,
        (NEW, QUEUED, *FLYING, *OVER): NEVER,
    },
    events.Alerted: {
        (APPROVED, *FLYING): STAYS,
        (NEW, *WAITING, REVOKED, *OVER): NEVER,
    },
    events.Cleared: {
        (APPROVED, *FLYING): STAYS,
        (NEW, *WAITING, REVOKED, *OVER): NEVER,
    },
    # An aircraft that reports flying is believed, whatever has become of its slot since.
    events.Departed: {
        (PROVISIONAL, APPROVED, REVOKED, *OVER): AIRBORNE,
        FLYING: STAYS,
        (NEW, QUEUED): NEVER,
    },
    events.RanLate: {
        (PROVISIONAL, APPROVED, AIRBORNE, LATE, REVOKED, *OVER): LATE,
        (CONTINGENT,): STAYS,
        (NEW, QUEUED): NEVER,
    },
    events.WentContingent: {
        (PROVISIONAL, APPROVED, *FLYING, REVOKED, *OVER): CONTINGENT,
        (NEW, QUEUED): NEVER,
    },
    events.BackOnRoute: {
        (CONTINGENT,): AIRBORNE,
        (NEW, *WAITING, APPROVED, AIRBORNE, LATE, REVOKED, *OVER): NEVER,
    },
    events.Overdue: {
        (AIRBORNE, LATE): LATE,
        (CONTINGENT,): STAYS,
        (NEW, *WAITING, APPROVED, REVOKED, *OVER): NEVER,
    },
    # Only these three end the protection of an aircraft that has reported flying.
    events.Landed: {
        (APPROVED, *FLYING, ENDED, CANCELLED): LANDED,
        (NEW, *WAITING, REVOKED, LANDED, REJECTED): NEVER,
    },
    events.ProtectionEnded: {
        FLYING: ENDED,
        (NEW, *WAITING, APPROVED, REVOKED, *OVER): NEVER,
    },
    events.HoldsEnded: {
        FLYING: CANCELLED,
        (NEW, *WAITING, APPROVED, REVOKED, *OVER): NEVER,
    },
    events.Cancelled: {
        (*WAITING, APPROVED, REVOKED): CANCELLED,
        (NEW, *FLYING, *OVER): NEVER,
    },
    events.Rejected: {
        (NEW, *WAITING): REJECTED,
        (APPROVED, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Revoked: {
        (APPROVED, PROVISIONAL): REVOKED,
        (NEW, QUEUED, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Restated: {
        (*WAITING, APPROVED, *FLYING): STAYS,
        (NEW, REVOKED, *OVER): NEVER,
    },
    events.Regridded: {
        (*WAITING, APPROVED, *FLYING, REVOKED, *OVER): STAYS,
        (NEW,): NEVER,
    },
    events.Lapsed: {
        FLYING: STAYS,
        (NEW, *WAITING, APPROVED, REVOKED, *OVER): NEVER,
    },
    events.Expired: {
        (APPROVED,): ENDED,
        (REVOKED, *OVER): STAYS,
        (NEW, *WAITING, *FLYING): NEVER,
    },
}

_ANSWERS = {
    (event_type, state): answer
    for event_type, row in TRANSITIONS.items()
    for states, answer in row.items()
    for state in states
}


def allows(state: PlanState | None, event_type: type[events.PlanEvent]) -> bool:
    """Whether such an event can happen to a revision in this state."""
    return _ANSWERS[event_type, state] is not NEVER


def next_state(state: PlanState | None, event: events.PlanEvent) -> PlanState:
    """The revision's state after the event. Raises IllegalTransition if the table says never."""
    answer = _ANSWERS[type(event), state]
    if isinstance(answer, PlanState):
        return answer
    if answer is NEVER or state is None:
        raise IllegalTransition(f"{type(event).__name__} cannot happen in the state {state}")
    return state
