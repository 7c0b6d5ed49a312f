"""Sharing as the HTTP application sees it: its routes, its metrics and its work."""

from collections.abc import Mapping
from urllib.parse import urlsplit

from fastapi import APIRouter

from skyslot_schemas.settings import Airspace
from skyslot_stream.astm.harness import Harness
from skyslot_stream.astm.routes import provider_router
from skyslot_stream.astm.service import Sharing
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.runtime.tasks import until_one_ends


class SharingApp:
    """Raises SkyslotError if a secret or a key that an airspace names cannot be read."""

    def __init__(
        self, airspaces: Mapping[str, Airspace], options: WorkerOptions, test_interface: bool
    ) -> None:
        self._sharing = Sharing(airspaces, options)
        self._harness = Harness(self._sharing) if test_interface else None
        self._paths = {urlsplit(e.astm.base_url).path for e in airspaces.values() if e.astm}

    def router(self) -> APIRouter:
        """The routes: under the path of each `base_url`, and at the root for a proxy."""
        router = APIRouter()
        for path in sorted({"", *self._paths}):
            router.include_router(provider_router(self._sharing), prefix=path)
            if self._harness is not None:
                router.include_router(self._harness.router(), prefix=path)
        return router

    def exposition(self) -> bytes:
        return self._sharing.exposition()

    def obstacles(self) -> list[str]:
        """Why it is not ready. A DSS that is away is no reason, as details can still be served."""
        return [] if self._sharing.is_ready else ["sharing waits for its stored state"]

    async def run(self) -> None:
        await until_one_ends(self._sharing.run(), *([self._harness.run()] if self._harness else []))
