"""What a report changes in a reservation."""

from dataclasses import replace

from skyslot.audit.history import NEVER, Contingency, Moment, Progress, Reservation
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Report
from skyslot_schemas.settings import Airspace

_MOST_CONTINGENCIES = 8


def as_reported(
    airspace: Airspace, old: Reservation, report: Report, answer: Decision
) -> Reservation:
    """The reservation that follows from an accepted report of a flight that has not landed."""
    assert answer.approved_takeoff is not None
    now, takeoff = Moment.of(answer), answer.approved_takeoff.timestamp()
    progress, most_s = old.progress or Progress(), airspace.max_late_s
    if report.late_s is not None:
        progress = replace(progress, late_s=min(report.late_s, most_s))
    elif report.operation is not None:
        left = takeoff if progress.departed_at is None else min(takeoff, progress.departed_at)
        held = *progress.contingencies, Contingency(report.operation, now.time, left)
        progress = replace(progress, contingencies=held[-_MOST_CONTINGENCIES:])
    else:
        submitted = answer.submitted_at.timestamp()
        left = min(report.at.timestamp(), submitted) if report.at else submitted
        left = max(left, min(takeoff, submitted - most_s))
        progress = replace(progress, departed_at=min(left, takeoff + old.takeoff_window_s + most_s))
    return replace(old, takeoff=takeoff, progress=progress, since=now, until=NEVER)
