from skyslot_resolver.batch import BatchReport
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from tests.builders import EPOCH, airspace, at, plan


def test_each_window_is_decided_at_its_end_and_before_any_later_request():
    timeline = Timeline(Engine(airspace(mode="batch")), solve=lambda _: None)

    def told(events):
        return [
            each.size
            if isinstance(each, BatchReport)
            else (each.plan_id, each.status, each.decided_at)
            for each in events
        ]

    assert told(timeline.feed(plan("a"), EPOCH - 3590)) == [("a", "queued", at(-3590))]
    assert told(timeline.feed(plan("b"), EPOCH - 3540)) == [
        ("a", "approved", at(-3540)),
        1,
        ("b", "queued", at(-3540)),
    ]
    assert told(timeline.finish()) == [("b", "approved", at(-3480)), 1]
