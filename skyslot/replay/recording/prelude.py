"""The requests that put a replay where the service stood when a recording starts."""

from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from skyslot.replay.recording.in_force import InForce
from skyslot.replay.recording.pinning import pinned
from skyslot.replay.recording.references import find_references, identity_of, previous_leg
from skyslot.replay.recording.served import Decided, Served
from skyslot_schemas.base import rfc3339
from skyslot_schemas.lifecycle import Identity
from skyslot_schemas.requests import Geofence, Plan, Request
from skyslot_schemas.settings import Airspace

# In the `metadata` of what was filed before the recording starts; its value is that start.
IN_FORCE_AT = "skyslot_in_force_at"
# A recreated topic uses its offsets again, so a source names a record only near its time.
_CLOCK_SLACK = timedelta(minutes=5)


@dataclass
class Prelude:
    """The requests behind all that was in force at `start`.

    `cut` is the first request of the recording proper, if there is one. `sequences` has the number
    of each airspace's last decision before it. `as_meant` is applied to each request as filed.
    """

    start: datetime
    cut: Served | None
    airspaces: Mapping[str, Airspace]
    end: datetime | None = None
    as_meant: Callable[[Request], Request] = lambda request: request
    sequences: dict[str, int] = field(default_factory=dict)
    requests: list[Request] = field(default_factory=list)
    missing: int = 0
    # Later requests that changed nothing only because of a past that the recording leaves out.
    _resends: set[str] = field(default_factory=set)
    _outdated: set[str] = field(default_factory=set)
    _highest_revisions: dict[Identity, int] = field(default_factory=dict)

    async def gather(
        self, decisions: AsyncIterator[Decided], requests: Callable[[], AsyncIterator[Served]]
    ) -> None:
        """Fills `requests`, from one pass over the decisions and two over the requests."""
        named = await find_references(requests(), self.cut, (self.start, self.end), self.airspaces)
        in_force = InForce(self.airspaces, kept=named)
        if (first := await self._fold(decisions, in_force)) is not None:
            self._note_later(first, in_force)
            async for decided in decisions:
                self._note_later(decided, in_force)
        self.sequences = in_force.sequences
        in_force.forget_finished(self.start, unless=named)
        wanted = {entry.source: entry for entry in in_force.entries()}
        found: dict[str, Request] = {}
        async for each in requests():
            if each == self.cut:
                break
            if each.source in wanted and each.submitted_at == wanted[each.source].submitted_at:
                found[each.source] = self.as_meant(each.request())
        followed = {
            previous_leg(each)
            for each in found.values()
            if isinstance(each, Plan) and in_force.is_live(identity_of(each), self.start)
        }
        in_force.forget_finished(self.start, unless={*filter(None, followed), *named.later})
        entries = in_force.entries()
        kept = [(found[each.source], each) for each in entries if each.source in found]
        self.missing = len(entries) - len(kept)
        for request in pinned(kept, self.start, self.airspaces):
            if not _has_ended(request, self.start):
                self.requests.append(marked(request, self.start))
                self._note_filed(request)

    def keeps(self, each: Served, request: Request) -> bool:
        """Whether a request of the recording proper would mean to a replay what it meant live."""
        if not isinstance(request, Plan) or request.type == "probe":
            return True
        highest = self._highest_revisions.get(identity_of(request), 0)
        if each.source in self._resends or (
            each.source in self._outdated and highest < request.revision
        ):
            return False
        self._note_filed(request)
        return True

    async def _fold(self, decisions: AsyncIterator[Decided], in_force: InForce) -> Decided | None:
        """Adds the decisions from before the start, and returns the answer to `cut`."""
        served_until = self.start
        unsure: list[Decided] = []
        async for decided in decisions:
            if self._answers_cut(decided):
                return decided
            unsure.append(decided)
            # A window that closed after the start counts only if an earlier request followed it.
            if decided.source is not None or decided.decision.decided_at <= served_until:
                served_until = max(served_until, decided.decision.decided_at)
                for each in unsure:
                    in_force.add(each.decision, each.source)
                unsure.clear()
        return None

    def _answers_cut(self, decided: Decided) -> bool:
        return (
            self.cut is not None
            and decided.source == self.cut.source
            and decided.written_at > self.cut.submitted_at - _CLOCK_SLACK
        )

    def _note_later(self, decided: Decided, in_force: InForce) -> None:
        """Notes a later request whose answer rested on a past that the recording leaves out."""
        decision = decided.decision
        if decided.source is None or decision.request_type != "plan":
            return
        if decision.repeat:
            is_old = decision.sequence <= in_force.sequences.get(decision.airspace, 0)
            if is_old or in_force.has_revision(decision):
                self._resends.add(decided.source)
        elif decision.reason and decision.reason.code in ("stale_revision", "already_departed"):
            self._outdated.add(decided.source)
            self._highest_revisions.setdefault(Identity.of(decision), 0)

    def _note_filed(self, request: Request) -> None:
        if isinstance(request, Plan) and (key := identity_of(request)) in self._highest_revisions:
            self._highest_revisions[key] = max(self._highest_revisions[key], request.revision)


def marked(request: Request, start: datetime) -> Request:
    """The request, with a note in its `metadata` that it was in force at `start`."""
    if not isinstance(request, Plan | Geofence):
        return request
    metadata = {**(request.metadata or {}), IN_FORCE_AT: rfc3339(start)}
    return request.model_copy(update={"metadata": metadata})


def _has_ended(request: Request, now: datetime) -> bool:
    return isinstance(request, Geofence) and all(
        end_s < now.timestamp() for _, end_s in request.active_spans()
    )
