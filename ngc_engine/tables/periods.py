"""Recognise periods among other things: in a mixed column, under another spelling, as numbers."""

import re
from collections.abc import Container, Sequence
from contextlib import suppress
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.tables.dates import date_parts, numbers_as_dates, read_dates
from ngc_engine.tables.frequency import Frequency, typical_frequency
from ngc_engine.tables.kinds import TIME_LABELS, label_of
from ngc_engine.tables.timeline import NOT_SERIES, UNSURE_OF_ORDER

# What one text says of its period. A day or a number may stand for a period of any length.
Form = Literal["annual", "quarterly", "monthly", "day", "number", ""]

_NUMBER = re.compile(r"(-?)([0-9]+)(?:[.,]([0-9]*))?")
_REMARK = re.compile(r"(?i)(?<=\w)\s*(\*+|\[(yr)?[\w ]{1,9}\]|\([a-z]{1,11}\.?\))$")
_SPELLINGS = (  # trimestre and kwartaal; the months of Statistics Netherlands; 1st quarter 2005
    (re.compile(r"(?i)(\d{4})[-\s]?(?:t|k|kw0?)([1-4])"), r"\1-Q\2"),
    (re.compile(r"(?i)(?:t|k|quarter )([1-4])[-\s/]+(\d{4})"), r"\2-Q\1"),
    (re.compile(r"(?i)(\d{4})mm(\d\d)"), r"\1-\2"),
    (re.compile(r"(?i)([1-4])(?:st|nd|rd|th|\.) ?(?:quarter|quartal),? (\d{4})"), r"\2-Q\1"),
)
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)")
_STAMP = re.compile("update|release|publi|revis|vintage|realtime|modified|retriev|download")
_YEARS = (1800, 2060)  # that a number with no heading is taken for
_EXCEL_DAY_OF_1970 = 25_569


def respelled(text: str) -> str:
    """A period in a form that `dates` reads, without a remark such as [p]."""
    if not 4 < len(text) < 40:
        return text
    bare = _REMARK.sub("", text)
    for pattern, form in _SPELLINGS:
        if match := pattern.fullmatch(bare):
            return match.expand(form)
    if match := _ISO_WEEK.fullmatch(bare):
        with suppress(ValueError):
            return str(date.fromisocalendar(int(match[1]), int(match[2]), 1))
    return bare if bare != text and (_number_form(bare) or date_parts(bare)) else text


def form_of(text: str) -> Form:
    if is_number(text):
        return _number_form(text)
    text = respelled(text)
    if len(text) > 64 or not date_parts(text):
        return _number_form(text)
    if "q" in text.lower():
        return "quarterly"
    return "monthly" if len(re.findall(r"\d+|[^\W\dmM]{3,}\w*", text)) <= 2 else "day"


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _number_form(text: str) -> Form:
    match = _NUMBER.fullmatch(text)
    if not match or match[1] or len(match[2]) > 8:
        return ""
    whole, is_whole = int(match[2]), not (match[3] or "").strip("0")
    if 1600 <= whole <= 2200:
        return "annual" if is_whole else "number"
    if is_whole and 1600 <= whole // 100 <= 2200 and 1 <= whole % 100 <= 12:
        return "monthly"
    if is_whole and 1600 <= whole // 10_000 <= 2200 and 101 <= whole % 10_000 <= 1231:
        return "day"
    return "number" if 3654 <= whole <= 73050 else ""


def standard(texts: Sequence[str]) -> tuple[list[str], str]:
    """A column of periods as `dates` can read it, and the name of its form if that was rare."""
    if not all(map(is_number, texts)):
        return [respelled(text) for text in texts], ""
    values = np.array([text.replace(",", ".") for text in texts], dtype=float)
    years, quarters = np.divmod(values, 10)
    if set(quarters) == {1, 2, 3, 4} and 1600 <= years.min() <= years.max() <= 2200:
        return [f"{y:.0f}-Q{q:.0f}" for y, q in zip(years, quarters, strict=True)], "YYYYQ"
    if not numbers_as_dates(texts) and 1600 <= values.min() <= values.max() <= 2200:
        for months in (12 * values, 12 * values - 0.5):  # a month's start, or its middle
            if np.all(abs(months - np.round(months)) < 0.07):
                pairs = (divmod(int(month), 12) for month in np.round(months))
                return [f"{year}-{month + 1:02d}" for year, month in pairs], "fractions of a year"
    return list(texts), ""


def date_texts(texts: Sequence[str]) -> tuple[list[str], str]:
    """As `standard`, with any numbers that are dates written out."""
    written, form = standard(texts)
    return (numbers_as_dates(written) if all(map(is_number, written)) else None) or (written, form)


def frequency_of(texts: Sequence[str], order: str) -> Frequency:
    """The calendar that distinct `texts` mostly follow; "undated" if none, or if unreadable."""
    try:
        return typical_frequency(read_dates(date_texts(texts)[0], order, str)[0])
    except InputError:
        return "undated"


def heads_dates(name: str) -> bool:
    """Date, and what a second such column is called: Date2, Date.1, oil date."""
    return label_of(name).rstrip("0123456789") in TIME_LABELS - {"t", "obs", "day", "week"} or bool(
        re.search(r"(?i)(?<![a-z])dates?(?![a-z])", name)
    )


def heads_stamps(name: str) -> bool:
    """Whether dates under this heading say when figures were issued, not what they cover."""
    return bool(_STAMP.search(label_of(name)))


def are_years(values: Floats) -> Flags:
    """For each column: whole years that move one way and leave none out."""
    steps = np.diff(values, axis=0)
    inside = (values >= _YEARS[0]) & (values <= _YEARS[1]) & (values == np.floor(values))
    one_way = ((steps == 0) | (steps == 1)).all(axis=0) ^ ((steps == 0) | (steps == -1)).all(axis=0)
    return np.asarray(inside.all(axis=0) & one_way)


def are_counters(values: Floats) -> Flags:
    """For each column: whole numbers that rise, or fall, by one a row."""
    steps = np.diff(values, axis=0)
    is_whole = (values[:1] == np.floor(values[:1])).all(axis=0)
    return np.asarray(is_whole & ((steps == 1).all(axis=0) | (steps == -1).all(axis=0)))


def series_only(
    frame: pd.DataFrame, kept: Container[object]
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """`frame`, oldest first, without its counters, years and dates; and notices and warnings."""
    telling = frame.columns[_tell_time(frame.to_numpy(), frame.index)]
    if not (clocks := [name for name in telling if name not in kept]):
        return frame, [], []
    falling = [name for name in clocks if frame[name].iloc[0] > frame[name].iloc[-1]]
    is_unsure = falling and not isinstance(frame.index, pd.DatetimeIndex)
    warnings = [UNSURE_OF_ORDER.format(listing(falling))] if is_unsure else []
    return frame.drop(columns=clocks), [NOT_SERIES.format(listing(clocks))], warnings


def _tell_time(values: Floats, index: pd.Index) -> Flags:
    """For each column, oldest row first: it counts the rows, or repeats the date or its year."""
    found = np.zeros(values.shape[1], dtype=bool)
    if len(values) < 12:  # A few counts could do so by chance.
        return found
    with np.errstate(invalid="ignore"):
        steps = np.diff(values, axis=0)
    steady = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    steady &= np.isfinite(values[[0, -1]]).all(axis=0)
    values = values[:, steady]
    telling = are_counters(values) | are_years(values)
    if isinstance(index, pd.DatetimeIndex):
        years = index.year.to_numpy()[:, None]
        days = index.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)[:, None]
        telling |= (abs(values - years - 0.5) <= 1.5).all(axis=0)  # which allows a fiscal year
        for scale in (10, 100, 10_000):  # 20051, 200501, 20050131
            telling |= (values // scale == years).all(axis=0)
        telling |= (abs(values - days - _EXCEL_DAY_OF_1970) < 366).all(axis=0)
        months = 12 * years + index.month.to_numpy()[:, None]
        telling |= _keep_step(values, months) | _keep_step(values, days)
    found[steady] = telling
    return found


def _keep_step(values: Floats, clock: np.ndarray) -> Flags:
    """A count of months or days, which skips where the dates do."""
    return np.asarray((np.diff(values, axis=0) == np.diff(clock, axis=0)).all(axis=0))
