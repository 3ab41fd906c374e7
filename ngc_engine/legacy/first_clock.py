"""The time axis of a file, as reading rules 1 and 2 found it."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from ngc_engine.data.reading import dates, time_axis
from ngc_engine.data.reading.frequency import is_regular
from ngc_engine.data.reading.grid import DATE_PARTS, TIME_LABELS, Kind, Layout
from ngc_engine.data.reading.time_axis import Clock, Field
from ngc_engine.errors import InputError


def first_clock(layout: Layout, fields: dict[int, Field]) -> tuple[Clock | None, list[int]]:
    """The clock, and the columns that only repeat it."""
    named = [f for c, f in fields.items() if f.label in TIME_LABELS and (c < 3 or f.label != "t")]
    dated = [f for c, f in fields.items() if layout.kinds[c] is Kind.DATE]
    first = [f for c, f in fields.items() if set(layout.kinds[:c]) <= {Kind.MISSING}]
    parts = {DATE_PARTS[f.label]: c for c, f in reversed(fields.items()) if f.label in DATE_PARTS}
    spare = [
        column
        for column in parts.values()
        if layout.kinds[column] is not Kind.NUMBER
        or all(re.fullmatch(r"(\d{1,4}([.,]0*)?)?", text) for text in fields[column].distinct[0])
    ]
    if dated:
        field = min(dated, key=lambda field: field not in named)
        return time_axis.from_dates(field, field.distinct[0]), spare
    if joined := time_axis.from_parts(list(fields.values())):
        return joined, spare
    for field in (*named, *first):
        written = dates.numbers_as_dates(field.distinct[0])
        if written and (field in named or field.values.is_unique):
            with suppress(InputError):
                clock = time_axis.from_dates(field, *written)
                if is_regular(pd.DatetimeIndex(clock.times)):
                    return clock, spare
        counts = field.numbers
        if counts is not None and dates.are_counters(
            np.unique(counts) if field in named else counts
        ):
            return Clock((field,), pd.Index(counts.astype(np.int64))), []
    return time_axis.file_clock(
        [field for field in named if field.label not in ("t", "day", "week")]
    ), []
