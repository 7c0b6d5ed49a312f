"""The compacted tracks topic: what the monitor knows of each flight, and how far it has read.

Reports go to Kafka before the tracks that they came from, and tracks before the offsets. So after
a crash the monitor can repeat a report, and cannot lose one.
"""

from dataclasses import dataclass, field

from aiokafka import TopicPartition

from skyslot_resolver.monitor.track import Track
from skyslot_schemas.stored import Stored, record_key

OFFSETS_KEY = record_key("", "offsets")


@dataclass(kw_only=True)
class StoredTrack(Stored):
    """Kind `track`, with the operator's id and the plan's.

    `trail` has the flight's last few places as (time, longitude, latitude), for the page.
    """

    track: Track
    trail: list[tuple[float, float, float]] = field(default_factory=list)


@dataclass(kw_only=True)
class StoredOffsets(Stored):
    """Kind `offsets`: the next record to read of each positions partition."""

    offsets: list[tuple[str, int, int]] = field(default_factory=list)

    def by_partition(self) -> dict[TopicPartition, int]:
        return {TopicPartition(topic, number): offset for topic, number, offset in self.offsets}
