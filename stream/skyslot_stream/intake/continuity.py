"""Noticing that an input topic was recreated, and refilled past intake's position, unseen."""

from collections.abc import Sequence

from aiokafka import ConsumerRecord, TopicPartition

from skyslot_stream.intake.dispatch import LOG_APPEND_TIME
from skyslot_stream.intake.offsets import Offsets

# No topic is deleted and created again as quickly as this.
_GAP_MS = 20


class Continuity:
    """Detects a recreated input topic.

    Append times rise with offsets. A later time at an earlier offset is a new topic's.
    """

    def __init__(self, offsets: Offsets) -> None:
        self._offsets = offsets
        self._last: dict[TopicPartition, tuple[int, int]] = {}

    async def skipped_from(
        self, place: TopicPartition, records: Sequence[ConsumerRecord]
    ) -> int | None:
        """The first offset that fetching these records has skipped, if it has skipped any."""
        first, last = records[0], records[-1]
        if first.timestamp_type != LOG_APPEND_TIME:
            return None
        offset, latest_ms = self._last.get(place, (-1, 0))
        if offset >= 0 and first.timestamp > latest_ms + _GAP_MS:
            later = await self._offsets.first_after(place, latest_ms)
            if 0 <= later <= min(offset, first.offset - 1):
                # Or it would go back again and again, were the first record an aborted one.
                self._last.pop(place, None)
                return later
        self._last[place] = (last.offset, max(latest_ms, *(each.timestamp for each in records)))
        return None
