"""Other cruise heights, offered by every plan of some traffic that can fly at them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from skyslot.alternatives import level_alternatives
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import HORIZON_S, MAX_ALTERNATIVES
from skyslot_schemas.operations import Linear
from skyslot_schemas.requests import Alternative, Plan
from skyslot_schemas.settings import Airspace


@dataclass(frozen=True)
class Levels:
    """Heights above ground, and what each costs: by default, the time that its climb adds."""

    heights_m: tuple[float, ...] = ()
    cost_s: float | None = None

    def __post_init__(self) -> None:
        if len(set(self.heights_m)) > MAX_ALTERNATIVES:
            raise SkyslotError(f"levels_m: give at most {MAX_ALTERNATIVES} heights")
        if self.cost_s is not None and not self.heights_m:
            raise SkyslotError("level_cost_s needs levels_m, the heights that it is the cost of")
        if not 0 <= (self.cost_s or 0) <= HORIZON_S:
            raise SkyslotError(f"level_cost_s must be from 0 to {HORIZON_S}, not {self.cost_s:g}")

    def check_within(self, airspace: Airspace) -> None:
        """Raises SkyslotError for a height that is not in the airspace."""
        top_m = airspace.size_m[2]
        for height_m in self.heights_m:
            if not 0 < height_m <= top_m:
                raise SkyslotError(
                    f"levels_m: {height_m:g} m is outside airspace {airspace.name}, "
                    f"which reaches from the ground to {top_m:g} m"
                )

    def offered_by(self, plan: Plan, is_clear: Callable[[Plan], bool] = lambda _: True) -> Plan:
        """The plan with an alternative at each other level at which it `is_clear`.

        It is unchanged if it has alternatives of its own, or is no path at one height above ground.
        """
        path = plan.operation
        if plan.alternatives or not isinstance(path, Linear):
            return plan
        if path.altitude_ref not in ("AGL", "HOME"):
            return plan
        offered: list[Alternative] = []
        for height_m in dict.fromkeys(self.heights_m):
            with suppress(SkyslotError):
                offered += level_alternatives(path, [height_m], self.cost_s)
        offered = [
            each
            for each in offered
            if is_clear(plan.model_copy(update={"operation": each.operation}))
        ]
        return plan.model_copy(update={"alternatives": offered}) if offered else plan
