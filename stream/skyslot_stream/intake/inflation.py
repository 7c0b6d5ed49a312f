"""Bounding what a compressed batch may expand to.

A broker limits only the compressed size, and aiokafka expands a batch whole. A few kilobytes from
one operator could otherwise exhaust intake's memory at every start, and so stop everybody.
"""

import mmap
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any, cast

import cramjam
from aiokafka import codec
from aiokafka.consumer import fetcher
from aiokafka.record import default_records
from aiokafka.record.memory_records import MemoryRecords

MAX_INFLATED_BYTES = 16 * 2**20
# The header of the record that stands in for a batch that was too large.
OVERSIZED = "skyslot-oversized"

_buffer = mmap.mmap(-1, MAX_INFLATED_BYTES)


class _Meter:
    inflated_bytes = 0


def bound_inflation() -> None:
    """Applies to every consumer in this process."""
    reader: Any = sys.modules[default_records.DefaultRecordBatch.__module__]
    reader.gzip_decode = partial(_inflate, cramjam.gzip.decompress_into)
    reader.lz4_decode = partial(_inflate, cramjam.lz4.decompress_into)
    reader.zstd_decode = partial(_inflate, cramjam.zstd.decompress_into)
    reader.snappy_decode = _inflate_snappy
    fetcher.MemoryRecords = _Fetched


def _inflate(decompress_into: Callable[[Any, Any], int], data: bytes) -> bytes:
    size = MAX_INFLATED_BYTES
    try:
        size = decompress_into(data, _buffer)
    finally:
        _Meter.inflated_bytes += size
    return _buffer[:size]


def _inflate_snappy(data: bytes) -> bytes:
    """Snappy's format cannot expand more than about twentyfold."""
    inflated: bytes = codec.snappy_decode(data)
    _Meter.inflated_bytes += len(inflated)
    return inflated


class _Fetched:
    """One partition's batches from one fetch. Those past the limit are left for the next fetch."""

    def __init__(self, data: bytes) -> None:
        self._batches = MemoryRecords(data)
        self._inflated_bytes = 0
        self.size_in_bytes = self._batches.size_in_bytes

    def has_next(self) -> bool:
        return self._inflated_bytes < MAX_INFLATED_BYTES and self._batches.has_next()

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        return _Compressed(batch, self) if getattr(batch, "compression_type", 0) else batch

    def open(self, batch: Any) -> Iterator[Any]:
        before = _Meter.inflated_bytes
        try:
            return cast(Iterator[Any], iter(batch))
        except cramjam.DecompressionError:
            stand_in = SimpleNamespace(
                offset=batch.next_offset - 1,
                timestamp=batch.max_timestamp,
                timestamp_type=batch.timestamp_type,
                headers=[(OVERSIZED, b"")],
                **dict.fromkeys(("key", "value", "checksum")),
            )
            return iter([stand_in])
        finally:
            self._inflated_bytes += _Meter.inflated_bytes - before


class _Compressed:
    def __init__(self, batch: Any, fetched: _Fetched) -> None:
        self._batch = batch
        self._fetched = fetched

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        return self._fetched.open(self._batch)
