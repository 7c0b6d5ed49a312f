"""The work that no request asks for: checks of flights on the watchlist, and retries."""

import logging
import math

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.flying.checks import check_flight
from skyslot_resolver.engine.giving_back import retry
from skyslot_resolver.engine.recheck import recheck
from skyslot_resolver.engine.sharing.coordination import look_again
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.steps import step
from skyslot_schemas.decisions import Decision

log = logging.getLogger(__name__)

_RETRIES_AT_ONCE = 20
# A check that fails is tried again after this long.
_AFTER_FAILURE_S = 5


def run_checks(state: AirspaceState, until: float) -> list[Decision]:
    """Every check that is due by `until`. They protect aircraft, so they come before all else."""
    decisions = []
    if state.needs_recheck:
        decisions += step(state, recheck(state))
        state.needs_recheck = False
    for key in state.watchlist.checks.pop_due(until):
        if (made := _attempt(state, check_flight(state, key))) is None:
            state.watchlist.checks.set(key, math.floor(state.now) + _AFTER_FAILURE_S)
        decisions += made or []
    return decisions


def run_retries(state: AirspaceState) -> list[Decision]:
    """A few of the retries that are due."""
    decisions = []
    for _ in range(_RETRIES_AT_ONCE):
        if (key := state.retries.take_due(state.now)) is None:
            break
        booked = state.retries.get(key)
        assert booked is not None
        state.save_retry(key, None)
        decisions += _attempt(state, retry(state, key, booked)) or []
    return decisions


def run_coordination(state: AirspaceState) -> list[Decision]:
    """A look at each plan whose intent is due to change, or whose held slot has waited enough."""
    shared = state.shared
    decisions = (_attempt(state, iter(())) or []) if shared.changed else []
    for key in shared.due.pop_due(state.now):
        if (made := _attempt(state, look_again(state, key))) is None:
            shared.due.set(key, state.now + _AFTER_FAILURE_S)
        decisions += made or []
    return decisions


def _attempt(state: AirspaceState, events: Events) -> list[Decision] | None:
    """A step whose failure holds up no other flight. None if it failed."""
    try:
        return step(state, events)
    except Exception:
        log.exception("a flight of airspace %r could not be checked", state.airspace.name)
        return None
