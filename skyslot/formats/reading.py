"""What every reader shares while it reads one file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from skyslot.formats.options import Options, flag
from skyslot.formats.parsing import times, values
from skyslot_schemas.errors import SkyslotError

Fields = dict[str, Any]


@dataclass(frozen=True)
class Draft:
    """A request's fields, before ids and options are added and it is checked."""

    fields: Fields
    place: str = ""
    name: str | None = None


@contextmanager
def at(place: str) -> Iterator[None]:
    """Names the place in any refusal from within."""
    try:
        yield
    except SkyslotError as error:
        raise SkyslotError(f"{place}: {error}" if place else str(error)) from None


@dataclass
class Reading:
    """The reading of one file: its options, which of them were used, and what was assumed."""

    options: Options
    # The file's name, without folders or extension.
    stem: str = "flight"
    assumptions: dict[str, None] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    _has_own_time: set[bool] = field(default_factory=set)

    def __post_init__(self) -> None:
        with at("--timezone"):
            self.zone = times.zone(self.options.timezone) if self.options.timezone else None
        with at("--takeoff"):
            asked = self.options.takeoff
            self.asked_takeoff = None if asked is None else times.takeoff(asked, self.zone)

    def assume(self, text: str) -> None:
        """Notes an assumption, which the user is shown once."""
        self.assumptions[text] = None

    def option(self, name: str) -> Any:
        """An option's value. One that nothing asks for is reported as having had no effect."""
        self.used.add(name)
        return getattr(self.options, name)

    def needed(self, name: str, lack: str) -> float:
        """An option that must be given, because the file `lack`s something."""
        value: float | None = self.option(name)
        if value is None:
            raise SkyslotError(f"{lack}; give {flag(name)}")
        return value

    def time(self, value: object, is_utc: bool = False) -> datetime:
        return times.moment(value, UTC if is_utc else self.zone)

    def takeoff(self, in_file: datetime | None = None) -> datetime:
        """A flight's take-off: the file's own time if it has one, and otherwise `--takeoff`."""
        takeoff = in_file or self.asked_takeoff
        if takeoff is None:
            raise SkyslotError(
                'has no take-off time; give --takeoff, as in --takeoff "2030-06-03 10:00+02:00"'
            )
        self.has_own_time(in_file is not None)
        return takeoff

    def has_own_time(self, has: bool = True) -> None:
        """Notes whether a flight has its own time, as all of a file's must, or none."""
        self._has_own_time.add(has)
        if len(self._has_own_time) > 1:
            raise SkyslotError("some flights have a take-off time and some do not")

    def altitude_ref(self) -> str | None:
        with at("--altitude-ref"):
            given = self.option("altitude_ref")
            return None if given is None else values.reference(given)

    def home(self) -> tuple[values.Place, float | None] | None:
        """`--home`: the place, and its height above sea level if that is given."""
        given = self.option("home")
        if given is None:
            return None
        with at("--home"):
            parts = [values.number(part, decimal=".") for part in given.split(",")]
            if len(parts) not in (2, 3):
                raise SkyslotError("write LAT,LNG or LAT,LNG,AMSL_M")
            return values.place(parts[0], parts[1]), parts[2] if len(parts) == 3 else None
