"""What every reader shares while it reads one file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

from skyslot.formats.options import MissingOption, Options
from skyslot.formats.parsing import takeoffs, times, values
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
        message = f"{place}: {error}" if place else str(error)
        if isinstance(error, MissingOption):
            error.args = (message,)
            raise
        raise SkyslotError(message) from None


@dataclass
class Reading:
    """The reading of one file: its options, which of them were used, and what was assumed."""

    options: Options
    # The file's name, without folders or extension.
    stem: str = "flight"
    assumptions: dict[str, None] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    # The properties that are not understood, each with the first place and value that was met.
    doubts: dict[str, str] = field(default_factory=dict)
    _has_own_time: set[bool] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.renamed = _renamed(self.options.property)
        self._skipped = {name.strip().casefold() for name in self.options.skip}
        with at("--timezone"):
            self.zone = times.zone(self.options.timezone) if self.options.timezone else None
        with at("--takeoff"):
            asked = self.options.takeoff
            takeoff = None if asked is None else takeoffs.read(asked, self.zone)
        self.asked_takeoff = takeoff.time if takeoff else None
        if takeoff and takeoff.explanation:
            self.assume(takeoff.explanation)

    def assume(self, text: str) -> None:
        """Notes an assumption, which the user is shown once."""
        self.assumptions[text] = None

    def option(self, name: str) -> Any:
        """An option's value. One that nothing asks for is reported as having had no effect."""
        self.used.add(name)
        return getattr(self.options, name)

    def skips(self, *names: str | None) -> bool:
        """Whether `--skip` leaves out something that goes by any of these names."""
        for name in filter(None, names if self._skipped else ()):
            # A label such as "placemark 2 (Mast)" is known by its number alone too.
            if {name.casefold(), name.partition(" (")[0].casefold()} & self._skipped:
                self.used.add("skip")
                self.assume(f"left out: {name[:80]} (--skip)")
                return True
        return False

    def needed(self, name: str, lack: str) -> float:
        """An option that must be given, because the file `lack`s something."""
        value: float | None = self.option(name)
        if value is None:
            raise MissingOption(name, lack)
        return value

    def time(self, value: object, is_utc: bool = False) -> datetime:
        return times.moment(value, UTC if is_utc else self.zone)

    def zone_limit(self, value: object, is_end: bool, is_utc: bool = False) -> datetime:
        """When a zone starts or ends. A date alone includes the whole of that day."""
        if (days := times.whole_days(value)) is None:
            return self.time(value, is_utc)
        return self.day(days[is_end], is_utc)[is_end]

    def day(self, day: date, is_utc: bool = False) -> tuple[datetime, datetime]:
        """A day's start and end: in `--timezone`, or else wherever on Earth it is that day."""
        zone = UTC if is_utc else self.zone
        if zone is None:
            self.assume(
                "a day with no hours is closed while it lasts in any time zone (--timezone)"
            )
        return times.day_span(day, zone)

    def takeoff(self, in_file: datetime | None = None) -> datetime:
        """A flight's take-off: the file's own time if it has one, and otherwise `--takeoff`."""
        takeoff = in_file or self.asked_takeoff
        if takeoff is None:
            raise MissingOption(
                "takeoff", "has no take-off time", '--takeoff 14:30 or "2030-06-03 10:00+02:00"'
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


def _renamed(entries: tuple[str, ...]) -> dict[str, str]:
    """What `--property` calls each property, by the plain word of the property's own name."""
    renamed: dict[str, str] = {}
    for entry in entries:
        names, _, meant = entry.rpartition("=")
        if not names or not meant.strip():
            raise SkyslotError(f"--property {entry}: write NAME=MEANING, as in TOP=ceiling_ft")
        renamed |= {values.word(name): meant.strip() for name in names.split(",")}
    return renamed
