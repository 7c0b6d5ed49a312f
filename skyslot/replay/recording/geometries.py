"""The geometries that a partition's airspaces have had, and a recording's lines for them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from skyslot_schemas.base import to_time
from skyslot_schemas.geometry_guard import stored_geometry
from skyslot_schemas.requests import Migration, Plan, Request
from skyslot_schemas.stored import StoredAirspace, StoredPastGeometry, split_key

# The kinds of stored record that `Geometries` reads.
KINDS = ("airspace", "past_geometry")

_Change = tuple[StoredPastGeometry, dict[str, Any]]


class Geometries:
    """Each change of geometry, from the stored records. A mere renaming is none."""

    def __init__(self, records: Mapping[bytes, bytes]) -> None:
        present = {}
        numbered: dict[str, dict[int, StoredPastGeometry]] = defaultdict(dict)
        for key, value in records.items():
            name, kind, *ids = split_key(key)
            if kind == "airspace":
                present[name] = stored_geometry(StoredAirspace.load(value))
            elif kind == "past_geometry":
                numbered[name][int(ids[0])] = StoredPastGeometry.load(value)
        self._changes: dict[str, list[_Change]] = {}
        for name, by_number in numbered.items():
            pasts = [by_number[number] for number in sorted(by_number)]
            following = [*(each.geometry for each in pasts[1:]), present[name]]
            pairs = zip(pasts, following, strict=True)
            self._changes[name] = [(past, new) for past, new in pairs if past.geometry != new]
        self._recorded: dict[str, list[_Change]] = {}
        self._pending: list[tuple[int, Migration]] = []
        self._opened_at: datetime | None = None

    def changed_since(self, end: datetime) -> list[str]:
        """The airspaces whose geometry is no longer that of a recording which does not state it."""
        return [
            name
            for name, changes in self._changes.items()
            if not self._recorded.get(name) and changes and changes[-1][0].until >= end.timestamp()
        ]

    def open(
        self, at: datetime, span: tuple[datetime, datetime | None], sequences: Mapping[str, int]
    ) -> list[Migration]:
        """The first lines: the geometry at the start, for each airspace that changes in the span.

        `sequences` has the number of each airspace's last decision that the prelude stands for.
        """
        (start, end), lines, self._opened_at = span, [], at
        for name, changes in self._changes.items():
            recorded = self._recorded[name] = [
                (past, new)
                for past, new in changes
                if start.timestamp() <= past.until
                and past.sequence >= sequences.get(name, 0)
                and (end is None or past.until < end.timestamp())
            ]
            if recorded:
                geometry = recorded[0][0].geometry
                lines.append(Migration(airspace=name, submitted_at=at, geometry=geometry))
            for past, new in recorded:
                line = Migration(airspace=name, submitted_at=to_time(past.until), geometry=new)
                self._pending.append((past.next_offset, line))
        self._pending.sort(key=lambda each: each[0])
        return lines

    def due(self, offset: float) -> Iterator[Migration]:
        """The changes, not yet given, that came before the request at this offset."""
        while self._pending and self._pending[0][0] <= offset:
            yield self._pending.pop(0)[1]

    def as_meant(self, request: Request) -> Request:
        """A `cells` plan names the grid of its submission, unless a replay will know that grid."""
        if not isinstance(request, Plan) or (at := request.submitted_at) is None:
            return request
        name = request.airspace or ""
        changes = self._changes.get(name, ())
        change = next((each for each in changes if each[0].until > at.timestamp()), None)
        is_in_span = self._opened_at is not None and at >= self._opened_at
        if change is None or (is_in_span and change in self._recorded[name]):
            return request
        return request.on_grid(change[0].cell_grid)
