import pytest

from skyslot_stream.decider.partition_state import PartitionState
from tests.stream.samples import origin


@pytest.mark.parametrize(
    ("records", "admitted"),
    [
        pytest.param([(0, 5), (1, 5), (0, 5), (1, 5), (2, 5)], [0, 1, 4], id="resent"),
        pytest.param([(7, 5), (0, 9), (1, 9), (0, 9)], [0, 1, 2], id="topic recreated"),
        pytest.param([(0, 9), (1, 4), (0, 9), (1, 4)], [0, 1], id="clock stepped back"),
        pytest.param([(7, 5), (0, 9), (7, 5), (1, 9)], [0, 1, 3], id="resent from a deleted topic"),
    ],
)
def test_only_new_records_are_admitted_with_a_recovery_after_each(records, admitted):
    table = {}

    def admit(offset, timestamp_ms):
        state = PartitionState({}, table, 0)
        is_new = state.admit(origin(offset=offset, timestamp_ms=timestamp_ms))
        table.update((key, value) for key, value, _ in state.take().table)
        return is_new

    assert [index for index, each in enumerate(records) if admit(*each)] == admitted
