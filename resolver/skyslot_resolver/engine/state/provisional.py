"""The provisional slots, by the window at whose end each becomes firm."""

from collections.abc import Iterator
from dataclasses import dataclass

from skyslot_resolver.engine.batching.windows import window_start
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation


@dataclass(frozen=True, slots=True)
class Provisional:
    """A plan with a provisional slot. The optimiser may delay it up to `max_delay_s`."""

    flights: tuple[Flight, ...]
    slot: Reservation
    notice_s: float
    first_delay_s: int
    max_delay_s: int

    @property
    def key(self) -> PlanKey:
        return self.slot.flight.key

    @property
    def deadline(self) -> float:
        """The last moment at which its approval keeps its notice."""
        return self.slot.takeoff - self.notice_s


class ProvisionalSlots:
    """The provisional plans of one airspace."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._by_key: dict[PlanKey, Provisional] = {}
        self._by_window: dict[float, dict[PlanKey, Provisional]] = {}
        # The first window's end at which any becomes firm.
        self.first_firm_at: float | None = None

    def __len__(self) -> int:
        return len(self._by_key)

    def get(self, key: PlanKey) -> Provisional | None:
        return self._by_key.get(key)

    def is_current(self, provisional: Provisional) -> bool:
        return self._by_key.get(provisional.key) is provisional

    def firm_at(self, deadline: float) -> float:
        """The last window's end that keeps this deadline."""
        return window_start(deadline, self._window_s)

    def add(self, provisional: Provisional) -> None:
        firm_at = self.firm_at(provisional.deadline)
        self._by_key[provisional.key] = provisional
        self._by_window.setdefault(firm_at, {})[provisional.key] = provisional
        if self.first_firm_at is None or firm_at < self.first_firm_at:
            self.first_firm_at = firm_at

    def remove(self, provisional: Provisional) -> None:
        firm_at = self.firm_at(provisional.deadline)
        del self._by_key[provisional.key], self._by_window[firm_at][provisional.key]
        if not self._by_window[firm_at]:
            del self._by_window[firm_at]
            if firm_at == self.first_firm_at:
                self.first_firm_at = min(self._by_window, default=None)

    def count_first(self) -> int:
        """How many become firm at the first such window's end."""
        return 0 if self.first_firm_at is None else len(self._by_window[self.first_firm_at])

    def soonest_first(self, until: float = float("inf")) -> Iterator[Provisional]:
        """Those that become firm by `until`, in an order that a restore keeps."""
        if self.first_firm_at is None or self.first_firm_at > until:
            return
        for firm_at in sorted(each for each in self._by_window if each <= until):
            yield from sorted(self._by_window[firm_at].values(), key=lambda e: (e.deadline, e.key))
