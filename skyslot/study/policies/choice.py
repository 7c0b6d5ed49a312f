"""The policies that a study compares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pydantic import ValidationError

from skyslot.traffic.levels import Levels
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import explain
from skyslot_schemas.settings import Airspace

MODES = ("fcfs", "batch", "hybrid", "rolling")
_SETTINGS = ("mode", "window_s", "fairness", "notice_s")


@dataclass(frozen=True)
class Policy:
    """What replaces each airspace's own settings. None leaves one as it is.

    With `levels`, the recorded plans offer those as alternatives.
    """

    mode: str | None = None
    window_s: float | None = None
    fairness: float | None = None
    notice_s: float | None = None
    levels: Levels | None = None

    @property
    def title(self) -> str:
        if self.window_s is None:
            parts = ["FCFS" if self.mode else "As configured"]
        else:
            parts = [f"{self.mode}, {self.window_s:.10g} s, fairness {self.fairness:.10g}"]
        if self.notice_s is not None:
            parts.append(f"notice {self.notice_s:.10g} s")
        return ", ".join(parts) + " + levels" * bool(self.levels)

    def applied(self, airspaces: Mapping[str, Airspace]) -> dict[str, Airspace]:
        """The airspaces with this policy's settings."""
        settings = {name: value for name in _SETTINGS if (value := getattr(self, name)) is not None}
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
    notices_s: Sequence[float] = (),
    levels: Levels | None = None,
) -> list[Policy]:
    """FCFS, the settings as they are, and every combination: by default round the first's own.

    The rolling mode varies its notice, and its window only if asked. With `levels`, every policy
    comes again with them.
    """
    if unknown := set(modes) - set(MODES):
        raise SkyslotError(f"--mode is one of {', '.join(MODES)}, not {min(unknown)!r}")
    if notices_s and modes and "rolling" not in modes:
        raise SkyslotError("--notice-s is a setting of --mode rolling")
    own = next(iter(airspaces.values()))
    policies = [FCFS, AS_CONFIGURED]
    for mode in modes or MODES:
        timings: list[tuple[float, float | None]]
        if mode == "rolling":
            notices = map(float, sorted(notices_s or _round_about(own.notice_s or 300)))
            timings = [(w, n) for n in notices for w in sorted(windows_s or [own.window_s])]
        else:
            timings = [(w, None) for w in sorted(windows_s or _round_about(own.window_s))]
        policies += (
            Policy(mode, float(window_s), float(each), notice_s)
            for window_s, notice_s in timings
            for each in sorted(fairness or (0, 0.3, own.fairness))
            if mode != "fcfs"
        )
    if levels:
        levels.check_within(max(airspaces.values(), key=lambda each: each.size_m[2]))
        policies += [replace(each, levels=levels) for each in policies]
    return list(dict.fromkeys(policies))


def _round_about(own_s: float) -> list[float]:
    return [each for each in (own_s / 4, own_s, own_s * 4) if 0.1 <= each <= 86_400] or [own_s]
