"""What the study's figures share. They are drawn without pyplot, so no window can open."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from skyslot.study.tables import Figure
from skyslot_schemas.text import printable

# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#555555", "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
_MARKERS = "osD^v"
# Series often coincide, and a dashed one lets the one below show.
_DASHES = ("-", "-", (0, (4, 2)), (0, (1, 1)), "-.")
_UNPROVEN = "Not proven optimal"
_LONGEST_LABEL = 28


@dataclass(frozen=True)
class Chart:
    """A finished figure. `name` is its file's, without the ending."""

    name: str
    caption: str
    png: bytes


def canvas(width: float = 7.2, height: float = 4.0) -> Canvas:
    return Canvas(figsize=(width, height), dpi=130, layout="constrained")


def style(axes: Axes, x_label: str, y_label: str, grid: str = "y") -> None:
    """Labels the axes, and gives them the study's look."""
    axes.set_xlabel(x_label)
    axes.set_ylabel(y_label)
    axes.spines[["top", "right"]].set_visible(False)
    (axes.yaxis if grid == "y" else axes.xaxis).grid(color="#e3e3e3")
    axes.set_axisbelow(True)


def line(
    axes: Axes, xs: Sequence[float], figures: Sequence[Figure], label: str, series: int
) -> None:
    """Draws a series with its confidence band, and rings each point that is not proven."""
    colour, means = COLOURS[series], [each.value.mean for each in figures]
    marks: dict[str, Any] = {
        "marker": _MARKERS[series],
        "markersize": 4,
        "linestyle": _DASHES[series],
    }
    axes.plot(xs, means, color=colour, label=label, clip_on=False, **marks)
    margins = [each.value.margin or 0 for each in figures]
    if any(margins):
        lows = [mean - margin for mean, margin in zip(means, margins, strict=True)]
        highs = [mean + margin for mean, margin in zip(means, margins, strict=True)]
        axes.fill_between(xs, lows, highs, color=colour, alpha=0.12, linewidth=0)
    ring(axes, [(x, f.value.mean) for x, f in zip(xs, figures, strict=True) if not f.proven])


def ring(axes: Axes, points: Sequence[tuple[float, float]]) -> None:
    """Marks points as not proven optimal."""
    if points:
        label = None if _UNPROVEN in axes.get_legend_handles_labels()[1] else _UNPROVEN
        xs, ys = zip(*points, strict=True)
        axes.scatter(xs, ys, s=110, facecolors="none", edgecolors="#c00000", zorder=5, label=label)


def legend(axes: Axes, columns: int) -> None:
    """Puts the legend above the axes, where no curve can run into it."""
    keys = sorted(axes.get_legend_handles_labels()[0], key=lambda k: k.get_label() == _UNPROVEN)
    axes.figure.legend(
        handles=keys, loc="outside upper center", ncols=columns, frameon=False, fontsize=9
    )


def label_of(text: str) -> str:
    """An id as a label, to be set with `parse_math=False`: dollar signs would start a formula."""
    text = printable(text)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def finish(figure: Canvas, name: str, caption: str) -> Chart:
    """Renders the figure as a PNG."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # An id in a script that the font lacks is drawn as boxes; the tables have it in full.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="png", metadata={"Software": None})
    return Chart(name, caption, buffer.getvalue())
