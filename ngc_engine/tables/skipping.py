"""The periods that `skip` names."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags
from ngc_engine.errors import InputError
from ngc_engine.tables.frequency import MONTHS_IN, Frequency

_PERIOD = re.compile(r"\d{4}(-\d\d(-\d\d)?|-?[Qq][1-4])?")


def skipped_rows(index: pd.Index, frequency: Frequency, ranges: Iterable[str]) -> Flags:
    """True for each period that overlaps a range, written FIRST:LAST or as one period."""
    skipped = np.zeros(len(index), dtype=bool)
    for text in ranges:
        first, last = _numbers(text) if frequency == "undated" else _days(text)
        if first > last:
            raise InputError(f"skip has the range {text}, which ends before it starts. Swap them.")
        ends = index
        if frequency in MONTHS_IN:
            ends = pd.DatetimeIndex(index) + pd.DateOffset(months=MONTHS_IN[frequency], days=-1)
        skipped |= (ends >= first) & (index <= last)
    return skipped


def _numbers(text: str) -> tuple[Any, Any]:
    match = re.fullmatch(r"\s*(\d+)\s*(?::\s*(\d+)\s*)?", text)
    if not match:
        raise InputError(
            f"skip cannot read {text!r}, as the data have no dates. Give numbers, as in 40:45."
        )
    return int(match[1]), int(match[2] or match[1])


def _days(text: str) -> tuple[Any, Any]:
    ends = [end.strip() for end in text.split(":")]
    try:
        if len(ends) <= 2 and all(map(_PERIOD.fullmatch, ends)):
            return pd.Period(ends[0]).start_time, pd.Period(ends[-1]).end_time
    except ValueError:
        pass
    raise InputError(f"skip cannot read {text!r}. Write it as 2020-03:2020-12 or 2020Q2:2020Q4.")
