"""Dates in the forms that statistical offices, Stata and spreadsheets write them.

They are also recognised in a mixed column, under another spelling, and as numbers.
"""

import re
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.reading.frequency import Frequency, is_regular, typical_frequency
from ngc_engine.errors import MAX_PERIODS, InputError, OptionNeededError
from ngc_engine.phrases import listing

# Year, month and day for each order in which a text can be read. Two-digit years stay so.
_Readings = dict[str, tuple[int, int, int]]

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_NAMES = (  # English, then what German, French and Spanish spreadsheets add
    "jan january januar janv janvier ene enero",
    "feb february februar fév févr février febrero",
    "mar march mär märz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august août ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_CLOCK = re.compile(r"[t\s,]+\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[-+]\d\d:?\d*)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_YEAR_MONTH = re.compile(r"(?P<y>\d{4})(?:[-/:]|[-\s]?m)(?P<m>\d\d?)")
_MONTH_YEAR = re.compile(r"(?P<m>\d\d?)[-/](?P<y>\d{4})")
_QUARTERS = (
    re.compile(r"(?P<y>\d{4}|\d\d)[-\s:/._]*q(?P<q>[1-4])"),
    re.compile(r"q(?P<q>[1-4])[-\s:/.']*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<q>[1-4])q[-\s]?(?P<y>\d{4}|\d\d)"),
)
_WITH_MONTH_NAME = re.compile(r"(\d{1,4})?[-\s/.]*([^\W\d_]+)[-\s/.,']*(\d+)?(?:[-\s/,]+(\d+))?")

EXCEL_EPOCH = "1899-12-30"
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
_WEEK = re.compile(r"(?i)(\d{4})[- ]?w(\d\d?)")
NUMBERED_WEEKS = "numbered weeks"
# The weekday that opens a week, from 0 for Monday. Stata's weeks run from New Year's Day.
_WEEK_OPENINGS = {"Monday": 0, "Sunday": 6, "the weekday of 1 January": None}
_YEARS = (1800, 2060)  # that a number with no heading is taken for
_EXCEL_DAY_OF_1970 = 25_569


def date_parts(text: str) -> _Readings:
    """Every way to read `text` as a date; none for a plain number."""
    text = _CLOCK.sub("", _WEEKDAY.sub("", text.lower()))
    if match := _THREE_NUMBERS.fullmatch(text):
        first, middle, last = int(match[1]), int(match[3]), int(match[4])
        readings = {"dmy": (last, middle, first), "mdy": (last, first, middle)}
        if len(match[1]) == 4:
            readings = dict.fromkeys(_ORDERS, (first, middle, last))
        elif len(match[4]) == 2 == len(match[1]):
            readings["ymd"] = (first, middle, last)
    elif match := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
        readings = dict.fromkeys(_ORDERS, (int(match["y"]), int(match["m"]), 1))
    elif "q" in text and (
        match := next(filter(None, (q.fullmatch(text) for q in _QUARTERS)), None)
    ):
        readings = dict.fromkeys(_ORDERS, (int(match["y"]), 3 * int(match["q"]) - 2, 1))
    else:
        readings = _named_month_parts(_ORDINAL.sub("", text))
    return {order: parts for order, parts in readings.items() if _exists(*parts)}


def times_of_day(texts: Sequence[str]) -> pd.TimedeltaIndex:
    """What `date_parts` passes over at the end of each text, as the time since midnight in UTC."""
    ends = ((_CLOCK.search(text.lower()) or [""])[0].lstrip("t, ") for text in texts)
    stamps = [f"2000-01-01 {end.upper()}" for end in ends]
    read = pd.to_datetime(stamps, format="mixed", utc=True, errors="coerce")
    return pd.TimedeltaIndex((read - pd.Timestamp("2000", tz="UTC")).fillna(pd.Timedelta(0)))


def _named_month_parts(text: str) -> _Readings:
    match = _WITH_MONTH_NAME.fullmatch(text)
    if not match or match[2] not in MONTHS:
        return {}
    month, numbers = MONTHS[match[2]], [number for number in match.group(1, 3, 4) if number]
    if len(numbers) == 1:  # Feb-05, or 5-Feb where a spreadsheet took the year for a day
        return dict.fromkeys(_ORDERS, (int(numbers[0]), month, 1))
    if len(numbers) != 2:
        return {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return dict.fromkeys(_ORDERS, (int(year), month, int(day)))


def _exists(year: int, month: int, day: int) -> bool:
    try:
        date(year + 2000 * (year < 100), month, day)
    except (ValueError, OverflowError):
        return False
    return year < 100 or 1000 <= year <= 2200


def read_dates(
    texts: Sequence[str], order: str, place: Callable[[int], str]
) -> tuple[pd.DatetimeIndex, tuple[str, ...]]:
    """The days, and notices. Of several possible orders, the one with no gaps is right."""
    if len(texts) > MAX_PERIODS:
        raise InputError(f"its {len(texts):,} periods are past the limit of {MAX_PERIODS:,}.")
    readings = [date_parts(text) for text in _colon_quarters(texts)]
    orders = list(_ORDERS) if order == "auto" else [order]
    for at, reading in enumerate(readings):
        orders = [name for name in orders if name in reading]
        if not orders:
            raise InputError(_unreadable(texts[at], place(at), bool(reading), order))
    candidates: dict[tuple[tuple[int, int, int], ...], str] = {}
    for name in orders:
        candidates.setdefault(tuple(reading[name] for reading in readings), name)
    dates = {name: _as_index(parts) for parts, name in candidates.items()}
    regular = [name for name in dates if len(dates) == 1 or is_regular(dates[name])]
    if len(regular) > 1:
        first, second, *_ = regular
        at = int(np.argmax(dates[first] != dates[second]))
        raise OptionNeededError(
            f"the date {texts[at]} in {place(at)} may be {dates[first][at]:%d %B %Y} or "
            f"{dates[second][at]:%d %B %Y}. Choose with --date-order {first} or {second}."
        )
    name = regular[0] if regular else max(dates, key=lambda name: _steadiness(dates[name]))
    notices = []
    if len(dates) > 1:
        why = "the only order with" if regular else "the order that comes closest to"
        notices.append(f"Dates were read {_ORDERS[name]}, {why} a regular calendar.")
    if readings[0][name][0] < 100:
        span = f"{dates[name].year.min()} to {dates[name].year.max()}"
        notices.append(f"Two-digit years were read as {span}.")
    return dates[name], tuple(notices)


def _colon_quarters(texts: Sequence[str]) -> Sequence[str]:
    """RATS, gretl and EViews write quarters as 2005:1; months would go past 4."""
    quarters = [re.fullmatch(r"(\d{4}):0?([1-4])", text) for text in texts]
    return [f"{match[1]}q{match[2]}" for match in quarters if match] if all(quarters) else texts


def _unreadable(text: str, place: str, is_date: bool, order: str) -> str:
    if not text:
        return f"{place} has values but no date. Add the date, or delete the row."
    if not is_date:
        return f"{text[:40]!r} in {place} is not a date. Write it as 2005-02-01, 2005-02 or 2005Q1."
    rule = "the dates above it" if order == "auto" else f"--date-order {order}"
    return f"the date {text} in {place} does not follow the order of {rule}. Use one order."


def _steadiness(dates: pd.DatetimeIndex) -> tuple[int, int]:
    gaps = np.diff(np.sort(dates.to_numpy()).astype("datetime64[D]")).astype(np.int64)
    return (-int(gaps.max()), -int(gaps.sum())) if len(gaps) else (0, 0)


def _as_index(parts: Sequence[tuple[int, int, int]]) -> pd.DatetimeIndex:
    years, months, days = np.array(parts).T
    short = np.unique(years[years < 100])
    if len(short):
        # The history ends just before the longest run of unused years, and by 2049.
        last = short[np.argmax(np.diff(short, append=short[0] + 100))]
        final = last + (2000 if last < 50 else 1900)
        years = np.where(years < 100, final - (last - years) % 100, years)
    first_days = (12 * (years - 1970) + months - 1).astype("datetime64[M]").astype("datetime64[D]")
    return pd.DatetimeIndex((first_days + (days - 1).astype("timedelta64[D]")).astype("M8[us]"))


def week_starts(years: Integers, weeks: Integers) -> tuple[pd.DatetimeIndex, str]:
    """The first days, and their form in words.

    ISO, the CDC and Stata give a week 53 to different years, so the numbering that leaves no hole
    is the one meant.
    """
    new_years, found = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]"), []
    for words, opening in _WEEK_OPENINGS.items():
        # Week 1 holds 4 January, and day 0 was a Thursday.
        shift = 0 if opening is None else 3 - (new_years.astype(int) + 6 - opening) % 7
        days = pd.DatetimeIndex((new_years + shift + 7 * (weeks - 1)).astype("M8[us]"))
        is_sound = days.nunique() == len(np.unique(54 * years + weeks)) and is_regular(days)
        found.append((is_sound, days, f"{NUMBERED_WEEKS} that start on {words}"))
    return max(found, key=lambda each: each[0])[1:]


def _respelled(text: str) -> str:
    """A period in a form that `date_parts` reads, without a remark such as [p]."""
    if not 4 < len(text) < 40:
        return text
    bare = _REMARK.sub("", text)
    for pattern, form in _SPELLINGS:
        if match := pattern.fullmatch(bare):
            return match.expand(form)
    if match := _WEEK.fullmatch(bare):
        with suppress(ValueError):
            return str(date.fromisocalendar(int(match[1]), int(match[2]), 1))
    return bare if bare != text and (_number_form(bare) or date_parts(bare)) else text


def form_of(text: str) -> Form:
    if is_number(text):
        return _number_form(text)
    text = _respelled(text)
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
    """A column of periods as `read_dates` takes it, and the name of its form if that was rare."""
    if texts and all(matches := [_WEEK.fullmatch(text) for text in texts]):
        days, form = week_starts(*np.array([each.groups() for each in matches if each], int).T)
        return list(days.strftime("%Y-%m-%d")), form
    if not all(map(is_number, texts)):
        return [_respelled(text) for text in texts], ""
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
