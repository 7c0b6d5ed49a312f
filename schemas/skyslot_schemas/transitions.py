"""The table of transitions: what each event does to a revision in each state.

No row has a default, so a new state or event fails a test until every pair has its answer.
"""

from enum import Enum, auto

from skyslot_schemas import events
from skyslot_schemas.plan_state import PlanState


class Outcome(Enum):
    """An answer of the table other than a new state."""

    STAYS = auto()
    NEVER = auto()


class IllegalTransition(Exception):
    """A handler has returned an event that the table rules out. The step is rolled back."""


STAYS, NEVER = Outcome.STAYS, Outcome.NEVER
# The state of a revision that the plan's record does not have yet.
NEW = None
QUEUED, PROVISIONAL, APPROVED = PlanState.QUEUED, PlanState.PROVISIONAL, PlanState.APPROVED
AIRBORNE, LATE, CONTINGENT = PlanState.AIRBORNE, PlanState.LATE, PlanState.CONTINGENT
LANDED, ENDED, CANCELLED = PlanState.LANDED, PlanState.ENDED, PlanState.CANCELLED
REJECTED, REVOKED = PlanState.REJECTED, PlanState.REVOKED

WAITING = QUEUED, PROVISIONAL
FLYING = AIRBORNE, LATE, CONTINGENT
OVER = LANDED, ENDED, CANCELLED, REJECTED

_Row = dict[tuple[PlanState | None, ...], PlanState | Outcome]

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
        (NEW, *WAITING, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Alerted: {
        (APPROVED, *FLYING): STAYS,
        (NEW, *WAITING, REVOKED, *OVER): NEVER,
    },
    events.Departed: {
        (APPROVED, REVOKED): AIRBORNE,
        FLYING: STAYS,
        (NEW, *WAITING, *OVER): NEVER,
    },
    events.RanLate: {
        (APPROVED, AIRBORNE, LATE): LATE,
        (CONTINGENT,): STAYS,
        (NEW, *WAITING, REVOKED, *OVER): NEVER,
    },
    events.WentContingent: {
        (APPROVED, *FLYING): CONTINGENT,
        (NEW, *WAITING, REVOKED, *OVER): NEVER,
    },
    events.Landed: {
        (APPROVED, *FLYING): LANDED,
        (NEW, *WAITING, REVOKED, *OVER): NEVER,
    },
    events.Cancelled: {
        (*WAITING, APPROVED, *FLYING): CANCELLED,
        (NEW, REVOKED, *OVER): NEVER,
    },
    events.Rejected: {
        (NEW, *WAITING): REJECTED,
        (APPROVED, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Revoked: {
        (APPROVED,): REVOKED,
        (NEW, *WAITING, *FLYING, REVOKED, *OVER): NEVER,
    },
    events.Restated: {
        (*WAITING, APPROVED, *FLYING): STAYS,
        (NEW, REVOKED, *OVER): NEVER,
    },
    events.Regridded: {
        (*WAITING, APPROVED, *FLYING, REVOKED, *OVER): STAYS,
        (NEW,): NEVER,
    },
    events.Expired: {
        (APPROVED, *FLYING): ENDED,
        (REVOKED, *OVER): STAYS,
        (NEW, *WAITING): NEVER,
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
