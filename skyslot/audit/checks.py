"""The audit's checks: for conflicts, for entries into geofences, and for invalid approvals."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from skyslot.audit.cells import used_cells
from skyslot.audit.conflicts import Rows, conflicts
from skyslot.audit.ground import Ground, GroundShape, Unflyable
from skyslot.audit.history import Approval, Closure, History, as_decided, as_requested
from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.base import rfc3339, to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.requests import Request
from skyslot_schemas.settings import Airspace

_DOUBT_S = 1e-5
_NEVER = to_time(0)


@dataclass(frozen=True)
class Finding:
    """One fault that the audit found.

    `flights` are (operator's id, plan's id): two for a conflict, and else at most one.
    """

    kind: Literal["conflict", "geofence", "invalid"]
    airspace: str
    flights: tuple[tuple[str, str], ...]
    message: str


@dataclass(frozen=True)
class AuditReport:
    """How many flights were checked, and what was found."""

    flights: int
    findings: list[Finding]

    @property
    def clean(self) -> bool:
        return not self.findings


def audit(
    airspaces: Mapping[str, Airspace] | Iterable[Airspace],
    requests: Iterable[Request],
    decisions: Iterable[Decision] | None = None,
    advance: Callable[[float], None] = lambda share: None,
) -> AuditReport:
    """Checks every two approvals that ever stood together; without decisions, the plans as asked.

    `requests` come in the order served. `advance` is told each share of the work, 1 in all.
    """
    registry = AirspaceRegistry(airspaces)
    asked: dict[str, list[Request]] = defaultdict(list)
    for request in requests:
        try:
            asked[registry.locate(request).name].append(request)
        except InvalidRequest:
            continue  # It became a dead letter. An approval of it is found to have no request.
    decided: dict[str, list[Decision]] = defaultdict(list)
    for decision in decisions or ():
        if decision.airspace not in registry.airspaces:
            raise SkyslotError(
                f"a decision is for airspace {decision.airspace!r}, which is unknown"
            )
        decided[decision.airspace].append(decision)
    flights = 0
    findings: list[Finding] = []
    for name, airspace in registry.airspaces.items():
        history = (
            as_requested(asked[name])
            if decisions is None
            else as_decided(asked[name], decided[name])
        )
        flights += len({_key(approval) for approval in history.approvals})
        findings += _check(
            airspace, history, lambda share: advance(share / len(registry.airspaces))
        )
    return AuditReport(flights, findings)


def _check(
    airspace: Airspace, history: History, advance: Callable[[float], None]
) -> Iterator[Finding]:
    name, ground, approvals = airspace.name, Ground(airspace), history.approvals
    for decision, fault in history.faults:
        key = decision.operator_id or "", decision.plan_id or ""
        subject = f"geofence {decision.geofence_id}" if decision.geofence_id else "/".join(key)
        yield Finding("invalid", name, () if decision.geofence_id else (key,), f"{subject} {fault}")
    laid_out = [np.empty((0, 6), np.int64)]
    for number, approval in enumerate(approvals):
        try:
            laid_out.append(_lay_out(ground, approval, number))
        except Unflyable as why:
            key = _key(approval)
            yield Finding("invalid", name, (key,), f"{'/'.join(key)} cannot be flown: {why}")
        advance(0.3 / len(approvals))
    used = np.concatenate(laid_out)
    for closure in history.closures:
        yield from _intrusions(ground, closure, approvals, used)
    reported = set()
    for one, other, cell, second in conflicts(airspace, used, lambda share: advance(0.7 * share)):
        keys = _key(approvals[one]), _key(approvals[other])
        if keys[0] != keys[1] and approvals[one].meets(approvals[other]) and keys not in reported:
            reported.add(keys)
            who = " and ".join(map("/".join, keys))
            yield Finding("conflict", name, keys, f"{who} conflict {_where(cell, second)}")


def _lay_out(ground: Ground, approval: Approval, number: int) -> Rows:
    """An approval's cells as rows of x, y, z, start, end and `number`, in whole seconds."""
    plan = approval.plan
    window_s = max(
        ground.airspace.takeoff_window_s, plan.takeoff_window_s or 0, approval.takeoff_window_s
    )
    used = used_cells(ground, plan)
    if used[:, 4].max(initial=0) > 1e7:
        raise Unflyable("it lasts for months")
    whole_s, fraction_s = (
        math.floor(approval.takeoff.timestamp()),
        approval.takeoff.microsecond / 1e6,
    )
    start = whole_s + np.floor(fraction_s + used[:, 3] + _DOUBT_S)
    end = np.maximum(start, whole_s + np.ceil(fraction_s + used[:, 4] + window_s - _DOUBT_S))
    if approval.grounded_at is not None:
        end = np.minimum(end, math.ceil(approval.grounded_at.timestamp()))
    rows = np.column_stack([used[:, :3], start, end, np.full(len(used), number)])
    return np.asarray(rows[start <= end], np.int64)


def _intrusions(
    ground: Ground, closure: Closure, approvals: list[Approval], used: Rows
) -> Iterator[Finding]:
    """A finding for each flight that is inside an active geofence with no excuse."""
    geofence, name = closure.geofence, ground.airspace.name
    try:
        inside = used[_inside(ground, closure, used)]
    except Unflyable as why:
        yield Finding("invalid", name, (), f"geofence {geofence.geofence_id} is not checked: {why}")
        return
    published = closure.published_at
    active = np.zeros(len(inside), bool)
    for start_s, end_s in geofence.active_spans():
        start_s = max(start_s, published.timestamp()) if published else start_s
        overlaps = (inside[:, 3] < end_s) & (np.maximum(inside[:, 4], inside[:, 3] + 1) > start_s)
        active |= overlaps & (start_s < end_s)
    numbers, firsts = np.unique(inside[active, 5], return_index=True)
    for number, row in zip(numbers, inside[active][firsts], strict=True):
        approval, key = approvals[number], _key(approvals[number])
        excused = (
            key[0] in geofence.exempt_operators
            or approval.grounded_at is not None
            or (
                geofence.geofence_id in approval.alerts
                and approval.takeoff <= (published or _NEVER)
            )
        )
        if approval.meets(closure) and not excused:
            where = _where(tuple(row[:3].tolist()), int(row[3]))
            message = f"{'/'.join(key)} enters geofence {geofence.geofence_id} {where}"
            yield Finding("geofence", name, (key,), message)


def _inside(ground: Ground, closure: Closure, used: Rows) -> Rows:
    """The numbers of the rows whose cell the geofence touches."""
    fence, top_m = closure.geofence, ground.airspace.size_m[2]
    floor_m, ceiling_m = 0.0, math.inf
    if fence.floor_m:
        floor_m = ground.heights(fence.floor_m, fence.floor_ref or fence.altitude_ref, None)[0]
    if fence.ceiling_m is not None:
        ceiling_m = ground.heights(fence.ceiling_m, fence.altitude_ref, None)[1]
    if floor_m > top_m or ceiling_m < 0:
        return np.empty(0, np.int64)
    floor, ceiling = ground.level(floor_m), ground.level(min(ceiling_m, top_m))
    rows = np.flatnonzero((used[:, 2] >= floor) & (used[:, 2] <= ceiling))
    return rows[GroundShape(ground, fence).touches(used[rows, 0], used[rows, 1])]


def _key(approval: Approval) -> tuple[str, str]:
    return approval.plan.operator_id, approval.plan.plan_id


def _where(cell: tuple[int, ...], second: int) -> str:
    return f"in cell {list(cell)} at {rfc3339(to_time(second))}"
