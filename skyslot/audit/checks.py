"""The audit as a whole: each airspace's history, put through every check."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from skyslot.audit.addressing import by_airspace
from skyslot.audit.eras import Era, during, eras_of, on_their_grids
from skyslot.audit.findings import AuditReport, Finding
from skyslot.audit.foreign import DecisionOrder, foreign_intents, peer_approvals
from skyslot.audit.geofences import intrusions
from skyslot.audit.given import filed, given_part
from skyslot.audit.ground import Ground
from skyslot.audit.history import NEVER, History, Reservation, as_requested
from skyslot.audit.layout import Layout
from skyslot.audit.legs import broken_turnarounds
from skyslot.audit.overlaps import overlaps
from skyslot.audit.reading import as_decided
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import InForce, Request
from skyslot_schemas.settings import Airspace

Airspaces = Mapping[str, Airspace] | Iterable[Airspace]


class Peer(NamedTuple):
    """Another Skyslot's run, in airspaces that share their flights with the audited ones."""

    airspaces: Airspaces
    requests: Iterable[Request]
    decisions: Iterable[Decision]


def audit(
    airspaces: Airspaces,
    requests: Iterable[Request],
    decisions: Iterable[Decision] | None = None,
    advance: Callable[[float], None] = lambda share: None,
    read_terrain: Callable[[Airspace], Airspace] = lambda airspace: airspace,
    peer: Peer | None = None,
) -> AuditReport:
    """Checks every state that the decisions led to; without decisions, the plans as requested.

    `requests` come in the order served, and `decisions` in the order published. `advance` is told
    each share of the work, 1 in all. `read_terrain` confirms that the terrain file is the one
    that a recorded geometry names, where the grid differs. With a `peer`, no slot may have been
    given into one of its approvals either. Swap the two to check the peer's slots.
    """
    airspaces = airspaces if isinstance(airspaces, Mapping) else list(airspaces)
    lines, decided = list(requests), None if decisions is None else list(decisions)
    given: set[Finding] = set()
    if decided and any(isinstance(each, InForce) for each in lines):
        start = given_part(lines, decided)
        given = set(audit(airspaces, *start, read_terrain=read_terrain).findings)
    runs = list(_runs(airspaces, lines, decided))
    peers = list(_runs(*peer)) if peer else []
    if peers and any(run.eras[-1].airspace.buffer_m is None for run in (*runs, *peers)):
        raise SkyslotError("only airspaces with buffer_m can be checked against a peer")
    flights = 0
    found: list[Finding] = []
    for eras, history, order in runs:
        own = (each for each in history.reservations if each.basis != "foreign")
        flights += len({each.key for each in own if each.approved != NEVER})
        for other in peers:
            history.reservations += peer_approvals(other.eras[-1].airspace, other.history, order)
        for era in eras:
            era.airspace = read_terrain(era.airspace)
        found += history.findings
        found += _check(history, eras, lambda share: advance(share / len(runs)))
    found = [each for each in found if each not in given]
    return AuditReport(
        flights,
        findings=[each for each in found if each.kind not in ("overlap", "notice")],
        overlaps=[each for each in found if each.kind == "overlap"],
        missed_notices=[each for each in found if each.kind == "notice"],
    )


class _Run(NamedTuple):
    """What happened in one airspace."""

    eras: list[Era]
    history: History
    order: DecisionOrder


def _runs(
    airspaces: Airspaces, requests: Iterable[Request], decisions: Iterable[Decision] | None
) -> Iterator[_Run]:
    decisions = None if decisions is None else list(decisions)
    renamed = _present_names(decisions or ())
    listed = airspaces.values() if isinstance(airspaces, Mapping) else airspaces
    named = {each.name: each for each in listed}
    decided: dict[str, list[Decision]] = defaultdict(list)
    for decision in decisions or ():
        if (name := renamed.get(decision.airspace, decision.airspace)) not in named:
            raise SkyslotError(
                f"a decision is for airspace {decision.airspace!r}, which is unknown"
            )
        decided[name].append(decision)
    for name, asked in by_airspace(named, filed(requests), renamed).items():
        eras, order = eras_of(named[name], asked, decided[name]), DecisionOrder(decided[name])
        served = on_their_grids(asked, eras)
        if decisions is None:
            yield _Run([Era(eras[-1].airspace)], as_requested(named[name], served), order)
        else:
            history = as_decided(named[name], served, decided[name])
            if named[name].astm is not None:
                history.reservations += foreign_intents(asked, order)
            yield _Run(eras, history, order)


def _present_names(decisions: Iterable[Decision]) -> dict[str, str]:
    """The last name of each airspace that was renamed, by each of its earlier ones."""
    renamed: dict[str, str] = {}
    for decision in decisions:
        if (old := decision.renamed_from) is not None and renamed.get(old) != decision.airspace:
            renamed = {a: decision.airspace if b == old else b for a, b in renamed.items()}
            renamed[old] = decision.airspace
    return renamed


def _check(
    history: History, eras: list[Era], advance: Callable[[float], None]
) -> Iterator[Finding]:
    """Every check that depends on the airspace's geometry, era by era."""
    ends: dict[Reservation, float] = {}
    for era in eras:
        part = during(history, era, ends)
        layout = Layout(
            Ground(era.airspace), part.reservations, lambda s: advance(0.3 * s / len(eras))
        )
        yield from dict.fromkeys(layout.findings)
        for closure in part.closures:
            yield from intrusions(layout, closure)
        yield from broken_turnarounds(layout)
        yield from overlaps(layout, lambda share: advance(0.7 * share / len(eras)))
        ends |= {each.whole or each: end for each, end in layout.ends.items()}
