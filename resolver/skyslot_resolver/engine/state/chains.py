"""The chains that legs form, through flights that are over too."""

from collections.abc import Iterator

from skyslot_resolver.occupancy.flight import PlanKey
from skyslot_schemas.limits import MAX_LIVE_LEGS
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.stored_plan import StoredPlan

# A walk along a chain passes its live legs, and as many again that are over.
_LONGEST_WALK = 2 * MAX_LIVE_LEGS
_UNPROTECTED = PlanState.ENDED, PlanState.CANCELLED


class Chains:
    """The links of every leg that is live or has flown.

    A leg that is long over keeps its link, as the aircraft of a leg before it may still be flying.
    """

    def __init__(self) -> None:
        self._before: dict[PlanKey, PlanKey] = {}
        self._after: dict[PlanKey, set[PlanKey]] = {}
        # The plans whose aircraft reported flying, and whose protection ended with no landing.
        self.unlanded: set[PlanKey] = set()

    def update(self, key: PlanKey, record: StoredPlan | None) -> None:
        if (old := self._before.pop(key, None)) is not None:
            self._after[old].discard(key)
            if not self._after[old]:
                del self._after[old]
        leg = record.current if record else None
        self.unlanded.discard(key)
        if leg and leg.content and leg.progress and leg.state in _UNPROTECTED:
            self.unlanded.add(key)
        if leg and leg.after and (leg.state.is_live or leg.has_flown):
            self._before[key] = previous = key[0], leg.after
            self._after.setdefault(previous, set()).add(key)

    def before(self, key: PlanKey) -> Iterator[PlanKey]:
        """The legs before a plan, from the nearest back."""
        previous = self._before.get(key)
        for _ in range(_LONGEST_WALK):
            if previous is None or previous == key:
                return
            yield previous
            previous = self._before.get(previous)

    def after(self, key: PlanKey) -> list[PlanKey]:
        """The legs after a plan, from the nearest on."""
        found = [key]
        for each in found:
            if len(found) <= _LONGEST_WALK:
                found += sorted(self._after.get(each, set()) - {key})
        return found[1:]
