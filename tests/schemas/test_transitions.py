"""The table of transitions has one answer for every event in every state."""

from collections import Counter

import pytest

from skyslot_schemas import events
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.transitions import TRANSITIONS, IllegalTransition, next_state

PLAN_EVENTS = [
    each
    for each in vars(events).values()
    if isinstance(each, type) and issubclass(each, events.PlanEvent) and not each.__subclasses__()
]


def test_the_table_has_a_row_for_each_event():
    assert set(TRANSITIONS) == set(PLAN_EVENTS)


@pytest.mark.parametrize("event", PLAN_EVENTS, ids=lambda each: each.__name__)
def test_a_row_answers_each_state_once(event):
    answered = Counter(state for states in TRANSITIONS[event] for state in states)
    assert answered == Counter([None, *PlanState])


def test_an_event_that_the_table_rules_out_is_an_error():
    revoked = events.Revoked(key=("op", "a"), revision=1, gave_way=True)
    assert next_state(PlanState.APPROVED, revoked) is PlanState.REVOKED
    with pytest.raises(IllegalTransition, match="Revoked cannot happen in the state landed"):
        next_state(PlanState.LANDED, revoked)
