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
from ngc_engine.tables.dates import date_parts, read_dates
from ngc_engine.tables.frequency import Frequency, typical_frequency
from ngc_engine.tables.grid import EXCEL_EPOCH

# What one text says of its period. A day or a number may stand for a period of any length.
Form = Literal["annual", "quarterly", "monthly", "day", "number", ""]

NOT_SERIES = "Not used as series, since they number rows or repeat the date: {}."
UNSURE_OF_ORDER = (
    "There are no dates, and the numbers in {} do not rise. The first row was taken as the oldest; "
    "if it is not, every arrow may be wrong, so put the rows in order first."
)
SORTED = "Rows were sorted so that the oldest comes first."
_NUMBER = re.compile(r"(-?)([0-9]+)(?:[.,]([0-9]*))?")
_REMARK = re.compile(r"(?i)(?<=\w)\s*(\*+|\[(yr)?[\w ]{1,9}\]|\([a-z]{1,11}\.?\))$")
_SPELLINGS = (  # trimestre and kwartaal; the months of Statistics Netherlands; 1st quarter 2005
    (re.compile(r"(?i)(\d{4})[-\s]?(?:t|k|kw0?)([1-4])"), r"\1-Q\2"),
    (re.compile(r"(?i)(?:t|k|quarter )([1-4])[-\s/]+(\d{4})"), r"\2-Q\1"),
    (re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d"), r"\1"),  # a week, as pandas writes it
    (re.compile(r"(?i)(\d{4})mm(\d\d)"), r"\1-\2"),
    (re.compile(r"(?i)([1-4])(?:st|nd|rd|th|\.) ?(?:quarter|quartal),? (\d{4})"), r"\2-Q\1"),
)
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)")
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


def numbers_as_dates(
    texts: Sequence[str], epoch: str = EXCEL_EPOCH
) -> tuple[list[str], str] | None:
    """Rewrite a column of numbers as dates and name their form; None if they cannot be dates."""
    texts = [text.replace(",", ".") for text in texts]
    if all(re.fullmatch(r"(0?[1-9]|1[0-2])\.(1[6-9]|2[01])\d\d", text) for text in texts):
        return [text.replace(".", "/") for text in texts], "month.year"
    try:
        values = np.array(texts, dtype=float)
    except ValueError:
        return None
    (wholes, parts), low, high = np.divmod(values, 1), values.min(), values.max()
    if 1600 <= low <= high <= 2200:  # R writes April as 2005.25
        forms = {"year.month": 100 * parts, "year.quarter": 30 * parts - 2, "years": 12 * parts + 1}
        for form, near in forms.items():
            if np.all((abs(near - (months := near.round())) < 0.07) & (abs(months - 6.5) < 6)):
                return [f"{y:.0f}-{m:02.0f}" for y, m in zip(wholes, months, strict=True)], form
    if not parts.any() and 160001 <= low <= high <= 220012:
        return [f"{value // 100:.0f}-{value % 100:02.0f}" for value in values], "YYYYMM"
    if not parts.any() and 16000101 <= low <= high <= 22001231:
        return [re.sub("(....)(..)(..)", r"\1-\2-\3", f"{v:.0f}") for v in values], "YYYYMMDD"
    if 3654 <= low <= high <= 73050:  # 1910 to 2099; smaller numbers are likelier a count
        return list(map(str, np.datetime64(epoch) + wholes.astype(int))), f"days since {epoch}"
    return None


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


def date_texts(texts: Sequence[str], epoch: str = EXCEL_EPOCH) -> tuple[list[str], str]:
    """As `standard`, with any numbers that are dates written out."""
    written, form = standard(texts)
    return (all(map(is_number, written)) and numbers_as_dates(written, epoch)) or (written, form)


def frequency_of(texts: Sequence[str], order: str) -> Frequency:
    """The calendar that distinct `texts` mostly follow; "undated" if none, or if unreadable."""
    try:
        return typical_frequency(read_dates(date_texts(texts)[0], order, str)[0])
    except InputError:
        return "undated"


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
        for count in (months, days):  # which skips where the dates do
            telling |= (np.diff(values, axis=0) == np.diff(count, axis=0)).all(axis=0)
    found[steady] = telling
    return found
