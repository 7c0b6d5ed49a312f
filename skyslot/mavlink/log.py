"""The flights in a telemetry log."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from pymavlink.dialects.v20 import common as mavlink

from skyslot.mavlink.frames import frames
from skyslot.mavlink.telemetry import MESSAGE_IDS, Sample, Telemetry
from skyslot_schemas.errors import SkyslotError

# Heights on the ground wander by up to this much, so only a greater one shows a flight.
GROUND_NOISE_M = 10.0
# Where the autopilot says that it flies, a smaller climb is enough.
_HOP_M = 2.0
# How far it must move to count as having set off, if the autopilot does not say that it flies.
_MOVING_MPS = {False: 0.25, None: 2.0}
# A longer gap ends a flight: the log went on another day, or the autopilot was restarted.
_LONGEST_GAP_S = 300
# How much of the time on the ground is kept with a flight: before it, and once it is known down.
_LEAD_S, _TAIL_S = 3, 10
_PLAUSIBLE_S = tuple(datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (2010, 2100))


@dataclass(frozen=True)
class FlownFlight:
    """The samples from lift-off to touchdown, and a few on the ground before and after."""

    before: list[Sample]
    samples: list[Sample]
    after: list[Sample]
    # Whether the log has its start and its end on the ground.
    is_whole: bool

    @property
    def lead_s(self) -> float:
        """How long before lift-off the first sample on the ground is."""
        return self.samples[0].time_s - (self.before or self.samples)[0].time_s

    @property
    def lift_off(self) -> datetime | None:
        """The time by the satellites, or else by the logger. None if both clocks were wrong."""
        first = self.samples[0]
        by_gps = (
            each.gps_time_s - (each.time_s - first.time_s)
            for each in self.samples
            if each.gps_time_s
        )
        earliest_s, latest_s = _PLAUSIBLE_S
        for time_s in itertools.chain(by_gps, [first.time_s]):
            if earliest_s <= time_s <= latest_s:
                return datetime.fromtimestamp(round(time_s), UTC)
        return None


def read_log(content: bytes, system: int | None = None) -> tuple[list[FlownFlight], str | None]:
    """A log's flights, and the kind of aircraft. Raises SkyslotError if it has none."""
    telemetry = Telemetry(system)
    samples = list(_samples(content, telemetry))
    telemetry.check_alone()
    if not samples:
        whose = "an aircraft" if system is None else f"the aircraft with the id {system}"
        raise SkyslotError(f"has no position (GLOBAL_POSITION_INT) of {whose}")
    if not (flights := list(_flights(samples))):
        raise SkyslotError("has no flight: the aircraft never leaves the ground")
    return flights, telemetry.vehicle


def _samples(content: bytes, telemetry: Telemetry) -> Iterator[Sample]:
    decoder = mavlink.MAVLink(None)
    for frame in frames(content):
        if frame.message_id in MESSAGE_IDS:
            try:
                message = decoder.decode(bytearray(frame.content))
            except mavlink.MAVError:
                continue  # Its checksum is wrong.
            if sample := telemetry.read(message, frame.received_s):
                yield sample
    yield from telemetry.after_silence()


def _flights(samples: list[Sample]) -> Iterator[FlownFlight]:
    """Each run of samples in which the aircraft is not known to be on the ground, and climbs."""
    runs: list[list[Sample]] = []
    for sample in samples:
        last = runs[-1][-1] if runs else None
        if last and bool(last.on_ground) == bool(sample.on_ground) and _follows(last, sample):
            runs[-1].append(sample)
        else:
            runs.append([sample])
    for before, run, after in zip([[], *runs], runs, [*runs[1:], []], strict=False):
        heights_m = [each.above_home_m for each in run]
        said = False if any(each.on_ground is False for each in run) else None
        least_m = GROUND_NOISE_M if said is None else _HOP_M
        if not run[0].on_ground and max(heights_m) - min(0, *heights_m) >= least_m:
            yield _trimmed(
                before if before and _follows(before[-1], run[0]) else [],
                run,
                after if after and _follows(run[-1], after[0]) else [],
                _MOVING_MPS[said],
            )


def _trimmed(
    before: list[Sample], run: list[Sample], after: list[Sample], moving_mps: float
) -> FlownFlight:
    """A flight without the time for which it stood on the ground, ready to fly."""
    moving = [index for index, each in enumerate(run) if each.speed_mps > moving_mps]
    first, last = (moving[0], moving[-1]) if moving else (0, len(run) - 1)
    lead, tail = [*before, *run[:first]], [*run[last + 1 :], *after]
    flown = [*lead[-1:], *run[first : last + 1], *tail[:1]]
    starts_down = before or (lead and abs(flown[0].above_home_m) < GROUND_NOISE_M)
    ends_down = after or (tail and abs(flown[-1].above_home_m) < GROUND_NOISE_M)
    return FlownFlight(
        before=[each for each in lead[:-1] if 0 < flown[0].time_s - each.time_s <= _LEAD_S],
        samples=flown,
        after=[each for each in tail[1:] if each.time_s <= run[-1].time_s + _TAIL_S],
        is_whole=bool(starts_down and ends_down),
    )


def _follows(last: Sample, sample: Sample) -> bool:
    return -1 < sample.time_s - last.time_s <= _LONGEST_GAP_S
