"""The options of every command that reads mission and zone files."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skyslot.cli.options import Command, option_group
from skyslot.cli.terminal import remark, so_many

if TYPE_CHECKING:
    from skyslot.formats import Conversion, Options

# By the heading that they stand under in the help: name, type, placeholder and help.
_GROUPS: dict[str, list[tuple[str, Any, str | None, str]]] = {
    "Which flight": [
        ("operator", str, "ID", "Default: the file's, else SKYSLOT_OPERATOR, else your login."),
        ("airspace", str, "NAME", "Default: the one that holds the flight."),
        ("plan_id", str, "ID", "Default: the file's, else its name and the take-off time."),
        ("revision", int, "N", "A higher revision amends the plan with the same id."),
        ("on_ground", bool, None, "The amended flight has not left, and gives up its approval."),
    ],
    "When it flies": [
        (
            "takeoff",
            str,
            "TIME",
            'When to leave: now, +15min, 14:30, "tomorrow 10:00" or "2030-06-03 10:00+02:00". '
            "Moves a file's own times.",
        ),
        ("timezone", str, "ZONE", "The zone of times that have no offset, as in Europe/Vienna."),
        ("takeoff_window_s", float, "S", "How late the flight may leave and stay clear."),
        ("speed_tolerance", float, "FRACTION", "How much slower or faster it may fly."),
    ],
    "If it has to wait": [
        ("priority", int, "N", "A greater priority waits less."),
        ("max_delay_s", float, "S", "Be rejected rather than wait longer."),
        ("notice_s", float, "S", "In rolling mode, have a firm answer this long before take-off."),
        ("accept_earlier", bool, None, "Be moved earlier, if what it waits for is freed."),
        ("accept_overlap", bool, None, "An emergency does not wait for flights in the air."),
        ("levels_m", str, "M,M,...", "Other cruise heights to fly at, if that saves waiting."),
    ],
    "The aircraft": [
        ("vehicle", str, "KIND", "multirotor, fixed-wing or vtol."),
        ("autopilot", str, "NAME", "ardupilot or px4. Default: the file's, else either."),
        ("speed_mps", float, "MPS", "Its own speed, where the file does not set one."),
        ("climb_mps", float, "MPS", "Its fastest climb or descent."),
        ("return_alt_m", float, "M", "The height above home at which it is set to return."),
        ("system", int, "ID", "Its MAVLink id, if a log has several aircraft."),
    ],
    "The route, where the file does not say": [
        ("home", str, "LAT,LNG[,AMSL_M]", "Where it takes off."),
        ("alt_m", float, "M", "The height of a line, or the ceiling of an area."),
        ("altitude_ref", str, "REF", "What heights are above: AGL, AMSL, W84 or HOME."),
        ("finish", str, "HOW", "What follows the last point: return, land or reverse."),
        ("landing_below_m", float, "M", "How far below home the ground may be where it lands."),
    ],
    "Areas": [
        ("as_area", bool, None, "Reserve the area round a whole mission, in place of its route."),
        ("duration_s", float, "S", "How long an area is used."),
        ("radius_m", float, "M", "The radius of a circle round each point that has none."),
    ],
    "Columns and features": [
        (
            "property",
            list[str],
            "NAME=MEANING",
            "What a property or column means, as in TOP=ceiling_ft, or NAME=ignore. Repeatable.",
        ),
        (
            "skip",
            list[str],
            "NAME",
            "Leave out the feature or zone so named, or all points, lines or empty ones. "
            "Repeatable.",
        ),
    ],
    "Geofences": [
        ("as_geofence", bool, None, "Read GeoJSON, KML, CSV or ASTM areas as geofences."),
        (
            "close_conditional",
            bool,
            None,
            "Whether CONDITIONAL zones are closed to all but those exempted.",
        ),
        ("exempt", list[str], "ID", "An operator who may enter the geofences. Repeatable."),
        ("exempt_plan", list[str], "OPERATOR/PLAN", "A plan that may enter them. Repeatable."),
    ],
}


def convert_options(command: Command) -> Command:
    """Replaces a command's parameter `conversion: Options` by the options that make one."""
    return only_convert_options(*(name for group in _GROUPS.values() for name, *_ in group))(
        command
    )


def only_convert_options(*names: str) -> Callable[[Command], Command]:
    """As `convert_options`, for a command that takes only the options named."""
    options = [
        _parameter(heading, *option)
        for heading, group in _GROUPS.items()
        for option in group
        if option[0] in names
    ]
    return option_group("conversion", options, _conversion)


def _conversion(**given: Any) -> "Options":
    from skyslot.formats import Options

    given["levels_m"] = parse_levels_m(given.get("levels_m"))
    for name in ("exempt", "exempt_plan", "property", "skip"):
        given[name] = tuple(given.get(name) or ())
    for name in {"vehicle", "autopilot", "finish"} & {name for name in given if given[name]}:
        given[name] = given[name].lower().replace("_", "-")
    return Options(**given)


def parse_levels_m(text: str | None) -> tuple[float, ...]:
    """The heights of a `--levels-m`, as in 60,90,120."""
    from skyslot.formats.parsing.reading import at
    from skyslot.formats.parsing.values import LENGTH, quantity

    with at("--levels-m"):
        return () if text is None else tuple(quantity(each, LENGTH) for each in text.split(","))


def show_assumptions(file: str, conversion: "Conversion") -> None:
    """Prints a file's format, and what was assumed in reading it, on standard error."""
    remark(f"{file}: {conversion.format}, {so_many(len(conversion.requests), 'request')}")
    for assumption in conversion.assumptions:
        remark(f"  assumed: {assumption}")


def _parameter(
    heading: str, name: str, kind: Any, metavar: str | None, text: str
) -> inspect.Parameter:
    flag, is_on = "--" + name.replace("_", "-"), name == "close_conditional"
    option = typer.Option(
        f"{flag}/--open-conditional" if is_on else flag,
        metavar=metavar,
        help=text,
        rich_help_panel=heading,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=is_on if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, option],
    )
