"""Dates in the forms that statistical offices, Stata and spreadsheets write them."""

import re
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.limits import MAX_PERIODS
from ngc_engine.tables.frequency import is_regular

# Year, month and day for each order in which a text can be read. Two-digit years stay so.
Readings = dict[str, tuple[int, int, int]]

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


def date_parts(text: str) -> Readings:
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


def _named_month_parts(text: str) -> Readings:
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
