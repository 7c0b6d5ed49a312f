"""The two autopilots' default parameters, and which of them may fly a mission."""

import math
from typing import NamedTuple

from skyslot.formats.mission.mavlink import FRAMES, Item, MavCommand, Mission
from skyslot.formats.mission.segments import Range
from skyslot.formats.parsing.reading import Reading

ARDUPILOT, PX4 = "ardupilot", "px4"
NAMES = {ARDUPILOT: "ArduPilot", PX4: "PX4"}


class DefaultSpeeds(NamedTuple):
    """What an autopilot flies at as delivered, and the speeds that it lets a mission set."""

    cruise_mps: Range
    limits_mps: Range


SPEEDS = {
    # WPNAV_SPEED.
    (ARDUPILOT, "multirotor"): DefaultSpeeds(Range(10, 10), Range(0.2, math.inf)),
    # Q_WP_SPEED. No item changes it.
    (ARDUPILOT, "hovering vtol"): DefaultSpeeds(Range(5, 5), Range(5, 5)),
    # AIRSPEED_CRUISE, AIRSPEED_MIN and AIRSPEED_MAX.
    (ARDUPILOT, "wing"): DefaultSpeeds(Range(12, 12), Range(9, 22)),
    # MPC_XY_CRUISE and MPC_XY_VEL_MAX. A VTOL's limit is 8 m/s, and 4 in older versions.
    (PX4, "multirotor"): DefaultSpeeds(Range(5, 5), Range(0, 12)),
    (PX4, "hovering vtol"): DefaultSpeeds(Range(4, 5), Range(0, 4)),
    # FW_AIRSPD_TRIM, FW_AIRSPD_MIN and FW_AIRSPD_MAX.
    (PX4, "wing"): DefaultSpeeds(Range(15, 15), Range(10, 20)),
}
# Heights above home. A multirotor's RTL_ALT and RTL_RETURN_ALT, a wing's highest, and Q_RTL_ALT.
RETURN_M = {ARDUPILOT: 15.0, PX4: 30.0}
WING_RETURN_M = 100.0
QUADPLANE_APPROACH_M = 15.0
# How far from a waypoint a hovering VTOL may count it as reached: WP_RADIUS and NAV_ACC_RAD.
VTOL_ACCEPTANCE_M = {ARDUPILOT: 90.0, PX4: 10.0}
# How far from its height a wing may count a waypoint as reached: NAV_FW_ALT_RAD.
WING_ACCEPTANCE_HEIGHT_M = 10.0

# PX4 rejects a mission that has one of these.
_ARDUPILOT_ONLY = (
    MavCommand.LOITER_TURNS,
    MavCommand.SPLINE_WAYPOINT,
    MavCommand.PAYLOAD_PLACE,
    MavCommand.CONDITION_DELAY,
    MavCommand.CONDITION_DISTANCE,
    MavCommand.CONDITION_YAW,
    MavCommand.JUMP_TAG,
    MavCommand.JUMP_TO_TAG,
)
_EN_ROUTE = (
    MavCommand.WAYPOINT,
    MavCommand.LOITER_TIME,
    MavCommand.LOITER_TO_ALT,
    MavCommand.LOITER_UNLIMITED,
)


def candidates(mission: Mission, reading: Reading) -> tuple[str, ...]:
    """The autopilots that may fly it: by `--autopilot`, the file, or else its items."""
    if named := reading.option("autopilot") or mission.firmware:
        return (named,)
    if telling := next(filter(_is_ardupilot_only, mission.items), None):
        reading.assume(f"the autopilot is ArduPilot, as PX4 cannot fly {telling} (--autopilot)")
        return (ARDUPILOT,)
    reading.assume(
        "the file does not name its autopilot, so what either ArduPilot or PX4 flies is held "
        "(--autopilot)"
    )
    return ARDUPILOT, PX4


def _is_ardupilot_only(item: Item) -> bool:
    follows_terrain = item.height_m is not None and FRAMES[item.frame] == "AGL"
    stays_here = item.is_at_zero and item.command in _EN_ROUTE
    return item.command in _ARDUPILOT_ONLY or follows_terrain or stays_here
