import pytest

from skyslot_stream.kafka import decision_index
from tests.skyslot.history.past import open_past


@pytest.fixture
async def past(connection, monkeypatch):
    """Its blocks are short, so that a few decisions make an index."""
    monkeypatch.setattr(decision_index, "BLOCK_OFFSETS", 6)
    async with open_past(connection) as past:
        yield past
