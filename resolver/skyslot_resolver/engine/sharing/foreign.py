"""Another provider's intent or constraint arrives, and our flights in its way give way."""

from dataclasses import replace

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.placement import place
from skyslot_resolver.engine.right_of_way import Cause, Response, response
from skyslot_resolver.engine.sharing.injection import check_injected
from skyslot_resolver.engine.sharing.publication import intersecting
from skyslot_resolver.engine.slots import Applicant
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.shared import Foreign
from skyslot_resolver.occupancy.flight import Reservation, make_flights
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.events import RequestContext
from skyslot_schemas.sharing import ForeignConstraint, ForeignIntent
from skyslot_schemas.stored_sharing import StoredForeign


def take_intent(state: AirspaceState, context: RequestContext, intent: ForeignIntent) -> Events:
    """Enters, changes or removes a foreign flight. It is a fact, so it is never refused."""
    old = state.shared.stored_foreign(intent.intent_id)
    if _is_outdated(old, intent):
        return
    if not intent.volumes:
        if old is not None and old.removed_at is None:
            may_have_flown = old.intent is not None and old.intent.state != "Accepted"
            ended = replace(old, removed_at=state.now) if may_have_flown else None
            state.save_foreign(intent.intent_id, ended)
        return
    received = intent.model_copy(update={"submitted_at": context.submitted_at})
    state.save_foreign(intent.intent_id, StoredForeign(intent=received))
    is_news = old is None or old.intent is None or old.intent.state != intent.state
    yield from give_way_to_foreign(state, state.shared.foreign[intent.intent_id], is_news=is_news)


def give_way_to_foreign(state: AirspaceState, foreign: Foreign, *, is_news: bool = False) -> Events:
    """Moves or alerts our flights that are in a foreign flight's way."""
    if (theirs := foreign.reservation) is None:
        return
    caught, sharing_a_place = state.table.overlapping(theirs), set(intersecting(state, theirs))
    decided = [e for e in caught if not e.held and (e.provisional or e in sharing_a_place)]
    yield from give_way(state, decided, Cause.of_foreign(theirs, foreign.state, is_news=is_news))
    for slot in filter(lambda each: each.held, caught):
        # Any decision on its plan enters a held slot in the table anew, so it is looked up again.
        revision = slot.flight.key, slot.flight.revision
        for each in state.table.overlapping(theirs):
            if each.held and (each.flight.key, each.flight.revision) == revision:
                yield from _reconsider(state, each, theirs, Cause.of_foreign(theirs, foreign.state))


def take_constraint(
    state: AirspaceState, context: RequestContext, constraint: ForeignConstraint
) -> Events:
    """Notes the OVN of a constraint, whose geofences have come before it.

    Even an outdated version is noted, since its geofences are now the ones in force. The DSS then
    refuses its OVN, and the present version is fetched again.
    """
    record = StoredForeign(constraint=constraint) if constraint.geofences else None
    state.save_foreign(constraint.constraint_id, record)
    yield from ()


def _is_outdated(old: StoredForeign | None, new: ForeignIntent) -> bool:
    if old is None or old.removed_at is not None or old.entity.manager != new.manager:
        return False
    return old.entity.version > new.version


def _reconsider(
    state: AirspaceState, own: Reservation, theirs: Reservation, cause: Cause
) -> Events:
    """A slot that was never given is chosen again, as if the foreign flight had been known."""
    key, number = own.flight.key, own.flight.revision
    revision, intent = state.live_plan(key).revision(number), state.shared.intent(key)
    assert revision is not None
    filing = Filing(state, key, number, Applicant.of(revision), plan=revision.plan)
    claim = Cause.of_plan(state, own.flight)
    if intent is not None and number in intent.stated:
        try:
            check_injected(state, own, intent.stated[number])
        except Rejection as rejection:
            yield from filing.reject(rejection)
    elif claim is not None and response(state, claim, theirs) is not Response.BLOCKS:
        return
    elif own.held == "approved":
        assert filing.plan is not None
        filing.flights = state.built_flights = make_flights(
            state.grid, filing.plan, revision.terms
        )[0]
        yield from place(filing)
    else:
        yield from give_way(state, [own], cause)
