"""How long each part of a plan is kept once its flight is over.

Its reservation goes when separation has passed, its content when no report can be served any
more, and its record seven days after its end.
"""

from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision


def clear_at(airspace: Airspace, revision: StoredRevision) -> float:
    """When a revision's reservation can no longer conflict with a new one."""
    slot = revision.slot
    assert slot is not None
    cleared = slot.ends_at.timestamp() + airspace.separation_s
    if slot.sites:
        gap_s = max((each.takeoff_gap_s for each in airspace.sites), default=0)
        cleared = max(cleared, slot.takeoff.timestamp() + gap_s)
    return cleared


def next_change_at(airspace: Airspace, record: StoredPlan, now: float) -> float | None:
    """When a plan next loses its reservation or the content of a revision."""
    due = []
    for revision in _decided_with_content(record):
        cleared = clear_at(airspace, revision)
        due.append(cleared if cleared > now else _drop_at(airspace, revision))
    return min(due, default=None)


def expired(airspace: Airspace, record: StoredPlan, now: float) -> list[StoredRevision]:
    """The revisions whose content no report can need any more."""
    return [each for each in _decided_with_content(record) if _drop_at(airspace, each) <= now]


def _decided_with_content(record: StoredPlan) -> list[StoredRevision]:
    return [each for each in record.revisions if each.content and not each.state.is_waiting]


def _drop_at(airspace: Airspace, revision: StoredRevision) -> float:
    assert revision.slot is not None
    if revision.grounded_at is not None:
        return clear_at(airspace, revision)
    # Times count in microseconds, and the last of them still takes a report.
    reports_end = revision.slot.ends_at.timestamp() + airspace.max_late_s + 1e-6
    return max(clear_at(airspace, revision), reports_end)
