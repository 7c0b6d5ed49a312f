"""The time that a DJI wayline's actions take at each waypoint."""

from collections.abc import Callable
from itertools import accumulate
from xml.etree.ElementTree import Element

from skyslot.formats.mission.segments import Range
from skyslot.formats.parsing import values
from skyslot.formats.parsing.reading import at
from skyslot.formats.readers.wpml_elements import choice, number, text
from skyslot_schemas.errors import SkyslotError

_CAMERA = (
    *("takePhoto", "startRecord", "stopRecord", "focus", "zoom", "customDirName", "gimbalRotate"),
    *("recordPointCloud", "setFocusType", "gimbalAngleLock", "gimbalAngleUnlock"),
    *("startTimeLapse", "stopTimeLapse", "startContinuousShooting", "stopContinuousShooting"),
)
# The longest that each action takes. These hold the aircraft up; a camera's may also run en route.
_STOPPING_S = {
    "hover": 0,
    "rotateYaw": 15,
    "accurateShoot": 30,
    "orientedShoot": 30,
    "panoShot": 120,
}
# DJI does not say whether the aircraft waits for an announcement to end.
_OTHER_PAYLOADS_S = {"gimbalEvenlyRotate": 0, "searchlight": 5, "megaphone": 60}
_LONGEST_S = {
    name.lower(): seconds
    for name, seconds in (dict.fromkeys(_CAMERA, 5) | _OTHER_PAYLOADS_S | _STOPPING_S).items()
}
_TRIGGERS = ("reachPoint", "betweenAdjacentPoints", "multipleTiming", "multipleDistance")


def actions_s(folder: Element, count: int, require_area: Callable[[str], None]) -> list[Range]:
    """The least and the most time at each of a wayline's `count` waypoints.

    `require_area` is told of every action whose time is not known.
    """
    least_s, steps_s = [0.0] * count, [0.0] * (count + 1)
    for group in folder.findall("startactiongroup"):
        with at("startActionGroup"):
            most_s = _group_s(group, True, require_area).high
        steps_s[0], steps_s[1] = steps_s[0] + most_s, steps_s[1] - most_s
    for group in folder.iter("actiongroup"):
        with at(f"action group {text(group, 'actionGroupId')[:10]}".strip()):
            first = int(number(group, "actionGroupStartIndex"))
            last = int(number(group, "actionGroupEndIndex", first))
            if first >= count or last < first:
                raise SkyslotError(f"is for waypoints {first} to {last}, of 0 to {count - 1}")
            trigger = choice(group, "actionTrigger/actionTriggerType", _TRIGGERS)
            takes_s = _group_s(group, trigger == "reachPoint", require_area)
            if first == last and text(group, "actionGroupMode").lower() == "sequence":
                least_s[first] = max(least_s[first], takes_s.low)
        steps_s[first] += takes_s.high
        steps_s[min(last + 1, count)] -= takes_s.high
    most = accumulate(steps_s[:-1])
    return [Range(low, max(low, high)) for low, high in zip(least_s, most, strict=True)]


def _group_s(group: Element, is_at_waypoint: bool, require_area: Callable[[str], None]) -> Range:
    """How long a group's actions keep the aircraft in one place, one after another."""
    least_s = most_s = 0.0
    for action in group.iter("action"):
        name = text(action, "actionActuatorFunc")
        if name.lower() not in _LONGEST_S:
            require_area(f"the action {values.shown(name)} is not known, and may move the aircraft")
        elif is_at_waypoint:
            parameters = "actionActuatorFuncParam"
            hover_s = number(action, f"{parameters}/hoverTime") if name.lower() == "hover" else 0
            turn_s = number(action, f"{parameters}/gimbalRotateTime", 0)
            least_s += hover_s
            most_s += hover_s + turn_s + _LONGEST_S[name.lower()]
        elif name.lower() in map(str.lower, _STOPPING_S):
            require_area(f"{name} between waypoints holds the flight up for an unknown time")
    return Range(least_s, most_s)
