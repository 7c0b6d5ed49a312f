"""Running the risk study, and setting out its results."""

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from pydantic import ValidationError

from skyslot.files import read_records
from skyslot.files.airspaces import with_terrain
from skyslot.files.stream import MIB, read_bytes
from skyslot.margins.fit import FittedMargins, fit_margins
from skyslot.replay.reading import Received, receive
from skyslot.study import charts
from skyslot.study.folder import StudyFolder
from skyslot.study.page import Results, Section
from skyslot.study.risk import schedules
from skyslot.study.risk.schedules import RiskPoint
from skyslot.study.stats import MeanWithInterval
from skyslot.study.tables import Cell, Figure, ResultTable, UsersText
from skyslot.traffic.errors import CORRELATION_S, ErrorModel
from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import explain
from skyslot_schemas.requests import Migration, Plan, Report
from skyslot_schemas.settings import Airspace

CONFIDENCES = (0.5, 0.9, 0.99, 0.999)


def read_error_models(path: Path) -> dict[str, ErrorModel]:
    """Each operator's errors, from the output of `skyslot margins --format json`."""
    try:
        found = json.loads(read_bytes(path, 16 * MIB))
        errors = {name: each["errors"] for name, each in found.items()}
        return {name: ErrorModel(**each) for name, each in errors.items() if each is not None}
    except ValidationError as error:
        raise SkyslotError(f"{path}: errors: {explain(error)}") from None
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise SkyslotError(f"{path} is not the output of `skyslot margins --format json`") from None


class RiskStudy:
    """A recording's plans, with no deconfliction, on several margins, and on the file's own.

    `measured` has each operator's errors. Without it, all have those of the default `ErrorModel`.
    """

    size = len(CONFIDENCES) + 2

    def __init__(
        self,
        out: Path,
        recording: Path,
        airspaces: Mapping[str, Airspace],
        measured: Mapping[str, ErrorModel] | None,
        min_buffer_m: tuple[float, float],
        draws: int,
    ) -> None:
        self._airspaces = {name: with_terrain(each) for name, each in airspaces.items()}
        self._min_buffer_m, self._draws, self._is_measured = min_buffer_m, draws, bool(measured)
        self._least_m = 2 * min_buffer_m[0], 2 * min_buffer_m[1]
        # Reports belong to the flights that were really flown, and a migration would undo metres.
        self._requests = [
            each
            for each in receive(read_records(recording), airspaces)
            if isinstance(each, Received) and not isinstance(each.request, Report | Migration)
        ]
        grids = {name: Grid(each) for name, each in self._airspaces.items()}
        self._requested = schedules.as_requested(self._requests, grids)
        if not self._requested:
            raise SkyslotError(f"{recording} has no plan that is a path, so nothing can be flown")
        operators = sorted({each.operator_id for each in self._requested})
        if measured is not None and (missing := [e for e in operators if e not in measured]):
            raise SkyslotError(f"--errors has no measured flight of the operator {missing[0]!r}")
        self._models = {name: measured[name] if measured else ErrorModel() for name in operators}
        self.folder = StudyFolder(out, {"study": "risk"})

    def run(self, advance: Callable[[], None]) -> Results:
        margins = self._margins()
        found = []
        for point in self._points(margins):
            found.append(point)
            advance()
        headline = _points_table(found)
        return Results(
            title="What the margins buy",
            introduction=self._introduction(),
            warnings=self._warnings(),
            headline=headline,
            sections=[
                Section("Losses of separation against delay", [], [headline], [_chart(found)]),
                Section("The errors", [_ERRORS], [self._errors_table()]),
                Section("The margins", [_MARGINS], [_margins_table(margins)], folded=True),
            ],
        )

    def _margins(self) -> dict[float, dict[str, FittedMargins]]:
        margins: dict[float, dict[str, FittedMargins]] = {each: {} for each in CONFIDENCES}
        for model in dict.fromkeys(self._models.values()):
            owners = {name for name, each in self._models.items() if each == model}
            paths = [each for each in self._requested if each.operator_id in owners]
            errors = schedules.simulated_errors(paths, model)
            for share in CONFIDENCES:
                fit = fit_margins(errors, share, self._min_buffer_m)
                assert fit is not None
                margins[share] |= dict.fromkeys(sorted(owners), fit)
        return margins

    def _points(self, margins: Mapping[float, Mapping[str, FittedMargins]]) -> Iterator[RiskPoint]:
        def fly(name: str, paths: list[schedules.ScheduledPath]) -> RiskPoint:
            return schedules.fly(name, paths, self._models, self._least_m, self._draws)

        yield fly("No deconfliction", self._requested)
        for share, entries in margins.items():
            airspaces = {n: schedules.with_margins(e, entries) for n, e in self._airspaces.items()}
            yield fly(
                f"Margins for {100 * share:g}%", schedules.as_approved(self._requests, airspaces)
            )
        yield fly("The file's margins", schedules.as_approved(self._requests, self._airspaces))

    def _introduction(self) -> str:
        return (
            f"The plans are decided on each set of margins, and flown {self._draws} times with "
            f"drawn errors. Two aircraft lose separation if they come within {self._least_m[0]:g} "
            f"m sideways and {self._least_m[1]:g} m in height. A pair counts once in each draw. "
            "Nobody avoids anybody, and no flight reports. All intervals are for 95%."
        )

    def _warnings(self) -> list[str]:
        if self._is_measured:
            warnings = ["The errors are simulated: normal, with the deviations that were measured."]
        else:
            warnings = [f"The errors are simulated, and assumed to be {ErrorModel()}."]
        plans = (each.request for each in self._requests)
        if others := sum(isinstance(e, Plan) and e.operation.kind != "linear" for e in plans):
            warnings.append(
                f"{others:,} plans are no paths. They hold airspace, and are not flown."
            )
        return warnings

    def _errors_table(self) -> ResultTable:
        header = ["Operator", "Take-off (s)", "Speed (%)", "Across track (m)", "Height (m)"]
        rows: list[list[Cell]] = [
            [UsersText(name), e.takeoff_s, round(100 * e.speed, 4), e.across_m, e.height_m]
            for name, e in self._models.items()
        ]
        return ResultTable("errors", header, rows)


_ERRORS = (
    "Each figure is one standard deviation of a normal error. A flight has one error at take-off "
    "and one in speed. Its errors across track and in height wander, with a correlation time of "
    f"{CORRELATION_S} s. Failures, wind and other rare causes are not in the model."
)
_MARGINS = "Each entry is what `skyslot margins` would derive from many flights with these errors."


def _points_table(found: list[RiskPoint]) -> ResultTable:
    header = ["Margins", "Flights", "Mean delay (s)", "Losses", "Flight hours"]
    header += ["Losses a flight hour", "At least", "At most"]
    rows: list[list[Cell]] = [
        [
            each.name,
            each.flights,
            Figure(each.delay_s) if each.flights else None,
            each.losses,
            Figure(MeanWithInterval(each.flight_hours)),
            *(float(f"{rate:.3g}") if each.flights else None for rate in each.rate),
        ]
        for each in found
    ]
    return ResultTable("risk", header, rows)


def _margins_table(margins: Mapping[float, Mapping[str, FittedMargins]]) -> ResultTable:
    header = ["Operator", "Share", "Take-off window (s)", "Speed tolerance"]
    rows: list[list[Cell]] = [
        [UsersText(name), share, each.takeoff_window_s, each.speed_tolerance, *each.buffer_m]
        for share, entries in margins.items()
        for name, each in entries.items()
    ]
    return ResultTable("margins", [*header, "Buffer sideways (m)", "Buffer in height (m)"], rows)


def _chart(found: list[RiskPoint]) -> charts.Chart:
    figure = charts.canvas()
    axes = figure.subplots()
    for point, colour in zip(found, charts.COLOURS, strict=False):
        if not point.flights:
            continue
        rate, low, high = point.rate
        # A logarithmic axis has no zero, so a point with no loss is drawn at its upper bound.
        axes.errorbar(
            point.delay_s.mean,
            rate or high,
            xerr=min(point.delay_s.margin or 0, point.delay_s.mean),
            yerr=[[rate - low], [high - rate]] if rate else None,
            fmt="o" if rate else "v",
            color=colour,
            capsize=3,
            label=point.name,
        )
    axes.set_yscale("log")
    axes.set_xscale("symlog", linthresh=10)
    axes.set_xlim(left=-0.5)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    charts.style(axes, "Mean delay (s)", "Losses of separation a flight hour")
    charts.legend(axes, 3)
    caption = "Simulated losses against delay. A triangle had no loss, and marks its upper bound."
    return charts.finish(figure, "risk", caption)
