"""Ports on loopback."""

import os
import random
import socket

from skyslot_schemas.errors import SkyslotError

HOST = "127.0.0.1"

# Below every system's range for outgoing connections, any of which could otherwise take the port
# before Kafka has bound it, or while Kafka restarts.
_CANDIDATES = range(12000, 32000)


def free_port() -> int:
    """A port that nothing uses."""
    for port in random.SystemRandom().sample(_CANDIDATES, 100):
        if _obstacle(port) is None:
            return port
    raise SkyslotError(f"found no free port on {HOST}")


def require_free(port: int) -> None:
    """Raises SkyslotError, with the cause, unless the port can be listened on."""
    if not 0 < port < 65536:
        raise SkyslotError(f"{port} is not a port: use 1 to 65535")
    if obstacle := _obstacle(port):
        raise SkyslotError(f"Kafka cannot listen on {HOST}:{port}: {obstacle}")


def _obstacle(port: int) -> str | None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        return os.strerror(error.errno or 0)
    return None
