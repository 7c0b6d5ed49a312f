"""What must be filed and lifted to make a source's geofences equal to its feed."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

import shapely

from skyslot.zones.comparison import differences, listed_until, runs_out_soon
from skyslot.zones.feed import Feed
from skyslot_resolver.geometry.projection import unproject
from skyslot_schemas.requests import Geofence

# In a bridge's `metadata`: the id of the geofence that it is a copy of.
_BRIDGE_FOR = "skyslot_bridge_for"


class Action(StrEnum):
    """What a sync does to one geofence. To renew is to list a schedule's hours further ahead."""

    ADD = "add"
    CHANGE = "change"
    RENEW = "renew"
    ADOPT = "adopt"
    LIFT = "lift"


@dataclass(frozen=True)
class Step:
    """An action on a geofence. `old` is the one that it replaces, which differs in `aspects`."""

    action: Action
    geofence: Geofence
    old: Geofence | None = None
    aspects: list[str] = field(default_factory=list)


@dataclass
class Difference:
    """The steps of a sync.

    `taken` are in force under an id that the feed uses, and are not the source's. `unsourced`
    counts the other geofences with no source, which a sync leaves alone.
    """

    filings: list[Step] = field(default_factory=list)
    lifts: list[Step] = field(default_factory=list)
    taken: list[Geofence] = field(default_factory=list)
    unchanged: int = 0
    unsourced: int = 0

    @property
    def opened(self) -> int:
        """How many zones are lifted, not counting the bridges that an earlier sync left."""
        return sum(_BRIDGE_FOR not in (each.geofence.metadata or {}) for each in self.lifts)

    @property
    def kept(self) -> int:
        return self.unchanged + sum(each.old is not None for each in self.filings)

    @property
    def lifts_most(self) -> bool:
        return self.opened > self.kept


def compare(
    feed: Feed, in_force: Iterable[Geofence], now: datetime, *, adopt: bool = False
) -> Difference:
    """With `adopt`, a geofence that has no source and an id of the feed becomes the source's."""
    difference = Difference()
    left = {(each.airspace, each.geofence_id): each for each in in_force}
    for new in feed.geofences:
        old = left.pop((new.airspace, new.geofence_id), None)
        if old is None:
            difference.filings.append(Step(Action.ADD, new))
        elif old.source != feed.source and not (adopt and old.source is None):
            difference.taken.append(old)
        elif (step := _replacement(old, new, now)) is not None:
            difference.filings.append(step)
        else:
            difference.unchanged += 1
    difference.lifts = [Step(Action.LIFT, e) for e in left.values() if e.source == feed.source]
    difference.unsourced = sum(each.source is None for each in left.values())
    return difference


def _replacement(old: Geofence, new: Geofence, now: datetime) -> Step | None:
    aspects = differences(old, new, now)
    if old.source is None:
        return Step(Action.ADOPT, new, old, aspects)
    if aspects:
        return Step(Action.CHANGE, new, old, aspects)
    if runs_out_soon(old, now) and listed_until(new) != listed_until(old):
        return Step(Action.RENEW, new, old)
    return None


def bridges(filings: list[Step]) -> list[Geofence]:
    """Copies of old geofences under passing ids, to stand until every filing is in force.

    A replacement opens its old airspace at once, which another zone of the file may be about to
    close: two polygons can swap ids. Only such old geofences are copied.
    """
    extents = shapely.STRtree([shapely.box(*_extent(each.geofence)) for each in filings])
    return [
        _bridge(step.old, step.geofence.source)
        for step in filings
        if step.old is not None and set(step.aspects) - {"metadata"}
        if any(
            filings[n] is not step and filings[n].geofence.airspace == step.geofence.airspace
            for n in extents.query(shapely.box(*_extent(step.old)))
        )
    ]


def _extent(geofence: Geofence) -> tuple[float, float, float, float]:
    """Its bounds in degrees: west, south, east and north. Across 180° it has every longitude."""
    if (circle := geofence.circle) is not None:
        sides_m = -circle.radius_m, 0, circle.radius_m
        rim = [unproject(circle.lat, circle.lng, x, y) for x in sides_m for y in sides_m]
    else:
        rim = [(each.lat, each.lng) for each in geofence.polygon or ()]
    lats, lngs = zip(*rim, strict=True)
    west, east = (min(lngs), max(lngs)) if max(lngs) - min(lngs) < 180 else (-180, 180)
    return west, min(lats), east, max(lats)


def _bridge(old: Geofence, source: str | None) -> Geofence:
    """It has the feed's source, so that the next sync lifts it if this one stops part-way."""
    digest = hashlib.blake2b(old.to_json().encode(), digest_size=4).hexdigest()
    names = {"geofence_id": f"{old.geofence_id[:100]}~{digest}", "source": source}
    marks = {"metadata": {_BRIDGE_FOR: old.geofence_id}, "only_here": True}
    return old.model_copy(update=names | marks)
