import struct

from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.record.memory_records import MemoryRecords


def test_a_transaction_marker_that_compaction_has_emptied_is_passed_over():
    control_and_transactional, producer_id, no_records = 0x30, 7, 0
    # A version 2 batch's header, which is all that is left of it.
    fields = (5, 49, 0, 2, 0, control_and_transactional, 0, 0, 0, producer_id, 0, -1, no_records)
    batches = MemoryRecords(struct.pack(">qiibIhiqqqhii", *fields))
    place = TopicPartition("occupancy", 0)
    records = PartitionRecords(place, batches, [], 5, None, None, False, READ_COMMITTED)
    assert (list(records), records.next_fetch_offset) == ([], 6)
