from contextlib import closing

import pytest

from tests.stream.outside import Outside


@pytest.fixture
def outside(broker, prefix):
    with closing(Outside(broker, prefix)) as client:
        yield client
