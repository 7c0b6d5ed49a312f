"""Noticing that the occupancy table is behind the decisions that operators were given."""

from collections.abc import Mapping
from dataclasses import replace

from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.stored import StoredAirspace, record_key
from skyslot_stream.kafka.log import Log, Span, read_decision

_FIRST_STEP = 16
_LONGEST_STEP = 4096


class TableBehind(SkyslotError):
    """The occupancy topic is an old copy. To go on would be to give two flights one place."""

    def __init__(self, last: Decision, known: int) -> None:
        super().__init__(
            f"the occupancy table knows airspace {last.airspace} up to decision {known}, and "
            f"operators have been given {last.sequence}: it is an old copy. Stop every worker, and "
            "run `skyslot repair`"
        )


async def last_decision(log: Log, span: Span) -> Decision | None:
    """The newest decision of a partition of the decisions topic that is no repeat."""
    stop, length = span.stop, _FIRST_STEP
    while stop > span.start:
        step = replace(span, start=max(span.start, stop - length), stop=stop)
        decisions = [read_decision(record.value) async for record in log.read(step)]
        if found := [each for each in decisions if each is not None and not each.repeat]:
            return found[-1]
        stop, length = step.start, min(2 * length, _LONGEST_STEP)
    return None


def staleness(
    last: Decision | None, table: Mapping[bytes, bytes], renamed: Mapping[str, str]
) -> TableBehind | None:
    """The error, if a partition's table lacks its last decision.

    All airspaces of a partition share its transactions, so a copy that has that has them all.
    """
    if last is None:
        return None
    names = last.airspace, renamed.get(last.airspace, last.airspace)
    headers = filter(None, (table.get(record_key(name, "airspace")) for name in names))
    known = max((StoredAirspace.load(each).sequence for each in headers), default=0)
    return TableBehind(last, known) if known < last.sequence else None
