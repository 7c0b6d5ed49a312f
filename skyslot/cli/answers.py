"""Showing decisions: sentences on a terminal, JSON Lines anywhere else."""

import json
import sys
from datetime import UTC, datetime, timedelta, tzinfo
from enum import StrEnum
from typing import Annotated

import typer

from skyslot.cli.terminal import say
from skyslot_schemas.base import rfc3339
from skyslot_schemas.decisions import Blocker, BlockingFlight, DeadLetter, Decision, Standing

_BLOCKERS_SHOWN = 3
# An approval for the present takes this long to be read.
_MOMENT = timedelta(seconds=2)


class Format(StrEnum):
    """How decisions are printed."""

    text = "text"
    json = "json"


FormatOption = Annotated[
    Format | None,
    typer.Option("--format", help="By default text on a terminal, and otherwise JSON Lines."),
]


def show(answer: Decision | DeadLetter, style: Format | None, zone: tzinfo | None = None) -> None:
    """Prints one answer. Text gives times in `zone`, by default this machine's."""
    if style == Format.json or (style is None and not sys.stdout.isatty()):
        line = answer.model_dump_json()
        # JSON leaves some characters unescaped that a terminal acts on.
        print(line if line.isprintable() else json.dumps(json.loads(line)), flush=True)
    else:
        for line in describe(answer, zone):
            say(line)


def describe(answer: Decision | DeadLetter, zone: tzinfo | None = None) -> list[str]:
    """An answer as lines for a person: the outcome, what was in the way, and what may be flown."""
    if isinstance(answer, DeadLetter):
        source = answer.source
        place = f"{source.file}: line {source.line}" if source.file else answer.plan_id
        return [f"{place or answer.geofence_id}: not accepted: {answer.reason.message}"]
    if answer.type == "geofence":
        done = "in force" if answer.request_type == "geofence" else "lifted"
        outcome = _outcome(answer, zone) if answer.status == "rejected" else done
        return [f"geofence {answer.geofence_id} in {answer.airspace}: {outcome}"]
    revision = f", revision {answer.revision}" if (answer.revision or 1) > 1 else ""
    subject = "cancellation of " if answer.request_type == "cancel" else ""
    subject = subject if answer.status == "rejected" else ""
    name = f"{subject}{answer.plan_id} ({answer.operator_id} in {answer.airspace}{revision})"
    lines = [f"{name}: {_outcome(answer, zone)}"]
    if answer.blocked_by and answer.status != "cancelled":
        lines.append(f"  In the way of the time asked for: {_blockers(answer.blocked_by)}")
    lines += (f"  Warning ({each.code}): {each.message}" for each in answer.warnings)
    if amendment := getattr(answer, "amendment", None):
        lines.append(f"  Revision {amendment.revision}: {_outcome(amendment, zone)}")
    if answer.request_type != "probe":
        lines.append(f"  {_permission(answer, zone)}")
    return lines


def clock(time: datetime, zone: tzinfo | None = None) -> str:
    """A time with its UTC offset, in `zone` or else this machine's."""
    local = time.astimezone(zone)
    shown = rfc3339(local) if local.utcoffset() == UTC.utcoffset(None) else local.isoformat()
    return shown.replace("T", " ")


def _outcome(decision: Decision, zone: tzinfo | None) -> str:
    outcome: str = decision.status
    if decision.status == "queued" and decision.decide_at:
        outcome = f"queued until {clock(decision.decide_at, zone)}"
    elif decision.status == "quoted" and decision.approved_takeoff:
        outcome = f"could take off at {clock(decision.approved_takeoff, zone)}; nothing is held"
    elif decision.status == "approved":
        outcome += f", {decision.delay_s} s later than asked" if decision.delay_s else " as asked"
    if decision.status == "approved" and decision.previous_takeoff:
        outcome += f", moved from {clock(decision.previous_takeoff, zone)}"
    if decision.reason is not None:
        outcome += f" ({decision.reason.code}: {decision.reason.message})"
    return outcome


def _permission(decision: Decision, zone: tzinfo | None) -> str:
    """The sentence that tells the pilot what may be flown now."""
    standing = decision.standing
    if standing is None:
        is_over = decision.status in ("approved", "alert")
        return f"{'Its time has passed. ' if is_over else ''}Nothing may be flown."
    if decision.status == "alert":
        return f"Leave the geofence or land. Its holds end at {clock(standing.ends_at, zone)}."
    times = _times(standing, zone)
    if standing.latest_takeoff + _MOMENT < datetime.now(UTC):
        return f"Too late to leave now: revision {standing.revision} was to take off {times}."
    if decision.status == "approved" and decision.revision == standing.revision:
        return f"Take off {times}."
    return f"Revision {standing.revision} still stands, unchanged: it takes off {times}."


def _times(standing: Standing, zone: tzinfo | None) -> str:
    times = f"at {clock(standing.approved_takeoff, zone)}"
    if (late_s := (standing.latest_takeoff - standing.approved_takeoff).total_seconds()) > 0:
        times += f" or up to {late_s:g} s later"
    return f"{times}, to be down by {clock(standing.ends_at, zone)}"


def _blockers(blockers: list[Blocker]) -> str:
    names = [
        f"{each.plan_id} of {each.operator_id}"
        if isinstance(each, BlockingFlight)
        else f"geofence {each.geofence_id}"
        for each in blockers[:_BLOCKERS_SHOWN]
    ]
    return ", ".join(names) + (" and others" if len(blockers) > len(names) else "")
