"""The geometry of each time: a recording's migrations cut an airspace's history into eras."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

from skyslot.audit.history import NEVER, START, History, Lifetime, Moment, Reservation
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Migration, Plan, Request
from skyslot_schemas.settings import Airspace


@dataclass(eq=False)
class Era(Lifetime):
    """The decisions under one geometry. A migration's own take effect together, as it begins."""

    airspace: Airspace


def eras_of(
    airspace: Airspace, requests: Sequence[Request], decisions: Sequence[Decision]
) -> list[Era]:
    """A `migration` before any other request gives the first geometry, in place of the file's."""
    eras = [Era(airspace)]
    moments = [Moment.of(each) for each in decisions if not each.repeat]
    time, has_begun = -inf, False
    for request in requests:
        time = max(time, request.submitted_at.timestamp() if request.submitted_at else time)
        if not isinstance(request, Migration):
            has_begun = True
            continue
        changed = eras[-1].airspace.with_geometry(request.geometry, airspace.terrain)
        if not has_begun:
            eras[-1].airspace = changed
        elif changed != eras[-1].airspace:
            before = max((each.sequence for each in moments if each.time < time), default=0)
            done = max((each.sequence for each in moments if each.time <= time), default=0)
            eras[-1].until = Moment(before + 0.25, time)
            eras.append(Era(changed, since=Moment(done + 0.5, time)))
    return eras


def on_their_grids(requests: Sequence[Request], eras: list[Era]) -> Iterator[Request]:
    """The requests, with each `cells` plan naming the grid that was in force at its submission."""
    passed = iter(eras)
    era, has_begun = next(passed), False
    terrain = next((each.airspace.terrain for each in eras if each.airspace.terrain), None)
    for request in requests:
        if isinstance(request, Migration):
            if has_begun and era.airspace.with_geometry(request.geometry, terrain) != era.airspace:
                era = next(passed)
            continue
        has_begun = True
        if isinstance(request, Plan) and len(eras) > 1:
            sent = request.submitted_at.timestamp() if request.submitted_at else inf
            own = next(each for each in eras if each is era or sent < each.until.time)
            request = request.on_grid(own.airspace.cell_grid)
        yield request


def during(history: History, era: Era, ends: Mapping[Reservation, float]) -> History:
    """What stood in an era. `ends` has the last exit of each reservation of the earlier ones."""
    if (era.since, era.until) == (START, NEVER):
        return History(history.reservations, history.closures)
    stood = [each for each in history.reservations if each.meets(era)]
    cleared = era.since.time - era.airspace.separation_s

    def matters(each: Reservation) -> bool:
        return ends.get(each, inf) > cleared

    followed = {each.previous_leg for each in stood if matters(each)}
    reservations = [
        replace(
            each,
            since=max(each.since, era.since),
            until=min(each.until, era.until),
            is_migrated=each.since < era.since,
            earlier_end=ends.get(each, inf),
            whole=each,
        )
        for each in stood
        if matters(each) or each.key in followed
    ]
    closures = [
        replace(each, since=max(each.since, era.since), until=min(each.until, era.until))
        for each in history.closures
        if each.meets(era)
    ]
    return History(reservations, closures)
