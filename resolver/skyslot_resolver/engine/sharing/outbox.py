"""An intent's commands to the DSS, and their results. An intent has one command at a time."""

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.sharing.publication import (
    Wanted,
    digest_of,
    firm_reservations,
    publication_of,
    search_area,
)
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import PlanKey
from skyslot_schemas.events import RequestContext
from skyslot_schemas.intent_ids import derive_id
from skyslot_schemas.sharing import DssRecorded, DssResult, IntentReference
from skyslot_schemas.stored_sharing import Command, Publication, StoredIntent

# After so many refusals in a row for missing keys, each further command waits longer.
_PROMPT_RETRIES = 5
_LONGEST_WAIT_S = 5


def new_intent(state: AirspaceState, key: PlanKey) -> StoredIntent:
    """An id is never used again, since a second version 1 would have another body."""
    return StoredIntent(intent_id=derive_id(state.airspace, *key, state.sequence, state.now))


def repair_intent(state: AirspaceState, key: PlanKey) -> None:
    """Makes a restored intent fit its plan, after a repair has applied a lost decision to that.

    If the plan's slots have changed, its commands since the copy are unknown, and their results may
    still arrive. It therefore gets a new intent, and the sweep deletes the old one from the DSS.
    """
    holds = [digest_of(state, each) for each in firm_reservations(state, key)]
    intent = state.shared.intent(key)
    if not holds:
        state.shared.save_intent(key, None)
        return
    if intent is None or intent.command or not intent.published or intent.published.holds != holds:
        intent = StoredIntent(intent_id=derive_id(state.airspace, *key, state.sequence, "repair"))
    intent.due_at = state.now
    state.shared.save_intent(key, intent)


def issue(state: AirspaceState, intent: StoredIntent, wanted: Wanted | None) -> None:
    """Gives the intent the command that it needs, if any. Only a failing write is replaced.

    A deletion never is: it takes any version, so a slow worker could delete the one that follows.
    """
    if (pending := intent.command) is not None:
        is_right = wanted is not None and wanted.is_met_by(pending.publication)
        if is_right or pending.publication is None or intent.failure is None:
            return
    elif wanted and wanted.is_met_by(_present(intent)) and not intent.must_republish:
        return
    publication = publication_of(state, wanted, intent.published) if wanted else None
    if wanted is not None and publication is None:
        return
    old_holds = set(intent.published.holds if intent.published else ())
    wait_s = min(_LONGEST_WAIT_S, max(0, intent.refusals - _PROMPT_RETRIES) / 2)
    intent.commands, intent.failure = intent.commands + 1, None
    intent.command = Command(
        number=intent.commands,
        publication=publication,
        key=state.shared.key_for(wanted.reservations, intent.demanded) if wanted else [],
        frees=not old_holds.issubset(wanted.holds if wanted else ()),
        not_before=state.now + wait_s if wanted and wait_s else 0,
        search_area=search_area(state, intent, wanted) if wanted else None,
    )


def _present(intent: StoredIntent) -> Publication | None:
    """What the DSS has, unless another version has arrived there since the last known one."""
    return intent.published if intent.reference and intent.reference.ovn == intent.ovn else None


def covers(intent: StoredIntent, hold: str) -> bool:
    """Whether the DSS has accepted a reservation, and no command could take it out again."""
    versions = [_present(intent), *([intent.command.publication] if intent.command else [])]
    return all(each and hold in each.holds for each in versions)


def take_result(state: AirspaceState, context: RequestContext, result: DssResult) -> Events:
    """Notes what became of a command. The decisions follow when the step looks at the plan."""
    key, shared = (result.operator_id, result.plan_id), state.shared
    if shared.dss == "assumed" or (intent := shared.intent(key)) is None:
        return
    # A replay's ids differ, since they depend on the time.
    is_same = intent.intent_id == result.intent_id or shared.dss == "recorded"
    if not is_same or result.command != intent.commands:
        return
    after: StoredIntent | None = intent
    if result.outcome == "diverged":
        _diverge(state, key, intent, result.reference)
    elif intent.command is None:
        return
    elif result.outcome == "unavailable":
        intent.failure = result.cause or "the DSS cannot be reached"
    elif result.outcome == "missing_keys":
        intent.demanded = sorted({*intent.demanded, *result.missing})
        intent.command, intent.refusals = None, intent.refusals + 1
    else:
        after = accepted(intent, result.reference)
        intent.must_republish = result.outcome == "recovered"
    shared.save_intent(key, after)
    shared.changed[key] = None
    yield from ()


def expect_recorded_results(state: AirspaceState, _: RequestContext, mark: DssRecorded) -> Events:
    if state.shared.dss == "assumed":
        state.shared.dss = "recorded"
    yield from ()


def accepted(intent: StoredIntent, reference: IntentReference | None = None) -> StoredIntent | None:
    """The intent once the DSS has carried out its command: None if that deleted it."""
    assert intent.command is not None
    if (publication := intent.command.publication) is None:
        return None
    # With no DSS, as in a replay, nobody reads more of the reference than its OVN.
    reference = reference or _assumed_reference(intent)
    intent.published, intent.reference, intent.ovn = publication, reference, reference.ovn
    intent.command, intent.failure, intent.refusals, intent.must_republish = None, None, 0, False
    return intent


def _assumed_reference(intent: StoredIntent) -> IntentReference:
    never = {"value": "2000-01-01T00:00:00Z"}
    return IntentReference.model_validate(
        {"id": intent.intent_id, "version": intent.commands, "ovn": str(intent.commands)}
        | {"manager": "replay", "state": "Accepted", "uss_base_url": "", "subscription_id": ""}
        | {"time_start": never, "time_end": never}
    )


def _diverge(
    state: AirspaceState, key: PlanKey, intent: StoredIntent, found: IntentReference | None
) -> None:
    """Goes on from the version that the DSS has. If it has lost the intent, a new one is made."""
    if found is not None and found.ovn == intent.ovn:
        return
    intent.command, intent.failure, intent.ovn = None, None, found.ovn if found else None
    if found is None:
        intent.intent_id = new_intent(state, key).intent_id
        intent.published = intent.reference = None
