"""What a plan's operational intent should say: its state, its priority and its volumes."""

import json
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from hashlib import blake2b
from operator import itemgetter
from typing import Any

from skyslot_resolver.engine.right_of_way import is_in_use
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.shared import bounds_of
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.separation import Footprint
from skyslot_resolver.separation.metres.published import volumes_of
from skyslot_schemas.astm import Volume4D
from skyslot_schemas.base import to_time
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.sharing import OFF_NOMINAL, IntentState
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision
from skyslot_schemas.stored_sharing import Publication, StoredIntent

Volume = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Wanted:
    """The intent that a plan should have. It is `blocked` if no state allows it to be published."""

    state: IntentState
    reservations: list[Reservation]
    holds: list[str]
    is_blocked: bool = False

    def is_met_by(self, publication: Publication | None) -> bool:
        return publication is not None and (publication.state, publication.holds) == (
            self.state,
            self.holds,
        )


def firm_reservations(state: AirspaceState, key: PlanKey) -> list[Reservation]:
    """All that a plan holds, apart from an estimate and from a flight that is over."""
    return [
        e
        for e in state.all_reservations(key)
        if not e.provisional and (e.held or is_in_use(state, e))
    ]


def digest_of(state: AirspaceState, reservation: Reservation) -> str:
    """What names a reservation among a publication's `holds`."""
    digest = _volumes(state.grid, reservation.flight.footprint, reservation.base_s)[1]
    return f"{state.airspace.shared_priority(reservation.flight.priority)}:{digest}"


def activation_at(state: AirspaceState, takeoff: float) -> float:
    return takeoff - state.shared.settings.activate_s


def wanted_for(
    state: AirspaceState, key: PlanKey, record: StoredPlan | None, intent: StoredIntent | None
) -> Wanted | None:
    """None if the plan should have no intent."""
    if record is None or not (reservations := firm_reservations(state, key)):
        return None
    holds = [digest_of(state, each) for each in reservations]
    last = intent.published if intent and intent.ovn else None
    if intent is None or last is None:
        return Wanted("Accepted", reservations, holds)  # The DSS takes no other first version.
    if stated := intent.stated.get(max(each.flight.revision for each in reservations)):
        return Wanted(stated, reservations, holds)
    flying = record.approved if record.approved and record.approved.state.is_flying else None
    if flying is None:
        is_due = any(_is_about_to_leave(state, record, each) for each in reservations)
        is_first = last.state == "Accepted"
        return Wanted("Activated" if is_due and is_first else last.state, reservations, holds)
    has_grown = holds[0] not in last.holds
    is_in_conflict = has_grown and bool(foreign_in_the_way(state, reservations[0]))
    if not state.shared.settings.off_nominal_states:
        return Wanted("Activated", reservations, holds, is_in_conflict)
    return Wanted(_state_in_flight(flying, last.state, is_in_conflict), reservations, holds)


def publication_of(
    state: AirspaceState, wanted: Wanted, last: Publication | None
) -> Publication | None:
    """The details to publish, or None if all of the volumes have ended."""
    every = (_volumes(state.grid, e.flight.footprint, e.base_s)[0] for e in wanted.reservations)
    if not (volumes := _not_ended([each for some in every for each in some], state.now)):
        return None
    priority = max(state.airspace.shared_priority(e.flight.priority) for e in wanted.reservations)
    details = {"volumes": volumes, "off_nominal_volumes": [], "priority": priority}
    if wanted.state in OFF_NOMINAL:
        planned = _not_ended(json.loads(last.details)["volumes"], state.now) if last else []
        nominal = (planned or volumes[-1:]) if wanted.state == "Nonconforming" else []
        details |= {"volumes": nominal, "off_nominal_volumes": volumes}
    text = json.dumps(details, separators=(",", ":"))
    return Publication(state=wanted.state, details=text, holds=wanted.holds)


def search_area(state: AirspaceState, intent: StoredIntent, wanted: Wanted) -> Volume4D | None:
    """A box round the held slots that the DSS would accept without checking a key, if any."""
    held = [e for e in wanted.reservations if e.held and e.flight.revision not in intent.stated]
    if wanted.state not in OFF_NOMINAL or not held:
        return None
    west, south, east, north, first_s, last_s = bounds_of(held)
    corners = (west, south), (east, south), (east, north), (west, north)
    ring = [dict(zip(("lat", "lng"), state.grid.unproject(*e), strict=True)) for e in corners]
    every = (_volumes(state.grid, e.flight.footprint, e.base_s)[0] for e in held)
    prisms = [each["volume"] for some in every for each in some]
    box = {
        "outline_polygon": {"vertices": ring},
        "altitude_lower": min((e["altitude_lower"] for e in prisms), key=itemgetter("value")),
        "altitude_upper": max((e["altitude_upper"] for e in prisms), key=itemgetter("value")),
    }
    start, end = to_time(first_s), to_time(last_s + state.airspace.separation_s)
    return Volume4D.model_validate(
        {"volume": box, "time_start": {"value": start}, "time_end": {"value": end}}
    )


def intersecting(state: AirspaceState, reservation: Reservation) -> list[Reservation]:
    """The flights that share a place and a time with it, and are not merely too soon after it.

    Other providers need not keep our `separation_s`, so only this counts once a slot is approved.
    """
    gap_s, delay_s = state.airspace.separation_s, reservation.delay_s
    conflicts = state.table.conflicts(reservation.flight, delay_s - gap_s, delay_s + gap_s)
    at = [
        {each for first_s, last_s, each in conflicts if first_s <= delay_s + shift_s <= last_s}
        for shift_s in (-gap_s, 0, gap_s)
    ]
    both = set.intersection(*at)
    return [e for e in state.table.overlapping(reservation) if e in both and is_in_use(state, e)]


def foreign_in_the_way(state: AirspaceState, reservation: Reservation) -> list[Reservation]:
    """The foreign flights that it intersects and does not outrank."""
    priority = state.airspace.shared_priority(reservation.flight.priority)
    foreign = (each for each in intersecting(state, reservation) if each.flight.is_foreign)
    return [each for each in foreign if each.flight.priority >= priority]


def _is_about_to_leave(state: AirspaceState, record: StoredPlan, reservation: Reservation) -> bool:
    revision = record.revision(reservation.flight.revision)
    slot = revision.slot if revision and not reservation.held else None
    is_kept_down = slot is not None and slot.latest_takeoff < slot.takeoff
    return not is_kept_down and state.now >= activation_at(state, reservation.takeoff)


def _state_in_flight(
    flying: StoredRevision, last: IntentState, is_in_conflict: bool
) -> IntentState:
    """The standard has no way back from Contingent. A flight never activated left unasked."""
    if last == "Contingent" or flying.state is PlanState.CONTINGENT:
        return "Contingent"
    if flying.state is PlanState.LATE or is_in_conflict or last in ("Accepted", "Nonconforming"):
        return "Nonconforming"
    return "Activated"


def _not_ended(volumes: list[Volume], now: float) -> list[Volume]:
    return [e for e in volumes if datetime.fromisoformat(e["time_end"]["value"]).timestamp() > now]


@lru_cache(maxsize=256)
def _volumes(grid: Grid, footprint: Footprint, base_s: int) -> tuple[list[Volume], str]:
    volumes = volumes_of(grid, footprint.pieces, base_s)
    return volumes, blake2b(json.dumps(volumes).encode(), digest_size=12).hexdigest()
