"""Which version of each geofence was in force, between which decisions."""

from collections.abc import Iterator

from skyslot.audit.findings import Finding
from skyslot.audit.history import NEVER, Closure, History, Moment
from skyslot.audit.matching import Requests, code_of
from skyslot_schemas.decisions import Decision


class ClosureReader:
    """Adds to a history's closures, given each decision of the airspace in turn."""

    def __init__(self, history: History, requests: Requests) -> None:
        self._history, self._requests = history, requests
        self._closed: dict[str | None, Closure] = {}
        self._giving_way_since = NEVER

    def read(self, decision: Decision, now: Moment) -> None:
        if decision.type == "geofence":
            self._history.findings += self._read_geofence(decision, now)
        elif _gives_way(decision) and self._giving_way_since.time != now.time:
            self._giving_way_since = now

    def _read_geofence(self, decision: Decision, now: Moment) -> Iterator[Finding]:
        name = decision.geofence_id
        began, self._giving_way_since = self._giving_way_since, NEVER
        is_lift = decision.status == "cancelled" or decision.request_type == "lift_geofence"
        sent = None if is_lift else self._requests.take_geofence(decision)
        if decision.status == "rejected":
            return
        if name in self._closed:
            # The flights that a new version moves are answered first, and may enter the old one.
            self._closed.pop(name).until = began if began.time == now.time else now
        if sent is not None:
            self._closed[name] = Closure(sent, since=now)
            self._history.closures.append(self._closed[name])
        elif not is_lift:
            message = f"geofence {name} is not among the requests"
            yield Finding("invalid", decision.airspace, (), message)


def _gives_way(decision: Decision) -> bool:
    """Whether a geofence has changed a slot, as opposed to refusing a new plan."""
    had_slot = decision.request_type is None or decision.first_estimate or decision.estimate
    return code_of(decision) == "geofence" and bool(had_slot)
