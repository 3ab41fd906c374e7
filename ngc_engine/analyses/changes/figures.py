"""The slopes before and after, and one pair's slope over time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ngc_engine.analyses.changes.result import ChangeResult, RollingSlope
from ngc_engine.inference.leads.responses import COVERAGE
from ngc_engine.report.figures.canvas import one_line
from ngc_engine.report.figures.charts import TEXT, Chart, time_axis
from ngc_engine.report.layout import FAINT, INK, MUTED, NEGATIVE, POSITIVE

_MOST_DRAWN = 15
_LONGEST_NAME = 56


def draw_changes(figure: Figure, result: ChangeResult, words: Mapping[str, str]) -> None:
    """With no change, the largest differences show what chance gives."""
    count = len(result.table)
    rows = (result.table if count else result.tests).head(_MOST_DRAWN)
    pairs = [_pair(row, words, "\n→ ") for _, row in rows.iterrows()]
    title = f"Leads that changed at {result.at}"
    subtitle = f"The {len(rows)} clearest of {count:,}. " * (count > len(rows))
    if not count:
        title = f"No evidence of change at {result.at}"
        subtitle = "These are the clearest differences, and all could be chance. "
    subtitle += f"Hollow: {result.eras[0]}. Filled: {result.eras[1]}."
    chart = Chart.on(figure, 0.7 + 0.3 * len(rows), title, subtitle, pairs)
    [axes], colour = chart.panels(), POSITIVE if count else MUTED
    places, before, after = (
        range(len(rows)),
        rows["before_standardised"],
        rows["after_standardised"],
    )
    axes.axvline(0, color=INK, linewidth=0.7)
    axes.hlines(places, before, after, color=colour, linewidth=1)
    axes.plot(before, places, "o", color=colour, markerfacecolor="white", markersize=4.5)
    axes.plot(after, places, "o", color=colour, markersize=4.5)
    axes.set_yticks(places, pairs, **chart.text)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel("Slope, in standard deviations", size=TEXT, color=MUTED)
    axes.grid(axis="x", color=FAINT)


def draw_rolling(
    figure: Figure, result: ChangeResult, rolling: RollingSlope, words: Mapping[str, str]
) -> None:
    test, table = rolling.test, rolling.table
    subtitle = (
        f"Slope {test['timing']}, by the end of each window of {rolling.window} periods, with a "
        f"{COVERAGE:.0%} band. Orange: each era's slope."
    )
    chart = Chart.on(figure, 2.8, _pair(test, words, " → "), subtitle)
    [axes] = chart.panels()
    every = time_axis(axes, table.index.append(pd.Index([rolling.start])), 10)
    places, start = every[:-1], every[-1]
    axes.fill_between(places, table["lower"], table["upper"], color=POSITIVE, alpha=0.15, lw=0)
    axes.plot(places, table["slope"], ".-" if len(table) < 9 else "-", color=POSITIVE, lw=1.2)
    levels = np.array([test["before"], test["after"]])
    axes.hlines(levels, [every.min(), start], [start, every.max()], color=NEGATIVE, linewidth=1.1)
    axes.axhline(0, color=INK, linewidth=0.7)
    axes.axvline(start, color=MUTED, linewidth=0.7, linestyle="--")
    top = axes.get_xaxis_transform()
    axes.text(start, 1, f" {result.at}", transform=top, va="top", size=TEXT, color=MUTED)
    unit = f"Target: {test['target_unit']}\nSource: {test['source_unit']}"
    axes.set_ylabel(unit, size=TEXT, color=MUTED)
    axes.grid(axis="y", color=FAINT)


def _pair(test: "pd.Series[float]", words: Mapping[str, str], joint: str) -> str:
    names = (str(test[end]) for end in ("source", "target"))
    return joint.join(one_line(words.get(name, name), _LONGEST_NAME) for name in names)
