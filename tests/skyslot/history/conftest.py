import pytest

from tests.skyslot.history.past import open_past


@pytest.fixture
async def past(connection, monkeypatch, tmp_path):
    monkeypatch.setenv("SKYSLOT_CACHE_DIR", str(tmp_path))
    async with open_past(connection) as opened:
        yield opened
