"""Replays one recording under several policies."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from skyslot.files import read_records
from skyslot.replay.in_process import Received, receive
from skyslot.replay.recording.rehearsal import IN_FORCE_AT
from skyslot.study import runs
from skyslot.study.folder import StudyFolder
from skyslot.study.policies.choice import Policy
from skyslot.study.runs import Run
from skyslot.traffic.levels import Levels
from skyslot_resolver.optimiser.protocol import Optimiser
from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Cancel, Migration, Plan, Report
from skyslot_schemas.settings import Airspace


@dataclass(frozen=True)
class Recording:
    """A recording's file, its digest, and what it holds.

    `counts` are of plans, amendments, cancellations, reports, migrations, dead letters, untimed
    plans, and plans that can offer the study's levels.
    """

    path: Path
    digest: str
    counts: Counter[str]
    first_fault: str | None


def survey(
    path: Path, airspaces: Mapping[str, Airspace], levels: Levels | None = None
) -> Recording:
    """Reads a recording once, to count and hash it. It refuses one with no valid plan."""
    if str(path) == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
        raise SkyslotError("--plans is read once for each policy, so it must be a file, not a pipe")
    digest, first_fault = hashlib.sha256(), None
    counts: Counter[str] = Counter()
    for event in receive(read_records(path), airspaces):
        if not isinstance(event, Received):
            counts["dead_letters"] += 1
            where = f"line {event.source.line}: {event.reason.message}"
            first_fault = first_fault or where
            continue
        request = event.request
        digest.update(event.raw + b"\n")
        counts["cancellations"] += isinstance(request, Cancel)
        counts["reports"] += isinstance(request, Report)
        counts["migrations"] += isinstance(request, Migration)
        if isinstance(request, Plan) and request.type == "plan":
            counts["plans"] += 1
            counts["amendments"] += request.revision > 1
            counts["untimed"] += request.submitted_at is None
            counts["with_levels"] += _with_levels(event, levels) is not event
    if not counts["plans"]:
        raise SkyslotError(
            f"{path} has no valid plan" + (f"; {first_fault}" if first_fault else "")
        )
    return Recording(path, digest.hexdigest(), counts, first_fault)


def open_folder(out: Path, recording: Recording, airspaces: Mapping[str, Airspace]) -> StudyFolder:
    """The study's folder. Policies and `solve_s` are no part of its settings: they may grow."""
    settings: dict[str, Any] = {"subject": "recording", "skyslot": version("skyslot")}
    settings |= {"recording": recording.digest, "airspaces": sorted(airspaces)}
    for name, airspace in airspaces.items():
        own = airspace.model_dump(mode="json", exclude={"solve_s"})
        settings |= {f"{name}.{key}": value for key, value in own.items()}
    return StudyFolder(out, settings)


def run_policies(
    folder: StudyFolder,
    recording: Recording,
    policies: Mapping[Policy, dict[str, Airspace]],
    advance: Callable[[], None],
) -> dict[Policy, Run]:
    """Replays the recording under each policy. Those with the same settings share a run."""
    done: dict[str, Run] = {}
    by_policy = {}
    for policy, airspaces in policies.items():
        settings = sorted((name, _effective(airspace)) for name, airspace in airspaces.items())
        name = hashlib.sha256(repr((settings, policy.levels)).encode()).hexdigest()[:16]
        if name not in done:
            replay = partial(replay_policy, recording.path, airspaces, policy.levels)
            done[name] = folder.kept(f"runs/{name}.json", runs.solve_times(airspaces), replay)
        by_policy[policy] = done[name]
        advance()
    return by_policy


def _effective(airspace: Airspace) -> tuple[object, ...]:
    timing = airspace.window_s, airspace.fairness, airspace.notice_s
    return (airspace.mode, *(map(float, timing) if airspace.mode != "fcfs" else ()))


def replay_policy(
    path: Path,
    airspaces: Mapping[str, Airspace],
    levels: Levels | None,
    optimiser: Optimiser | None = None,
) -> Run:
    """Replays the recording once, with a policy's airspaces and levels."""

    def events() -> Iterator[Received | DeadLetter]:
        for event in receive(read_records(path), airspaces):
            yield _with_levels(event, levels) if isinstance(event, Received) else event

    return runs.run(events(), airspaces, optimiser)


def _with_levels(event: Received, levels: Levels | None) -> Received:
    """What was in force when the recording started stays as it stood."""
    plan = event.request
    if levels is None or not isinstance(plan, Plan) or IN_FORCE_AT in (plan.metadata or {}):
        return event
    offering = levels.offered_by(plan)
    return event if offering is plan else replace(event, request=offering)
