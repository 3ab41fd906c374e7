"""The files, figures and section of a test of changes."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ngc_engine.analyses.changes import graph
from ngc_engine.analyses.changes.graph import ChangeModel, ChangeResult, RollingSlope
from ngc_engine.analyses.published_levels import Subject, labels_of, record
from ngc_engine.execution import Steps
from ngc_engine.inference.leads.responses import COVERAGE
from ngc_engine.network.result import csv_bytes
from ngc_engine.phrases import listing
from ngc_engine.report.figures.canvas import TEXT, Chart, as_png, one_line, time_axis
from ngc_engine.report.grouping import FAINT, INK, MUTED, NEGATIVE, POSITIVE
from ngc_engine.report.text import Picture, Rows, Section
from ngc_engine.settings.analyses import ChangeOptions

_MOST_DRAWN = 15
_LONGEST_NAME = 56
_ROWS = 20
_SLOPES = "Each pair's slope before and after."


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
    places = range(len(rows))
    before, after = rows["before_standardised"], rows["after_standardised"]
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


def section_of(
    steps: Steps, subject: Subject, options: ChangeOptions
) -> tuple[Section, dict[str, bytes]]:
    """The names of the files never vary, so that a later test replaces all of this one."""
    settings, words = subject.run.manifest.settings, subject.words
    method = settings.model_copy(update={"q": options.q or settings.q})
    model = ChangeModel.of(steps, subject.panel, method, options.at)
    result, rolling = model.result(), model.rolling(options.pair, options.window)
    source, target = (str(rolling.test[end]) for end in ("source", "target"))
    ends = pd.Index(labels_of(model.dates.panel, rolling.table.index), name="period")
    chosen = {"q": result.q, "pair": (source, target), "window": rolling.window}
    drawn: dict[str, Any] = {"result": result, "words": words}
    files = {
        "changes.csv": csv_bytes(result.table),
        "changes_targets.csv": csv_bytes(result.by_target),
        "changes_groups.csv": csv_bytes(result.groups),
        "changes_rolling.csv": csv_bytes(rolling.table.set_axis(ends).reset_index()),
        "changes.png": as_png(partial(draw_changes, **drawn)),
        "changes_rolling.png": as_png(partial(draw_rolling, rolling=rolling, **drawn)),
        "changes.json": record(
            options.model_copy(update=chosen),
            at=result.at,
            changes=len(result.table),
            pairs=len(result.tests),
            p_value=result.p_value,
            detectable=result.detectable,
        ),
    }
    outcome = f"It {rolling.test['change']}" if rolling.test["change"] else "No change was shown"
    caption = (
        f"The lead of {words[source]} on {words[target]} over time. {outcome} "
        f"(q = {rolling.test['q_value']:.2g}). Choose another with --pair SOURCE TARGET."
    )
    is_by_chance = result.table.empty and not options.pair
    section = Section(
        title="Changes between eras",
        lead=graph.finding(result),
        paragraphs=tuple(graph.details(result, words)),
        pictures=(
            Picture(file="changes.png", caption=_SLOPES, is_detail=result.table.empty),
            Picture(file="changes_rolling.png", caption=caption, is_detail=is_by_chance),
        ),
        tables=(_clearest(result.table, words), _gathered(result.groups)),
        remarks=_by_target(result.table, result.at, words),
    )
    return section, files


def _by_target(
    table: pd.DataFrame, at: object, words: Mapping[str, str]
) -> dict[str, tuple[str, ...]]:
    changed: dict[str, list[str]] = {}
    for source, target, change in table[["source", "target", "change"]].to_numpy():
        changed.setdefault(target, []).append(f"{words[source]} ({change})")
    return {
        target: (f"Its leads that changed at {at}: {listing(told, 3)}.",)
        for target, told in changed.items()
    }


def _clearest(table: pd.DataFrame, words: Mapping[str, str]) -> Rows:
    rows = (
        {
            "source": words[row["source"]],
            "target": words[row["target"]],
            "change": row["change"],
            "timing": row["timing"],
            "before": graph.slope(row["before"]),
            "after": graph.slope(row["after"]),
            "units, target / source": f"{row['target_unit']} / {row['source_unit']}",
            "q": f"{row['q_value']:.4f}",
        }
        for _, row in table.head(_ROWS).iterrows()
    )
    return Rows(caption="The clearest changes; changes.csv has all", rows=tuple(rows))


def _gathered(groups: pd.DataFrame) -> Rows:
    rows = (
        {"from": source, "to": target, "changes": f"{count:,}", "pairs tested": f"{tested:,}"}
        for source, target, count, tested in groups.head(_ROWS).to_numpy()
    )
    return Rows(caption="The groups where changes gather", rows=tuple(rows))
