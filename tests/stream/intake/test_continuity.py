from types import SimpleNamespace

from skyslot_stream.intake.continuity import Continuity


async def test_intake_goes_back_only_once_on_a_recreated_topic_that_starts_with_an_abort():
    async def first_after(*_):
        return 0

    def run(offset, timestamp):
        return [SimpleNamespace(offset=offset, timestamp=timestamp, timestamp_type=1)]

    continuity = Continuity(SimpleNamespace(first_after=first_after))
    fetched = [run(4, 1000), run(5, 9000), run(2, 9000)]
    assert [await continuity.skipped_from("t", each) for each in fetched] == [None, 0, None]
