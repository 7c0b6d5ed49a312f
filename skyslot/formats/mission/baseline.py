"""What a height counts from, in a flight that changes its height reference on the way.

A mission does not contain the terrain. An aircraft that stops following the terrain and flies on
level is at a height above the ground of the place where it stopped, which only the service knows.
A `Baseline` names such places, and the reservation passes them on as `ground_at`.
"""

import math
from dataclasses import dataclass

from skyslot.formats.plane import XY
from skyslot_schemas.errors import SkyslotError

# A centre and a radius.
Disc = tuple[XY, float]


@dataclass(frozen=True)
class Baseline:
    """A height counts from any of `references`, or from the ground at any of `places`.

    If AGL is one of several, the aircraft follows the terrain, at a height that may be off by as
    much as the others differ. With `may_follow_terrain`, a setting that no file shows decides
    whether it flies level or at the same height above the terrain.
    """

    references: frozenset[str] = frozenset()
    places: frozenset[Disc] = frozenset()
    may_follow_terrain: bool = False

    @classmethod
    def of(cls, reference: str) -> "Baseline":
        return cls(frozenset([reference]))

    @classmethod
    def ground_at(cls, xy: XY, radius_m: float = 0) -> "Baseline":
        return cls(places=frozenset([(xy, radius_m)]))

    def __or__(self, other: "Baseline") -> "Baseline":
        return Baseline(
            self.references | other.references,
            self.places | other.places,
            self.may_follow_terrain or other.may_follow_terrain,
        )

    @property
    def follows_terrain(self) -> bool:
        return "AGL" in self.references

    @property
    def is_single(self) -> bool:
        """Whether it is one reference or one place, so that two heights can be compared."""
        return len(self.references) + len(self.places) == 1

    def level_from(self, here: Disc) -> "Baseline":
        """The baseline of level flight that starts `here`."""
        if not (self.follows_terrain or self.may_follow_terrain):
            return self
        if self.follows_terrain and self.places and here[0] not in dict(self.places):
            raise SkyslotError(
                "it arrives at a height above the terrain that no item sets; give the item "
                "before this one a height of its own"
            )
        return Baseline(self.references - {"AGL"}, self.places | {here})

    def towards(self, reference: str, here: Disc) -> "Baseline":
        """The baseline of a segment from `here` to a height in `reference`.

        An autopilot converts its present height to the destination's reference, and flies the
        whole segment in that.
        """
        if reference != "AGL":
            return self.level_from(here) | Baseline.of(reference)
        if self.follows_terrain:
            return self
        return Baseline(self.references | {"AGL"}, self.places | {here})


def enclosing(discs: frozenset[Disc]) -> Disc:
    """One disc that contains all the discs."""
    xs, ys = zip(*(xy for xy, _ in discs), strict=True)
    centre = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
    return centre, max(math.dist(centre, xy) + radius_m for xy, radius_m in discs)
