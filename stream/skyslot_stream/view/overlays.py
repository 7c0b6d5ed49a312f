"""What the map shows beside our own plans and geofences, such as other providers' flights."""

from dataclasses import dataclass
from typing import Protocol

from skyslot_schemas.settings import Airspace
from skyslot_stream.view.shapes import Shape


@dataclass(frozen=True, slots=True)
class Overlay:
    """Something to draw while the time shown is within its `shape`, whose times are the epoch's.

    A track is drawn as a moving mark, and areas as outlines. `layer` is its entry in the legend.
    `name` and `detail` are shown to whoever points at it.
    """

    layer: str
    name: str
    detail: str
    shape: Shape


class OverlaySource(Protocol):
    """Gives the live page overlays. It is asked at every update, so it reads only what is new."""

    async def overlays(self, airspace: Airspace, now: float) -> list[Overlay]:
        """All of its overlays in an airspace. They replace those that it gave before."""
