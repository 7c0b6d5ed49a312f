"""The counterparts of the paper's Figures 8 to 12, and its five cases beside ours."""

from dataclasses import replace
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Polygon

from skyslot.study.charts import COLOURS, Chart, canvas, finish, legend, line, ring, style
from skyslot.study.paper.experiments import (
    ALL_SEPARATIONS_MIN,
    CASE_TITLES,
    CASES,
    DAY_MIN,
    FCFS,
    FIGURE_9_FAIRNESS,
    PERCENTS,
    SWEPT_FAIRNESS,
    WINDOWS_MIN,
    Experiment,
)
from skyslot.study.paper.sampling import Day, StudiedDays
from skyslot.study.paper.tables import PUBLISHED_RATIOS
from skyslot.traffic import preset_airspace
from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.operations import Area, Linear
from skyslot_schemas.requests import Geofence

# Days differ far more in minutes than in ratios, so bands in minutes would hide a trend.
_RATIO = "Total delay, as a share of FCFS's"
_LINEAR, _AREA, _STATIC, _TIMED = COLOURS[1], COLOURS[3], COLOURS[0], COLOURS[4]


def cases(sample: StudiedDays) -> Chart:
    """Total delay in the five cases, ours beside the paper's."""
    figure = canvas(7.2, 3.6)
    axes, seeds = figure.subplots(), len(sample.days)
    ours = [sample.figure(case, "ratio") for case in CASES.values()]
    means, places = [each.value.mean for each in ours], np.arange(len(CASES))
    label = (
        f"Skyslot: mean of {seeds} generated days" if seeds > 1 else "Skyslot: one generated day"
    )
    own = axes.bar(places - 0.2, means, 0.38, color=COLOURS[1], label=label)
    paper = axes.bar(places + 0.2, PUBLISHED_RATIOS, 0.38, color="#c4c9d0", label="The paper's day")
    axes.bar_label(own, fmt="%.2f", label_type="center", color="w")
    axes.bar_label(paper, fmt="%.2f", label_type="center")
    if seeds > 1:
        margins = [each.value.margin or 0 for each in ours]
        axes.errorbar(
            places - 0.2, means, margins, fmt="none", color="k", capsize=4, label="95% interval"
        )
    ring(axes, [(i - 0.2, each.value.mean) for i, each in enumerate(ours) if not each.proven])
    axes.set_xticks(places, [f"{name}\n{fill(CASE_TITLES[name], 16)}" for name in CASES])
    axes.set_ylim(0, None)
    style(axes, "", _RATIO)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return finish(figure, "cases", "Total delay in the five cases, as a share of FCFS's")


def figure_8(day: Day) -> Chart:
    """A map of one day's traffic."""
    grid = Grid(preset_airspace("paper"))
    figure = canvas(7.2, 6.4)
    axes = figure.subplots()
    for request in day.requests:
        if isinstance(request, Geofence):
            colour = _TIMED if request.start else _STATIC
            if request.circle:
                centre = grid.project(request.circle.lat, request.circle.lng)
                axes.add_patch(
                    Circle(centre, request.circle.radius_m, facecolor=colour, alpha=0.45)
                )
            elif request.polygon:
                axes.add_patch(
                    Polygon(grid.project_all(request.polygon), facecolor=colour, alpha=0.45)
                )
        elif isinstance(request.operation, Linear):
            corners = grid.project_all(request.operation.waypoints)
            axes.plot(*corners.T, color=_LINEAR, linewidth=0.7, alpha=0.75)
        elif isinstance(request.operation, Area) and request.operation.polygon:
            corners = grid.project_all(request.operation.polygon)
            axes.add_patch(Polygon(corners, edgecolor=_AREA, facecolor=_AREA + "22", linewidth=0.7))
    axes.set(xlim=(0, grid.size_m[0]), ylim=(0, grid.size_m[1]), aspect="equal")
    axes.set(xlabel="East (m)", ylabel="North (m)")
    keys = [
        Line2D([], [], color=_LINEAR, label="Linear flight"),
        Patch(edgecolor=_AREA, facecolor=_AREA + "22", label="Area flight"),
        Patch(color=_STATIC, alpha=0.45, label="Static geofence"),
        Patch(color=_TIMED, alpha=0.45, label="Timed geofence"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    caption = (
        f"Figure 8: the traffic of seed {day.seed}, from above. A route that crosses a geofence "
        "passes over it, or at a time when it is not active"
    )
    return finish(figure, "figure-8", caption)


def figure_9(sample: StudiedDays) -> Chart:
    """The effect of the fairness weight, with the whole day in one batch."""
    figure = canvas()
    axes = figure.subplots()
    runs = [Experiment(fairness=each) for each in FIGURE_9_FAIRNESS]
    line(axes, FIGURE_9_FAIRNESS, [sample.figure(run) for run in runs], "Total delay", 1)
    deviations = [sample.figure(run, "deviation_min") for run in runs]
    line(axes, FIGURE_9_FAIRNESS, deviations, "Deviation from FCFS", 2)
    _with_fcfs(axes, sample.mean(FCFS), "Fairness λ", "Minutes")
    return finish(figure, "figure-9", "Figure 9: fairness, with the whole day in one batch")


def figure_10(sample: StudiedDays) -> Chart:
    """The effect of the share of plans that is optimised."""
    figure = canvas()
    axes = figure.subplots()
    for series, fairness in enumerate(SWEPT_FAIRNESS, 1):
        delays = [sample.figure(Experiment(percent, fairness), "ratio") for percent in PERCENTS]
        line(axes, PERCENTS, delays, f"λ = {fairness}", series)
    _with_fcfs(axes, 1, "Plans optimised before FCFS takes over (%)", _RATIO)
    return finish(figure, "figure-10", "Figure 10: the share of plans that is optimised")


def figure_11(sample: StudiedDays) -> Chart:
    """The effect of the size of the batches."""
    figure = canvas()
    axes = figure.subplots()
    counts = [DAY_MIN // window for window in WINDOWS_MIN]
    for series, fairness in enumerate(SWEPT_FAIRNESS, 1):
        delays = [sample.figure(Experiment(100, fairness, each), "ratio") for each in WINDOWS_MIN]
        line(axes, counts, delays, f"λ = {fairness}", series)
    axes.set_xticks(counts, [f"{count}\n({DAY_MIN // count})" for count in counts])
    _with_fcfs(axes, 1, "Batches in the day (and minutes in each)", _RATIO)
    return finish(figure, "figure-11", "Figure 11: the size of the batches")


def figure_12(sample: StudiedDays) -> Chart:
    """The effect of the separation, in all five cases."""
    figure = canvas()
    axes = figure.subplots()
    for series, (name, case) in enumerate(CASES.items()):
        delays = [sample.figure(replace(case, separation_min=s)) for s in ALL_SEPARATIONS_MIN]
        line(axes, ALL_SEPARATIONS_MIN, delays, f"{name}: {CASE_TITLES[name]}", series)
    axes.set_xticks(ALL_SEPARATIONS_MIN)
    axes.set_ylim(0, None)
    style(axes, "Separation (min)", "Total delay (min)")
    legend(axes, columns=3)
    return finish(figure, "figure-12", "Figure 12: separation, in all five cases")


def _with_fcfs(axes: Axes, fcfs: float, x_label: str, y_label: str) -> None:
    axes.axhline(fcfs, color=COLOURS[0], linewidth=1, label="FCFS's delay")
    axes.set_ylim(0, None)
    style(axes, x_label, y_label)
    legend(axes, columns=5)
