"""An aircraft's position, as its operator sends it during a flight."""

from typing import Literal

from pydantic import Field, StrictBool

from skyslot_schemas.base import AltitudeRef, Height, Id, Tagged, Time
from skyslot_schemas.shapes import Point

# Room for three ids of the greatest length, written as escapes.
MAX_POSITION_BYTES = 8192


class Position(Tagged, Point):
    """Where an aircraft is. A position gets no decision: the monitor compares it with the plan."""

    type: Literal["position"] = "position"
    operator_id: Id
    plan_id: Id
    at: Time = Field(description="When the aircraft was there, by the sender's clock.")
    alt_m: Height
    altitude_ref: AltitudeRef = "AGL"
    on_ground: StrictBool | None = Field(
        None, description="The autopilot's own word. Without it, no landing is reported."
    )
    airspace: Id | None = Field(None, description="Left out, any airspace that knows the plan.")
    submitted_at: Time | None = Field(
        None, description="When it was received; by default `at`. Read only by a replay."
    )

    @property
    def received_s(self) -> float:
        """The position's time on a replay's clock, in seconds since the epoch."""
        return (self.submitted_at or self.at).timestamp()

    def to_json(self) -> str:
        """The position as one line, with only the fields that were given."""
        return self.model_dump_json(exclude_unset=True, exclude_none=True)
