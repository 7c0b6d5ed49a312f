"""The ids of an airspace's operational intents and subscriptions."""

from hashlib import sha256
from uuid import UUID

from skyslot_schemas.settings import Airspace


def derive_id(airspace: Airspace, *parts: object) -> str:
    """An id in the form of a UUID version 4, which starts with the airspace's own mark."""
    digest = sha256(repr((airspace.name, *parts)).encode()).digest()
    return str(UUID(bytes=_mark(airspace) + digest[:12], version=4))


def is_derived(airspace: Airspace, entity_id: str) -> bool:
    """Whether the id has the airspace's mark. Airspaces that share a `base_url` differ in it."""
    return entity_id.startswith(_mark(airspace).hex())


def _mark(airspace: Airspace) -> bytes:
    assert airspace.astm is not None
    return sha256(repr((airspace.astm.base_url, airspace.name)).encode()).digest()[:4]
