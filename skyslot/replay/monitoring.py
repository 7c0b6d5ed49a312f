"""Monitoring the positions in a replay, whichever engine serves its requests."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from statistics import median
from typing import TYPE_CHECKING, Protocol

from skyslot.files.airspaces import with_terrain
from skyslot.replay.reading import Message, Received
from skyslot_resolver.monitor import Monitor
from skyslot_resolver.monitor.watch import Watch
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Migration, Plan, Report, as_filed
from skyslot_schemas.settings import Airspace

if TYPE_CHECKING:
    from skyslot_resolver.batch import BatchReport

    Event = Received | Decision | DeadLetter | BatchReport

# A position whose time leaps ahead by more than this is checked against so many later lines.
_LEAP_S = 10
_LOOK_AHEAD = 64
# Is given a flight's watch after each of its positions.
OnFix = Callable[[Watch], None]


class Server(Protocol):
    """What serves a replay's requests. It may hold their events back until `flush`."""

    def serve(self, message: Received | DeadLetter) -> Iterable["Event"]:
        """The message itself, then what follows from it."""

    def advance(self, airspace: str, now_s: float) -> Iterable["Event"]:
        """Makes the airspace's decisions that are due by `now_s`."""

    def flush(self) -> Iterable["Event"]:
        """The events that have been held back."""

    def finish(self) -> Iterable["Event"]:
        """Closes the last windows."""


class MonitoredReplay:
    """Passes requests to a server, and positions to monitors whose reports join the requests."""

    def __init__(
        self, airspaces: Mapping[str, Airspace], server: Server, on_fix: "OnFix | None" = None
    ) -> None:
        self.monitors = {name: Monitor(with_terrain(each)) for name, each in airspaces.items()}
        self._terrains = {name: e.grid.airspace.terrain for name, e in self.monitors.items()}
        self._server, self._on_fix = server, on_fix
        self._now_s = 0.0
        self._advanced_s = dict.fromkeys(airspaces, 0.0)

    def run(self, messages: Iterable[Message]) -> Iterator["Event"]:
        """A whole file's events."""
        for message in without_leaps(messages):
            yield from self.feed(message)
        yield from self._noting(self._server.finish())

    def feed(self, message: Message) -> Iterator["Event"]:
        """One message's events."""
        if isinstance(message, Position):
            yield from self._position(message)
            return
        if isinstance(message, Received):
            yield from self._pass_time(message.submitted_at)
            if self._is_filed_again(message):
                return
        yield from self._noting(self._server.serve(message))

    def advance(self, airspace: str, now_s: float) -> Iterator["Event"]:
        """Makes the decisions that are due, such as the approval of a flight about to leave."""
        if now_s >= self._advanced_s[airspace] + 1:
            self._advanced_s[airspace] = now_s
            yield from self._noting(self._server.advance(airspace, now_s))

    def _position(self, position: Position) -> Iterator["Event"]:
        yield from self._noting(self._server.flush())
        key = position.operator_id, position.plan_id
        for name, monitor in self.monitors.items():
            watch = monitor.watches.get(key)
            if position.airspace not in (None, name) or not (watch or monitor.is_waiting(key)):
                continue
            if position.submitted_at is None and position.received_s > monitor.over_s(key):
                continue  # Its clock is wrong, and must not carry the replay's with it.
            yield from self._pass_time(position.received_s)
            if monitor.is_waiting(key):
                yield from self.advance(name, self._now_s)
            yield from self._file(name, monitor.position(position, self._now_s))
            if self._on_fix is not None and (watch := monitor.watches.get(key)) is not None:
                self._on_fix(watch)

    def _pass_time(self, now_s: float) -> Iterator["Event"]:
        """Files what silence calls for until then, each report at its own time."""
        if now_s <= self._now_s:
            return
        for name, monitor in self.monitors.items():
            while (due_s := monitor.due_s) < now_s:
                yield from self._noting(self._server.flush())
                yield from self._file(name, monitor.advance(due_s), due_s)
            monitor.forget(self._now_s)
        self._now_s = now_s

    def _file(
        self, airspace: str, reports: list[Report], at_s: float | None = None
    ) -> Iterator["Event"]:
        at_s = at_s or self._now_s
        for each in reports:
            report = each.model_copy(update={"submitted_at": to_time(at_s)})
            received = Received(report, airspace, at_s, report.to_json().encode())
            yield from self._noting(self._server.serve(received))
            yield from self._noting(self._server.flush())

    def _is_filed_again(self, received: Received) -> bool:
        """Whether it is a recorded monitor's report on a flight whose positions are replayed."""
        report = received.request
        if not isinstance(report, Report) or report.source != "monitor":
            return False
        watch = self.monitors[received.airspace].watches.get((report.operator_id, report.plan_id))
        return watch is not None and watch.track.last is not None

    def _noting(self, events: Iterable["Event"]) -> Iterator["Event"]:
        for event in events:
            if isinstance(event, Decision):
                self.monitors[event.airspace].decision(event)
            elif isinstance(event, Received):
                monitor, request = self.monitors[event.airspace], as_filed(event.request)
                if isinstance(request, Plan):
                    monitor.plan(request)
                elif isinstance(request, Migration):
                    terrain = self._terrains[event.airspace]
                    airspace = monitor.grid.airspace.with_geometry(request.geometry, terrain)
                    monitor.migrate(with_terrain(airspace))
            yield event


class RecordedDecisions:
    """A server that gives the decisions of an earlier run, each once its time has come."""

    def __init__(self, decisions: Iterable[Decision]) -> None:
        self._left: dict[str, deque[Decision]] = {}
        self._now_s: dict[str, float] = {}
        for each in decisions:
            self._left.setdefault(each.airspace, deque()).append(each)

    def serve(self, message: Received | DeadLetter) -> Iterator["Event"]:
        yield message
        if isinstance(message, Received):
            self._now_s[message.airspace] = message.submitted_at

    def advance(self, airspace: str, now_s: float) -> Iterator["Event"]:
        self._now_s[airspace] = now_s
        return self.flush()

    def flush(self) -> Iterator["Event"]:
        for airspace, now_s in self._now_s.items():
            left = self._left.get(airspace)
            while left and left[0].decided_at.timestamp() <= now_s + 1e-5:
                yield left.popleft()

    def finish(self) -> Iterable["Event"]:
        return ()


def with_monitor_reports(
    messages: Iterable[Message], airspaces: Mapping[str, Airspace], decisions: list[Decision]
) -> Iterator[Received | DeadLetter]:
    """The requests that `decisions` answer: a file's own, and the reports that its positions gave.

    A recording of a service has the monitor's reports in it. Otherwise they are worked out again.
    """
    messages = list(messages)
    requests = [each for each in messages if not isinstance(each, Position)]
    reports = (each.request for each in requests if isinstance(each, Received))
    is_recorded = any(isinstance(each, Report) and each.source == "monitor" for each in reports)
    if is_recorded or len(requests) == len(messages):
        return iter(requests)
    known = (each for each in decisions if each.airspace in airspaces)
    events = MonitoredReplay(airspaces, RecordedDecisions(known)).run(messages)
    return (each for each in events if isinstance(each, Received | DeadLetter))


def without_leaps(messages: Iterable[Message]) -> Iterator[Message]:
    """The messages, but for positions whose time leaps ahead of most of the lines after them.

    A position with no time of receipt sets the replay's clock, which cannot be set back.
    """
    held: deque[Message] = deque()
    source, last_s = iter(messages), 0.0
    while (message := held.popleft() if held else next(source, None)) is not None:
        time_s = _time_s(message) or last_s
        is_own_time = isinstance(message, Position) and message.submitted_at is None
        if is_own_time and time_s > last_s + _LEAP_S:
            held += islice(source, _LOOK_AHEAD - len(held))
            later = [each for each in map(_time_s, held) if each is not None]
            if later and time_s > median(later) + _LEAP_S:
                continue
        last_s = max(last_s, time_s) if is_own_time else time_s
        yield message


def _time_s(message: Message) -> float | None:
    if isinstance(message, Position):
        return message.received_s
    return message.submitted_at if isinstance(message, Received) else None
