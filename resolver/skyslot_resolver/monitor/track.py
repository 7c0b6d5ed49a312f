"""The monitor's memory of one flight."""

from dataclasses import dataclass, field

from skyslot_resolver.monitor.clock import SenderClock
from skyslot_resolver.monitor.phases import LiftOff, TouchDown
from skyslot_resolver.monitor.route import Fix


@dataclass(slots=True)
class Track:
    """All that the monitor has learnt from one flight's positions. It is saved for a restart.

    Times are in seconds since the epoch, and a field named `..._since_s` is None while its
    condition does not hold. `flown_s` and `conformed_s` add up the time in the air, and the part
    of it that was spent within the reservation as it was approved.
    """

    clock: SenderClock = field(default_factory=SenderClock)
    lift_off: LiftOff = field(default_factory=LiftOff)
    touch_down: TouchDown = field(default_factory=TouchDown)
    last: Fix | None = None
    # The first fix of a jump that is not believed yet.
    jump: Fix | None = None
    heard_s: float = 0
    is_silent: bool = False
    departed_s: float | None = None
    # Where the aircraft last stood before it took off.
    left_from: Fix | None = None
    is_flying: bool = False
    revision: int = 0
    progress_s: float = 0
    skipping_since_s: float | None = None
    outside_since_s: float | None = None
    inside_since_s: float | None = None
    behind_since_s: float | None = None
    # The segment, time and due time from which the pace is measured, and the pace.
    pace_from: tuple[int, float, float] | None = None
    pace: float = 1
    speed_from: Fix | None = None
    speed_mps: float = 0
    asked_late_s: float = 0
    # When the contingency was last reported; None if there is none.
    contingent_s: float | None = None
    flown_s: float = 0
    conformed_s: float = 0
