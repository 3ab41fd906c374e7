"""The files and the report's section of a test of changes."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from ngc_engine.analyses.changes import figures, verdict
from ngc_engine.analyses.changes.graph import ChangeModel
from ngc_engine.analyses.subject import Subject, record
from ngc_engine.network.export import csv_bytes
from ngc_engine.phrases import listing
from ngc_engine.report.figures.charts import as_png
from ngc_engine.runs.section import Picture, Rows, Section
from ngc_engine.settings import ChangeOptions
from ngc_engine.steps import Steps
from ngc_engine.tables.frequency import period_labels

_ROWS = 20


def section_of(
    steps: Steps, subject: Subject, options: ChangeOptions
) -> tuple[Section, dict[str, bytes]]:
    """The names of the files never vary, so that a later test replaces all of this one."""
    settings, words = subject.run.manifest.settings, subject.words
    method = settings.model_copy(update={"q": options.q or settings.q})
    model = ChangeModel.of(steps, subject.panel, method, options.at)
    result, rolling = model.result(), model.rolling(options.pair, options.window)
    source, target = (str(rolling.test[end]) for end in ("source", "target"))
    ends = pd.Index(period_labels(rolling.table.index, model.dates.frequency), name="period")
    chosen = {"q": result.q, "pair": (source, target), "window": rolling.window}
    drawn: dict[str, Any] = {"result": result, "words": words}
    files = {
        "changes.csv": csv_bytes(result.table),
        "changes_groups.csv": csv_bytes(result.groups),
        "changes_rolling.csv": csv_bytes(rolling.table.set_axis(ends).reset_index()),
        "changes.png": as_png(partial(figures.draw_changes, **drawn)),
        "changes_rolling.png": as_png(partial(figures.draw_rolling, rolling=rolling, **drawn)),
        "changes.json": record(
            options.model_copy(update=chosen),
            at=result.at,
            changes=len(result.table),
            pairs=len(result.tests),
            detectable=result.detectable,
        ),
    }
    outcome = f"It {rolling.test['change']}" if rolling.test["change"] else "No change was shown"
    caption = (
        f"The lead of {words[source]} on {words[target]} over time. {outcome} "
        f"(q = {rolling.test['q_value']:.2g}). Choose another with --pair SOURCE TARGET."
    )
    section = Section(
        title="Changes between eras",
        lead=verdict.finding(result),
        paragraphs=tuple(verdict.details(result, words)),
        pictures=(
            Picture(file="changes.png", caption="Each pair's slope before and after."),
            Picture(file="changes_rolling.png", caption=caption),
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
            "before": verdict.slope(row["before"]),
            "after": verdict.slope(row["after"]),
            "units, target / source": verdict.units(row),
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
