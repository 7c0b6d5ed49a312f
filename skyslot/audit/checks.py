"""The audit as a whole: each airspace's history, put through every check."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

from skyslot.audit.addressing import by_airspace
from skyslot.audit.eras import Era, during, eras_of, on_their_grids
from skyslot.audit.findings import AuditReport, Finding
from skyslot.audit.geofences import intrusions
from skyslot.audit.ground import Ground
from skyslot.audit.history import NEVER, History, Reservation, as_requested
from skyslot.audit.layout import Layout
from skyslot.audit.legs import broken_turnarounds
from skyslot.audit.overlaps import overlaps
from skyslot.audit.reading import as_decided
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Request
from skyslot_schemas.settings import Airspace


def audit(
    airspaces: Mapping[str, Airspace] | Iterable[Airspace],
    requests: Iterable[Request],
    decisions: Iterable[Decision] | None = None,
    advance: Callable[[float], None] = lambda share: None,
    read_terrain: Callable[[Airspace], Airspace] = lambda airspace: airspace,
) -> AuditReport:
    """Checks every two slots that ever stood together; without decisions, the plans as asked.

    `requests` come in the order served, and `decisions` in the order published. `advance` is told
    each share of the work, 1 in all. `read_terrain` confirms that the terrain file is the one
    that a recorded geometry names, where the grid differs.
    """
    decisions = None if decisions is None else list(decisions)
    renamed = _present_names(decisions or ())
    listed = airspaces.values() if isinstance(airspaces, Mapping) else airspaces
    named = {each.name: each for each in listed}
    asked = by_airspace(named, requests, renamed)
    decided: dict[str, list[Decision]] = defaultdict(list)
    for decision in decisions or ():
        if (name := renamed.get(decision.airspace, decision.airspace)) not in named:
            raise SkyslotError(
                f"a decision is for airspace {decision.airspace!r}, which is unknown"
            )
        decided[name].append(decision)
    flights = 0
    found: list[Finding] = []
    for name, airspace in named.items():
        eras = eras_of(airspace, asked[name], decided[name])
        for era in eras:
            era.airspace = read_terrain(era.airspace)
        served = on_their_grids(asked[name], eras)
        if decisions is None:
            history, eras = as_requested(airspace, served), [Era(eras[-1].airspace)]
        else:
            history = as_decided(airspace, served, decided[name])
        flights += len({each.key for each in history.reservations if each.approved != NEVER})
        found += history.findings
        found += _check(history, eras, lambda share: advance(share / len(named)))
    return AuditReport(
        flights,
        findings=[each for each in found if each.kind not in ("overlap", "notice")],
        overlaps=[each for each in found if each.kind == "overlap"],
        missed_notices=[each for each in found if each.kind == "notice"],
    )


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
