"""How fast and how tightly a kind of aircraft flies, at best and at worst."""

import math
from dataclasses import dataclass

from skyslot.formats.parsing.reading import Reading

_GRAVITY_MPS2 = 9.81
_BANK = math.radians(25)

# The slow side of a multirotor: speeding up, swinging round at a stop, and the last metres down.
ACCELERATION_MPS2 = 1.5
SIDEWAYS_MPS2 = 1.0
STOP_S = 3.0
SPOOL_UP_S = 5.0
TOUCHDOWN_S = 20.0
# The slow side of a wing: its flattest climb after launch, and a change to or from hovering.
CLIMB_SLOPE = 0.1
TRANSITION_S = 20.0
LOITER_RADIUS_M = 80.0


def stop_s(speed_mps: float) -> float:
    """The most that a multirotor loses by stopping once and setting off again."""
    return speed_mps / ACCELERATION_MPS2 + STOP_S


@dataclass(frozen=True)
class Vehicle:
    """An aircraft's performance: its kind, vertical speeds, and how far its speed may be off."""

    kind: str
    fast_climb_mps: float
    slow_climb_mps: float
    speed_tolerance: float

    def turn_radius_m(self, speed_mps: float) -> float:
        """The radius of a wing's banked turn, downwind."""
        downwind_mps = speed_mps * (1 + self.speed_tolerance)
        return downwind_mps**2 / (_GRAVITY_MPS2 * math.tan(_BANK))


def vehicle(reading: Reading, kind: str, climbs_mps: tuple[float, ...] = ()) -> Vehicle:
    """The performance assumed for a kind. `climbs_mps` are vertical speeds that the file sets."""
    given = reading.option("climb_mps")
    usual = (1.0, 3.0) if kind == "multirotor" else (1.0, 5.0)
    rates = (*((min(given, 1.0), given) if given else usual), *climbs_mps)
    # A multirotor holds its speed over the ground. A wing holds it through the wind.
    tolerance = reading.options.speed_tolerance
    if tolerance is None:
        tolerance = 0.1 if kind == "multirotor" else 0.3
    reading.assume(f"it climbs and descends at {min(rates):g} to {max(rates):g} m/s (--climb-mps)")
    return Vehicle(kind, max(rates), min(rates), tolerance)
