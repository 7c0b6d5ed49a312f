"""The figures of a recording's study."""

from collections.abc import Mapping

import numpy as np
from matplotlib.ticker import MaxNLocator

from skyslot.study.charts import COLOURS, Chart, canvas, finish, label_of, style
from skyslot.study.comparison import Comparison
from skyslot.study.policies.choice import FCFS, Policy

_MOST_OPERATORS = 12
_MODE_COLOURS = {
    "fcfs": COLOURS[0],
    None: COLOURS[2],
    "batch": COLOURS[1],
    "hybrid": COLOURS[3],
    "rolling": COLOURS[4],
}


def policies(compared: Mapping[Policy, Comparison]) -> Chart:
    """Total delay, the longest delay and rejections under each policy."""
    figure = canvas(10, 1.2 + 0.3 * len(compared))
    delay, longest, refused = figure.subplots(1, 3, sharey=True, width_ratios=(4, 3, 2))
    places, totals = range(len(compared)), [each.total for each in compared.values()]
    colours = [_MODE_COLOURS[policy.mode] for policy in compared]
    bars = delay.barh(places, [total.delay_s for total in totals], color=colours)
    delay.bar_label(bars, fmt="{:,.0f}", padding=3, fontsize=9)
    bars = longest.barh(places, [total.max_delay_s for total in totals], color=colours)
    longest.bar_label(bars, fmt="{:,.0f}", padding=3, fontsize=9)
    bars = refused.barh(places, [total.refused for total in totals], color=COLOURS[5])
    refused.bar_label(bars, fmt="{:,.0f}", padding=3, fontsize=9)
    delay.set_yticks(places, _titles(compared))
    delay.invert_yaxis()
    delay.set_xlim(0, max(1, 1.3 * max(total.delay_s for total in totals)))
    longest.set_xlim(0, max(1, 1.35 * max(total.max_delay_s for total in totals)))
    refused.set_xlim(0, max(1, 1.25 * max(total.refused for total in totals)))
    refused.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    for axes, title in (delay, "Total delay (s)"), (longest, "Longest delay (s)"):
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.xaxis.set_major_formatter("{x:,.10g}")
        style(axes, title, "", grid="x")
    style(refused, "Rejected or revoked", "", grid="x")
    return finish(
        figure, "policies", "The approved flights' delay, and rejections, under each policy"
    )


def operators(compared: Mapping[Policy, Comparison]) -> Chart:
    """The operators' mean delays."""
    everyone = compared[FCFS].operators
    names = sorted(sorted(everyone, key=lambda name: -everyone[name].plans)[:_MOST_OPERATORS])
    shares = [[each.operators[name] for name in names] for each in compared.values()]
    means_s = np.array([[s.mean_delay_s if s.approved else np.nan for s in row] for row in shares])
    most_s = max(1.0, np.nan_to_num(means_s).max())
    figure = canvas(max(7, 4.8 + 0.62 * len(names)), 2 + 0.3 * len(compared))
    axes = figure.subplots()
    image = axes.imshow(means_s, cmap="Blues", vmin=0, vmax=most_s, aspect="auto")
    for (row, column), mean_s in np.ndenumerate(means_s):
        text = "–" if np.isnan(mean_s) else f"{mean_s:.{1 if most_s < 100 else 0}f}"
        colour = "w" if mean_s > 0.6 * most_s else "k"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    labels = [label_of(name) for name in names]
    axes.set_xticks(range(len(names)), labels, parse_math=False, rotation=35, ha="right")
    axes.set_yticks(range(len(compared)), _titles(compared))
    figure.colorbar(image, label="Mean delay (s)")
    which = f"the {len(names)} busiest operators" if len(names) < len(everyone) else "each operator"
    return finish(figure, "operators", f"Mean delay of the approved flights of {which}")


def _titles(compared: Mapping[Policy, Comparison]) -> list[str]:
    return [policy.title + " †" * bool(each.run.unproven) for policy, each in compared.items()]
