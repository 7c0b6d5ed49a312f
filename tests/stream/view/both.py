"""One engine that feeds both a live view and a report."""

from skyslot.replay.in_process import Received
from skyslot.replay.report import HtmlReport
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from skyslot_stream.view.live_view import LiveView
from tests.stream.view.traffic import (
    AIRSPACE,
    TOWN,
)


class Both:
    def __init__(self, *requests, **settings):
        airspace = AIRSPACE.with_settings(**settings)
        self.timeline = Timeline(Engine(airspace), lambda _: None)
        self.report, self.view, self.end = HtmlReport({TOWN: airspace}), LiveView(airspace), 0
        self.stored = {}
        self.feed(*requests)

    def feed(self, *requests):
        for each in requests:
            self.take(self.timeline.run_until(each.submitted_at.timestamp()))
            self.report.add(Received(each, TOWN, each.submitted_at.timestamp()))
            self.take(self.timeline.feed(each, each.submitted_at.timestamp()))

    def take(self, events):
        for event in events:
            self.report.add(event)
        self.stored |= (changes := self.timeline.engine.drain_changes())
        for key, value in changes.items():
            self.view.apply(key, value, self.end, self.timeline.engine.now)
            self.end += 1

    def compacted(self):
        """The flights of a page that is opened once Kafka has only the latest records."""
        view = LiveView(self.view.airspace)
        for offset, (key, value) in enumerate(self.stored.items()):
            view.apply(key, value, offset, 0)
        return {each.plan_id: each for each in view.update(None, 0, 0, [TOWN], 0).flights}

    def live(self, cursor=None):
        return self.view.update(cursor, self.end, self.end, [TOWN], self.timeline.engine.now)

    def flights(self):
        live, (replayed,) = self.live(), self.report.updates()
        flights = {each.plan_id: each for each in live.flights}
        assert flights == {each.plan_id: each for each in replayed.flights}
        return flights
