"""The socket that the service listens on."""

import re
import socket

from skyslot_schemas.errors import SkyslotError

DEFAULT_ADDRESS = "127.0.0.1:8080"

_ADDRESS = re.compile(r"(?:(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^:]*)):)?(?P<port>[0-9]{1,5})")


def listen(address: str) -> socket.socket:
    """Opens a socket at HOST:PORT. With no host it is loopback, and port 0 takes a free one."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match["port"]) > 65535:
        raise SkyslotError(f"--http: {address!r} is not HOST:PORT, such as {DEFAULT_ADDRESS}")
    host = match["ipv6"] or match["host"] or "127.0.0.1"
    family = socket.AF_INET6 if match["ipv6"] else socket.AF_INET
    try:
        return socket.create_server((host, int(match["port"])), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise SkyslotError(f"cannot listen on {address}: {cause} (see --http)") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
