"""The commands `generate`, `convert` and `audit` as functions, for scripts and notebooks."""

import difflib
import functools
import os
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any, ParamSpec, TypeVar

from skyslot import formats, traffic
from skyslot.api import GivenAirspaces, GivenRequests, read_airspaces, read_requests
from skyslot.audit import AuditReport, audit
from skyslot.files.airspaces import with_terrain
from skyslot.files.decisions import read_decisions
from skyslot.files.stream import FilePath
from skyslot.replay.monitoring import with_monitor_reports
from skyslot.replay.reading import Received
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError

P = ParamSpec("P")
T = TypeVar("T")


def _as_list(function: Callable[P, Iterable[T]]) -> Callable[P, list[T]]:
    """The function with a list for its result, since an iterator is empty at its second use."""

    @functools.wraps(function)
    def listed(*args: P.args, **kwargs: P.kwargs) -> list[T]:
        return list(function(*args, **kwargs))

    return listed


generate = _as_list(traffic.generate)


def convert(path: FilePath, **options: Any) -> formats.Conversion:
    """The requests that a mission or zone file stands for, and what was assumed in reading it.

    The options are those of `skyslot convert`, as in `takeoff="+1h", speed_mps=12`. Raises
    SkyslotError, naming the place, for a file that cannot be read.
    """
    defaults = {each.name: each.default for each in fields(formats.Options)}
    for name, value in options.items():
        if name not in defaults:
            hint = "".join(
                f"; did you mean {e}?" for e in difflib.get_close_matches(name, defaults, 1)
            )
            raise SkyslotError(f"convert has no option {name}{hint}")
        if isinstance(defaults[name], tuple):
            options[name] = (value,) if isinstance(value, str | int | float) else tuple(value)
        elif name == "home" and isinstance(value, list | tuple):
            options[name] = ",".join(map(str, value))
    return formats.convert(path, formats.Options(**options))


def audit_plans(
    requests: GivenRequests,
    airspaces: GivenAirspaces,
    decisions: FilePath | Iterable[Decision] | None = None,
) -> AuditReport:
    """Checks approved flights against each other and the geofences, independently of the engine.

    `requests` and `airspaces` are as for `resolve`. Without `decisions`, it checks the flights as
    they were requested.
    """
    settings = read_airspaces(airspaces)
    if isinstance(decisions, str | os.PathLike):
        decisions = read_decisions(decisions)
    decided = None if decisions is None else list(decisions)
    served = with_monitor_reports(read_requests(requests, settings), settings, decided or [])
    valid = [each.request for each in served if isinstance(each, Received)]
    return audit(settings, valid, decided, read_terrain=with_terrain)
