"""Replays one recording under several policies."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from skyslot.files import read_records
from skyslot.replay.in_process import Received, receive
from skyslot.study import runs
from skyslot.study.folder import StudyFolder
from skyslot.study.runs import Run
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import explain
from skyslot_schemas.requests import Cancel, Plan
from skyslot_schemas.settings import Airspace

MODES = ("fcfs", "batch", "hybrid")


@dataclass(frozen=True)
class Policy:
    """What replaces each airspace's own settings. None leaves one as it is."""

    mode: str | None = None
    window_s: float | None = None
    fairness: float | None = None

    @property
    def title(self) -> str:
        if self.window_s is None:
            return "FCFS" if self.mode else "As configured"
        return f"{self.mode}, {self.window_s:.10g} s, fairness {self.fairness:.10g}"

    def applied(self, airspaces: Mapping[str, Airspace]) -> dict[str, Airspace]:
        """The airspaces with this policy's settings."""
        settings = {name: value for name, value in vars(self).items() if value is not None}
        try:
            return {name: each.with_settings(**settings) for name, each in airspaces.items()}
        except ValidationError as error:
            raise explain(error) from None


FCFS, AS_CONFIGURED = Policy("fcfs"), Policy()


def choose_policies(
    airspaces: Mapping[str, Airspace],
    modes: Sequence[str] = (),
    windows_s: Sequence[float] = (),
    fairness: Sequence[float] = (),
) -> list[Policy]:
    """FCFS, the settings as they are, and every combination: by default round the first's own."""
    if unknown := set(modes) - set(MODES):
        raise SkyslotError(f"--mode is one of {', '.join(MODES)}, not {min(unknown)!r}")
    own = next(iter(airspaces.values()))
    windows_s = windows_s or [
        each for each in (own.window_s / 4, own.window_s, own.window_s * 4) if 0.1 <= each <= 86_400
    ]
    policies = [
        Policy(mode, float(window_s), float(each))
        for mode in modes or MODES
        if mode != "fcfs"
        for window_s in sorted(windows_s or [own.window_s])
        for each in sorted(fairness or (0, 0.3, own.fairness))
    ]
    return list(dict.fromkeys([FCFS, AS_CONFIGURED, *policies]))


@dataclass(frozen=True)
class Recording:
    """A recording's file, its digest, and what it holds.

    `counts` are of plans, amendments, cancellations, dead letters and untimed plans.
    """

    path: Path
    digest: str
    counts: Counter[str]
    first_fault: str | None


def survey(path: Path, airspaces: Mapping[str, Airspace]) -> Recording:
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
        if isinstance(request, Plan) and request.type == "plan":
            counts["plans"] += 1
            counts["amendments"] += request.revision > 1
            counts["untimed"] += request.submitted_at is None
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
        name = hashlib.sha256(repr(settings).encode()).hexdigest()[:16]
        if name not in done:
            replay = partial(_replay, recording.path, airspaces)
            done[name] = folder.kept(f"runs/{name}.json", runs.solve_times(airspaces), replay)
        by_policy[policy] = done[name]
        advance()
    return by_policy


def _effective(airspace: Airspace) -> tuple[object, ...]:
    return (airspace.mode, float(airspace.window_s), float(airspace.fairness))


def _replay(path: Path, airspaces: Mapping[str, Airspace]) -> Run:
    return runs.run(receive(read_records(path), airspaces), airspaces)
