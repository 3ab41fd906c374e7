"""Turn a laid-out table, wide or long, into named series."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_PERIODS
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import controls_of, parse_code
from ngc_engine.tables.columns import Columns, content_columns
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.kinds import Kind, kind_of
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.long import identifying_columns, pivot, read_long
from ngc_engine.tables.marks import sentinel_warnings
from ngc_engine.tables.timeline import Timeline, find_timeline
from ngc_engine.tables.wide import read_wide

__all__ = ["as_levels", "is_long", "pivot", "read_series", "reading"]


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as problem:
        raise type(problem)(f"Cannot use {name}: {problem}") from None


def read_series(layout: Layout, options: Selection, timeline: Timeline | None = None) -> Levels:
    timeline = timeline or find_timeline(layout, options.date_order, controls_of(options))
    if len(timeline.index) > MAX_PERIODS:
        raise InputError(
            f"its {len(timeline.index):,} periods are past the limit of {MAX_PERIODS:,}."
        )
    columns = content_columns(layout, timeline)
    identifiers = (
        identifying_columns(layout, timeline, columns) if is_long(layout, timeline) else []
    )
    if identifiers:
        series = read_long(layout, timeline, columns, identifiers, options)
    else:
        series = read_wide(layout, timeline, columns, options)
    return as_levels(layout, timeline, series)


def is_long(layout: Layout, timeline: Timeline) -> bool:
    return len(layout.rows) >= 1.5 * len(timeline.index)


def as_levels(layout: Layout, timeline: Timeline, series: Columns) -> Levels:
    _check_percent_signs(series)
    described = {
        attribute: {name: text for name, text in zip(series.names, cells, strict=True) if text}
        for attribute, cells in series.attributes.items()
    }
    codes = {
        name: parse_code(text, name)
        for name, text in described.get("code", {}).items()
        if kind_of(text) is not Kind.MISSING
    }
    labels = {n: text for n, text in layout.grid.descriptions.items() if text and n in series.names}
    frame = pd.DataFrame(series.values, index=timeline.index, columns=series.names)
    return Levels(
        frame,
        timeline.frequency,
        codes=codes,
        groups=described.get("group", {}),
        descriptions=labels | described.get("description", {}),
        notices=(*layout.notices, *timeline.notices, *series.notices, *_absent_weekdays(timeline)),
        warnings=tuple(sentinel_warnings(frame)),
        layout=f"{layout.grid.form}, {series.shape}",
    )


def _check_percent_signs(series: Columns) -> None:
    unsigned = (series.percent == 0) & (np.abs(series.values) > 0)
    mixed = np.flatnonzero((series.percent == 1).any(axis=0) & unsigned.any(axis=0))
    if len(mixed):
        raise InputError(
            f"series {series.names[mixed[0]]} has values with and without a percent sign, so 0.05 "
            "may or may not be 5%. Write them all one way."
        )


def _absent_weekdays(timeline: Timeline) -> list[str]:
    if timeline.frequency != "daily":
        return []
    dates = pd.DatetimeIndex(timeline.index)
    absent = pd.bdate_range(dates[0], dates[-1]).difference(dates)
    days = listing(period_labels(absent, "daily"), 3)
    return [f"Weekdays with no row were taken as holidays: {days}."] if len(absent) else []
