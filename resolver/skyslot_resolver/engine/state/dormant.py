"""Approved flights that a recovery has found, and whose footprints are not built yet.

Building footprints is most of a recovery's work, and no answer needs those of other hours. So a
flight lies dormant until a search of the table reaches its time, its reservation is looked up, or
the engine has time to spare. It then wakes, and is entered in the table like any other.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from skyslot_resolver.occupancy.flight import PlanKey, Reservation

_BUCKET_S = 300


class Dormant(NamedTuple):
    """A dormant flight's record, and what it counts in its operator's quota."""

    stored_key: bytes
    size: int


class DormantFlights:
    """The dormant flights, by plan and by time."""

    def __init__(self) -> None:
        self._by_key: dict[PlanKey, Dormant] = {}
        # A flight is in every bucket that it overlaps, and may stay listed after it has woken.
        self._buckets: dict[int, list[PlanKey]] = {}

    def __len__(self) -> int:
        return len(self._by_key)

    def get(self, key: PlanKey) -> Dormant | None:
        return self._by_key.get(key)

    def add(self, key: PlanKey, dormant: Dormant, first_s: int, last_s: int) -> None:
        self._by_key[key] = dormant
        for number in range(first_s // _BUCKET_S, last_s // _BUCKET_S + 1):
            self._buckets.setdefault(number, []).append(key)

    def pop(self, key: PlanKey) -> Dormant | None:
        dormant = self._by_key.pop(key, None)
        if dormant and not self._by_key:
            self._by_key, self._buckets = {}, {}  # An emptied dict keeps its memory.
        return dormant

    def during(self, first_s: int, last_s: int) -> Iterator[PlanKey]:
        """Those in use between two seconds, and some just outside. The caller wakes each."""
        wanted = range(first_s // _BUCKET_S, last_s // _BUCKET_S + 1)
        is_wide = wanted.stop - wanted.start > len(self._buckets)
        return self._drain([e for e in self._buckets if e in wanted] if is_wide else list(wanted))

    def soonest_first(self) -> Iterator[PlanKey]:
        """The caller wakes each."""
        while self._buckets:
            yield from self._drain([min(self._buckets)])

    def _drain(self, numbers: list[int]) -> Iterator[PlanKey]:
        for number in numbers:
            keys = self._buckets.get(number, [])
            while keys:
                if keys[-1] in self._by_key:
                    yield keys[-1]  # It stays listed until it is awake, in case that fails.
                else:
                    keys.pop()
            self._buckets.pop(number, None)


class Reservations:
    """Every plan's reservation. Looking up a dormant one wakes it."""

    def __init__(
        self,
        awake: Mapping[PlanKey, Reservation],
        dormant: DormantFlights,
        wake: Callable[[PlanKey], None],
    ) -> None:
        self._awake, self._dormant, self._wake = awake, dormant, wake

    def __len__(self) -> int:
        return len(self._awake) + len(self._dormant)

    def __getitem__(self, key: PlanKey) -> Reservation:
        self._wake(key)
        return self._awake[key]

    def get(self, key: PlanKey) -> Reservation | None:
        self._wake(key)
        return self._awake.get(key)

    def __contains__(self, key: PlanKey) -> bool:
        return self.get(key) is not None

    def values(self) -> list[Reservation]:
        for key in self._dormant.soonest_first():
            self._wake(key)
        return list(self._awake.values())
