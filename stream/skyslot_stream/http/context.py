"""What the routers on the service's port know of the service."""

import ipaddress
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from skyslot_schemas.settings import Airspace
from skyslot_stream.connection import Connection
from skyslot_stream.topics import Topics


@dataclass(frozen=True)
class ServiceContext:
    """`airspaces()` gives those in force, which change when a worker starts with another file."""

    connection: Connection
    airspaces: Callable[[], Mapping[str, Airspace]]
    host: str = "127.0.0.1"
    port: int = 8080

    @property
    def topics(self) -> Topics:
        return Topics(self.connection.prefix)

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"
