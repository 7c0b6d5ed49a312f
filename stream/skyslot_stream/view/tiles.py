"""The base map: where a browser fetches its tiles, and whom the page credits for them."""

import re
from dataclasses import dataclass

from skyslot_schemas.errors import SkyslotError

# One named host, as it goes into the content security policy, which has no form for IPv6.
_ADDRESS = re.compile(
    r"(?P<origin>https?://[a-z0-9-]+(\.[a-z0-9-]+)*(:[0-9]{1,5})?)/\S*", re.A | re.I
)
_PLACEHOLDER = re.compile(r"\{(z|x|y|-y|r)\}")


@dataclass(frozen=True)
class Tiles:
    """A source of Web Mercator raster tiles. `origin` is the scheme, host and port of `url`."""

    url: str
    origin: str
    credit: str


def tiles_from(url: str | None, credit: str | None) -> Tiles | None:
    """The base map that `--tiles` and `--tiles-credit` name, or None if neither is given."""
    if not url and not credit:
        return None
    if not url or not credit or not credit.strip():
        raise SkyslotError("--tiles and --tiles-credit go together: a base map must be credited")
    # No message repeats the address, which may hold a key.
    address = _ADDRESS.fullmatch(url)
    if address is None:
        raise SkyslotError(
            "--tiles: give an address such as https://tiles.example/{z}/{x}/{y}.png, "
            "with one host name or IPv4 address, no {s}, no password and no space"
        )
    found = {name.removeprefix("-") for name in _PLACEHOLDER.findall(url)}
    if missing := [f"{{{name}}}" for name in "zxy" if name not in found]:
        raise SkyslotError(f"--tiles: the address lacks {' and '.join(missing)}")
    if re.search("[{}]", _PLACEHOLDER.sub("", url)):
        raise SkyslotError(
            "--tiles: only {z}, {x}, {y}, {-y} and {r} are filled in; write out any other value"
        )
    return Tiles(url, address["origin"], credit)
