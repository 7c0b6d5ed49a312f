"""Pads that one operator takes off from again and again, as sites for an airspace file."""

import json
import math
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import XY, Plane
from skyslot_schemas.operations import Linear
from skyslot_schemas.requests import Plan

# So many take-offs in a square of this side and its neighbours make a pad.
_LEAST_TAKEOFFS = 5
_PAD_M = 50
_SITE_RADIUS_M = 400
_MOST_PADS = 20


@dataclass(frozen=True)
class Pad:
    """A place, and how many of an operator's flights take off there."""

    operator_id: str
    place: Place
    takeoffs: int


def busy_pads(plans: Iterable[Plan]) -> list[Pad]:
    """The busiest first. A pad inside the site of one of its operator's busier pads is left out."""
    starts: dict[str, dict[str, Place]] = {}
    for plan in plans:
        if isinstance(plan.operation, Linear):
            first = plan.operation.waypoints[0]
            starts.setdefault(plan.operator_id, {})[plan.plan_id] = Place(first.lat, first.lng)
    pads = [pad for name, own in starts.items() for pad in _pads_of(name, list(own.values()))]
    return sorted(pads, key=lambda pad: -pad.takeoffs)[:_MOST_PADS]


def site_table(airspace_key: str, number: int, pad: Pad) -> str:
    """The TOML of a site round the pad, commented out, with what enabling it means."""
    operator = json.dumps(pad.operator_id, ensure_ascii=not pad.operator_id.isprintable())
    meaning = (
        f"{pad.takeoffs} flights of {operator} take off here. Each must wait until the one before "
        "it is clear, so some may be rejected. With this site they can leave takeoff_gap_s apart, "
        "but SKYSLOT THEN DOES NOT KEEP THAT OPERATOR'S OWN AIRCRAFT APART INSIDE THE CIRCLE. "
        "Enable it only if the operator does that itself."
    )
    lines = [
        *textwrap.wrap(meaning, 90),
        f"[[airspace.{airspace_key}.sites]]",
        f'site_id = "pad-{number}"',
        f"operator_id = {operator}",
        f"circle = {{ lat = {pad.place.lat:.6f}, lng = {pad.place.lng:.6f}, "
        f"radius_m = {_SITE_RADIUS_M} }}",
        "takeoff_gap_s = 20",
    ]
    return "\n" + "".join(f"# {line}\n" for line in lines)


def _pads_of(operator_id: str, starts: list[Place]) -> list[Pad]:
    plane = Plane(starts[0])
    squares: dict[tuple[int, int], list[XY]] = {}
    for x_m, y_m in map(plane.xy, starts):
        squares.setdefault((int(x_m // _PAD_M), int(y_m // _PAD_M)), []).append((x_m, y_m))
    # A pad may lie on the edge between two squares, so each counts with its neighbours.
    around = [
        [xy for i in (-1, 0, 1) for j in (-1, 0, 1) for xy in squares.get((x + i, y + j), ())]
        for x, y in squares
    ]
    centres: dict[XY, int] = {}
    for near in sorted(around, key=len, reverse=True):
        if len(near) < _LEAST_TAKEOFFS or len(centres) == _MOST_PADS:
            break
        x_m, y_m = (sum(axis) / len(near) for axis in zip(*near, strict=True))
        if all(math.dist((x_m, y_m), other) > _SITE_RADIUS_M for other in centres):
            centres[x_m, y_m] = len(near)
    return [Pad(operator_id, plane.place(xy), count) for xy, count in centres.items()]
