import functools

import pytest

from skyslot_schemas.errors import SkyslotError
from tests.skyslot.formats.missions import converted


@pytest.fixture
def read(tmp_path):
    """Saves text, bytes or JSON as a file and converts it."""
    return functools.partial(converted, tmp_path)


@pytest.fixture
def one(read):
    def only_request(content, **options):
        (request,) = read(content, **options).requests
        return request

    return only_request


@pytest.fixture
def refusal(read):
    def message(content, **options):
        with pytest.raises(SkyslotError) as caught:
            read(content, **options)
        return str(caught.value)

    return message
