"""MAVLink mission items, and the order in which an autopilot takes them."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum

from skyslot.formats.mission.reserve import AS_AREA
from skyslot.formats.parsing.values import Place, place
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_VERTICES


class MavCommand(IntEnum):
    """The commands that move an aircraft or take time, by their MAV_CMD numbers."""

    WAYPOINT = 16
    LOITER_UNLIMITED = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    LOITER_TO_ALT = 31
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    DELAY = 93
    PAYLOAD_PLACE = 94
    CONDITION_DELAY = 112
    CONDITION_DISTANCE = 114
    CONDITION_YAW = 115
    JUMP = 177
    CHANGE_SPEED = 178
    LAND_START = 189
    GRIPPER = 211
    JUMP_TAG = 600
    JUMP_TO_TAG = 601
    VTOL_TRANSITION = 3000
    CONDITION_GATE = 4501
    WINCH = 42600
    # A pattern that a ground station turns into waypoints only as it uploads.
    SCAN = -1


# Relays, servos, markers, regions of interest, cameras, gimbals, sprayers and fences.
PASSIVE = frozenset(
    (
        *(80, 181, 182, 183, 184, 188, 189, 195, 196, 197, 198, 207, 214, 215, 216, 220, 600),
        *range(200, 207),
        *range(521, 535),
        *(1000, 1001, 2000, 2001, 2002, 2003, 2510, 2511, 2520, 2800),
        *range(2500, 2506),
        *range(5000, 5005),
    )
)
POSITIONED = frozenset((16, 17, 18, 19, 21, 22, 31, 82, 84, 85, 94, MavCommand.SCAN))
TAKEOFFS = (MavCommand.TAKEOFF, MavCommand.VTOL_TAKEOFF)
LANDINGS = (MavCommand.LAND, MavCommand.VTOL_LAND, MavCommand.RETURN_TO_LAUNCH)
NAVIGATING = POSITIONED | {MavCommand.RETURN_TO_LAUNCH, MavCommand.DELAY}
FRAMES = {0: "AMSL", 5: "AMSL", 3: "HOME", 6: "HOME", 10: "AGL", 11: "AGL"}
_SPIRAL_APPROACH = 1
# ArduPilot counts so many jumps on its smaller boards, and takes no others.
_MAX_COUNTED_JUMPS = 15
_MAX_STEPS = 10 * MAX_VERTICES
_MAX_AREA_STEPS = 1000


@dataclass(frozen=True)
class Scan:
    """Laps round a centre between two heights. `lengths_m` is None where that is unknown."""

    radius_m: float
    low_m: float
    high_m: float
    lengths_m: tuple[float, float] | None
    corners: int = 0


@dataclass(frozen=True)
class Item:
    """One mission item. `label` names it in messages, and `jump_id` to jumps."""

    label: str
    command: int
    params: tuple[float, ...] = (0, 0, 0, 0)
    place: Place | None = None
    height_m: float | None = None
    frame: int = 3
    jump_id: int | None = None
    continues: bool = True
    scan: Scan | None = None
    why_uncounted: str = ""
    # A landing's own height. It is never flown to, but a spline before it aims there.
    landing_m: float | None = None
    # The height as the file has it, in the item's own frame.
    written_m: float | None = None
    # The reference that it is flown in: its frame's, unless `--altitude-ref` says otherwise.
    reference: str = "HOME"
    # Its position is 0, 0, which only ArduPilot reads as "where it is now".
    is_at_zero: bool = False

    @property
    def has_spiral_approach(self) -> bool:
        """Whether it asks a QuadPlane to circle down to its height before landing."""
        return self.command == MavCommand.VTOL_LAND and self.params[0] == _SPIRAL_APPROACH

    def __str__(self) -> str:
        known = self.command in set(MavCommand) - {MavCommand.SCAN}
        return f"{self.label} ({MavCommand(self.command).name})" if known else self.label


@dataclass(frozen=True)
class Mission:
    """A mission's items, and what its file says of home and the aircraft."""

    items: list[Item]
    home: Place | None
    home_amsl_m: float | None
    vehicle: str | None = None
    firmware: str | None = None
    hover_mps: float | None = None
    cruise_mps: float | None = None
    rally_points: list[tuple[Place, float]] = field(default_factory=list)


def item(label: str, command: int, frame: int, params: list[float], **more: object) -> Item:
    """An item from MAVLink's seven parameters, in which 0, 0 and NaN mean "where it is now"."""
    if command < 0:
        raise SkyslotError(f"{command} is not a command")
    lat, lng, height_m = params[4:7]
    # An unknown command counts as positioned if it has a position, so that an area can include it.
    placed = command in POSITIONED or (
        command not in PASSIVE and command not in set(MavCommand) and frame in FRAMES
    )
    if placed and frame not in FRAMES:
        raise SkyslotError(f"frame {frame} is not latitude, longitude and height")
    here = math.isnan(lat) or math.isnan(lng) or lat == lng == 0
    return Item(
        label,
        command,
        tuple(0.0 if math.isnan(each) else each for each in params[:4]),
        place(lat, lng) if placed and not here else None,
        height_m if placed and not math.isnan(height_m) else None,
        frame,
        is_at_zero=command in POSITIONED and lat == lng == 0,
        **more,  # type: ignore[arg-type]
    )


def unroll(items: list[Item], as_area: bool, is_px4: bool) -> Iterator[Item]:
    """The items in the order flown, with jumps followed.

    A jump that cannot be counted is given too, with `why_uncounted`: the aircraft may have landed
    before it. With `as_area` the items after it follow, and long loops are cut short.
    """
    taken: Counter[int] = Counter()
    spent: set[int] = set()
    counted_jumps: set[int] = set()
    seen: set[tuple[int, int]] = set()
    index = counted = 0
    for count in range(_MAX_STEPS):
        if index >= len(items):
            return
        step, here, index = items[index], index, index + 1
        if step.command not in (MavCommand.JUMP, MavCommand.JUMP_TO_TAG):
            yield step
            continue
        repeats = int(step.params[1])
        why_uncounted = None
        if repeats < 0 and (here, counted) in seen:
            why_uncounted = "repeats without end"
        elif repeats < (0 if is_px4 else -1) and _target(step, items) > here:
            why_uncounted = f"repeats {repeats} times, which is for ever or never, by the autopilot"
        elif repeats > 0 and not is_px4 and len(counted_jumps | {here}) > _MAX_COUNTED_JUMPS:
            why_uncounted = "is one of more jumps than ArduPilot counts on some boards"
        elif here in spent and repeats > 0:
            why_uncounted = "is a loop inside a loop, which autopilots count differently"
        elif as_area and taken[here] >= 2 and count > _MAX_AREA_STEPS:
            why_uncounted = "repeats very often"
        if why_uncounted:
            yield replace(step, why_uncounted=why_uncounted)
            if not as_area:
                return
        elif repeats < 0 or taken[here] < repeats:
            seen.add((here, counted))
            taken[here] += 1
            counted += repeats > 0
            counted_jumps |= {here} if repeats > 0 else set()
            index = _target(step, items)
        else:
            spent.add(here)
    raise SkyslotError(f"its jumps make over {_MAX_STEPS} steps; {AS_AREA}")


def _target(jump: Item, items: list[Item]) -> int:
    """The index of the item that a jump leads to."""
    wanted = jump.params[0]
    for index, each in enumerate(items):
        if jump.command == MavCommand.JUMP and each.jump_id == wanted:
            return index
        is_tag = each.command == MavCommand.JUMP_TAG and each.params[0] == wanted
        if jump.command == MavCommand.JUMP_TO_TAG and is_tag:
            return index
    raise SkyslotError(f"{jump}: jumps to {wanted:g}, which is not in the mission")
