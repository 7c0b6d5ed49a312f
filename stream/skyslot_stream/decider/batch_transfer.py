"""Sending batches to a solver's process, which remembers what the last one of an airspace had.

In rolling mode nearly the same flights come back every window. Each travels once, and as a number
from then on. It so stays one object in the solver, which knows its conflict intervals by that.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from skyslot_resolver.batch import Batch, Member
    from skyslot_resolver.occupancy.flight import Reservation

# A piece ends at this many rows, or new objects, so that packing one holds no request up.
_PIECE_ROWS = 500
_PIECE_OBJECTS = 50
# Past this many objects, the airspaces that were sent longest ago are forgotten.
MAX_REMEMBERED = 200_000


class BatchPart(NamedTuple):
    """Rows for one of a batch's lists, with the flights and geofences that are new in them."""

    field: str
    rows: list[Any]
    new: dict[int, Any]


class End(NamedTuple):
    """The batch without its lists, and the numbers that will not be named again."""

    batch: Batch
    forgotten: list[int]


class BatchSender:
    """The decider's end. It is of no more use if a batch was not sent to its `End`."""

    def __init__(self) -> None:
        self._numbers = count()
        self._remembered: dict[str, dict[object, int]] = {}
        self._before: dict[object, int] = {}
        self._named: dict[object, int] = {}
        self._new: dict[int, object] = {}

    def remembers(self, airspace: str) -> bool:
        return airspace in self._remembered

    def messages(self, batch: Batch) -> Iterator[BatchPart | End]:
        name = batch.airspace.name
        self._before, self._named = self._remembered.pop(name, {}), {}
        yield from self._pieces("members", map(self._member, batch.members))
        yield from self._pieces("reservations", map(self._reservation, batch.reservations))
        yield from self._pieces("geofences", map(self._number, batch.geofences))
        forgotten, self._before = list(self._before.values()), {}
        room = MAX_REMEMBERED - len(self._named)
        while self._remembered and sum(map(len, self._remembered.values())) > room:
            forgotten += self._remembered.pop(next(iter(self._remembered))).values()
        self._remembered[name] = self._named
        airspace = batch.airspace
        if airspace.terrain:  # The solver sees only cells, and the heights may be many megabytes.
            airspace = airspace.model_copy(update={"terrain": airspace.terrain.with_heights(None)})
        yield End(
            replace(batch, airspace=airspace, members=[], reservations=[], geofences=[]), forgotten
        )

    def _pieces(self, field: str, rows: Iterable[object]) -> Iterator[BatchPart]:
        ready: list[object] = []
        for row in rows:
            ready.append(row)
            if len(ready) >= _PIECE_ROWS or len(self._new) >= _PIECE_OBJECTS:
                yield BatchPart(field, ready, self._new)
                ready, self._new = [], {}
        yield BatchPart(field, ready, self._new)
        self._new = {}

    def _member(self, member: Member) -> tuple[object, ...]:
        flights = [self._number(flight) for flight in member.flights]
        slot = member.slot and self._reservation(member.slot)
        return flights, member.least_delay_s, member.max_delay_s, slot, member.first_delay_s

    def _reservation(self, reservation: Reservation) -> tuple[int, int]:
        return self._number(reservation.flight), reservation.delay_s

    def _number(self, shared: object) -> int:
        if (number := self._named.get(shared)) is None:
            if (number := self._before.pop(shared, None)) is None:
                self._new[number := next(self._numbers)] = shared
            self._named[shared] = number
        return number


class BatchReceiver:
    """The solver's end."""

    def __init__(self) -> None:
        self.objects: dict[int, Any] = {}

    def batch(self, messages: Iterator[BatchPart | End]) -> Batch:
        """Reads one batch's messages."""
        from skyslot_resolver.batch import Member
        from skyslot_resolver.occupancy.flight import Reservation

        objects = self.objects
        rows: dict[str, list[Any]] = {}
        while isinstance(message := next(messages), BatchPart):
            objects.update(message.new)
            rows.setdefault(message.field, []).extend(message.rows)
        for number in message.forgotten:
            del objects[number]

        def reservation(row: tuple[int, int]) -> Reservation:
            return Reservation(objects[row[0]], row[1])

        members = [
            Member(
                tuple(objects[one] for one in own), least, most, slot and reservation(slot), first
            )
            for own, least, most, slot, first in rows["members"]
        ]
        return replace(
            message.batch,
            members=members,
            reservations=[reservation(row) for row in rows["reservations"]],
            geofences=[objects[number] for number in rows["geofences"]],
        )
