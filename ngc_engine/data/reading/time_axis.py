"""Find what says when among the row labels and the columns of a table, be it a file or a frame."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.reading import dates
from ngc_engine.data.reading import frequency as calendars
from ngc_engine.data.reading import grid as grids
from ngc_engine.data.reading.dates import are_counters, are_years, form_of, is_number
from ngc_engine.data.reading.grid import DATE_PARTS, TIME_LABELS, Kind, heads_dates, kind_of
from ngc_engine.errors import MIN_PERIODS, InputError

_ALSO_SERIES = ("t", "time", "period", "obs", "day", "week", "month", "quarter")
_WEEK = re.compile("(iso|epi|mmwr)?(week|wk)(no|num|number|ofyear)?|woche|kw|semaine|semana")
_YEAR_OF_WEEK = re.compile("(iso|epi|mmwr)?(year|yr)|jahr|année")
# The months that open the whole years and half years of the BLS.
_OTHER_CODES = {"a01": "1", "m13": "1", "q05": "1", "s01": "1", "s02": "7", "s03": "1"}
_DATE_PART = re.compile(r"(0?[1-9]|[12]\d|3[01]|(1\d|2[01])\d\d)([.,]0*)?")


@dataclass(frozen=True, eq=False)
class Field:
    """A column, or a level of the row labels. A file's are all text."""

    name: str
    values: pd.Index
    is_column: bool = True
    order: str = "auto"  # of day, month and year
    place: Callable[[int], str] = "row {}".format
    epoch: str = dates.EXCEL_EPOCH

    @property
    def label(self) -> str:
        return grids.label_of(self.name)

    @property
    def title(self) -> str:
        return f"the column {self.name}" if self.is_column else "the index"

    @property
    def is_named(self) -> bool:
        """Whether its name alone says that it is no series."""
        is_time = heads_dates(self.name) or DATE_PARTS.get(self.label) == "year"
        if self.is_column:
            return is_time and self.label not in _ALSO_SERIES
        return is_time or self.label in TIME_LABELS

    @cached_property
    def distinct(self) -> tuple[list[str], Integers]:
        """Its distinct texts, and each row's place among them."""
        which, values = pd.factorize(self.values, use_na_sentinel=False)
        return ["" if pd.isna(v) else str(v).strip().removesuffix(".0") for v in values], which

    @cached_property
    def numbers(self) -> Floats | None:
        """None unless every row has one."""
        if self.values.dtype.kind in "iuf":
            numbers = self.values.to_numpy(dtype=float, na_value=np.nan)
            return numbers if np.isfinite(numbers).all() else None
        if self.holds_dates or not all(map(is_number, self.distinct[0])):
            return None
        texts, which = self.distinct
        return np.array([text.replace(",", ".") for text in texts], dtype=float)[which]

    @cached_property
    def holds_dates(self) -> bool:
        """Dates as such or as text, rather than as numbers. One faulty row does not hide them."""
        if self.values.dtype.kind in "biufcm":
            return False
        if isinstance(self.values, pd.DatetimeIndex | pd.PeriodIndex):
            return True
        texts = [str(value).strip() for value in self.values[:: len(self.values) // 15 + 1]]
        periods = [text for text in texts if form_of(text)]
        return 2 * len(periods) > len(texts) and not all(map(is_number, periods))

    @property
    def is_date_part(self) -> bool:
        """A column named Day or Period may be a series all the same."""
        return self.label in DATE_PARTS and all(
            _DATE_PART.fullmatch(text) for text in self.distinct[0] if kind_of(text) is Kind.NUMBER
        )


@dataclass(frozen=True)
class Clock:
    fields: tuple[Field, ...]
    times: pd.Index  # one a row: dates, or else anything that sorts by time
    notices: tuple[str, ...] = ()
    is_year: bool = False  # which may go with shorter periods


def suspects(names: Sequence[str], numbers: Floats, is_text: Flags) -> list[int]:
    """The columns whose name, type or steadiness calls for a look. A few rows of `numbers` do."""
    found = np.asarray((numbers >= 1600).all(axis=0) & np.isfinite(numbers).all(axis=0))
    large = numbers[:, found]
    steps, months = np.diff(large, axis=0), np.where(large > 1e7, large // 100, large) % 100
    one_way = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    found[found] = one_way | np.isin(months, range(1, 13)).all(axis=0)
    return [
        at
        for at, (name, label) in enumerate(zip(names, map(grids.label_of, names), strict=True))
        if label in TIME_LABELS or label in DATE_PARTS or heads_dates(name)
        or _WEEK.fullmatch(label) or grids.is_row_number(name) or found[at] or is_text[at] or not at
    ]  # fmt: skip


def promise(field: Field) -> tuple[bool, ...]:
    """Of the fields that hold periods, the one with the most is the likeliest to date the rows."""
    count, is_stamp = field.values.nunique(), grids.heads_stamps(field.name)
    is_headed = not is_stamp and (heads_dates(field.name) or not field.is_column)
    is_sure = field.holds_dates or is_headed
    return (
        count > 1 and (is_sure or _is_ordered(field)),
        count > MIN_PERIODS and is_sure and not is_stamp,
        field.holds_dates,
        is_headed or field.label in TIME_LABELS,
    )


def _is_ordered(field: Field) -> bool:
    steps = np.diff(field.numbers) if field.numbers is not None else np.array([1, -1])
    return bool((steps >= 0).all() or (steps <= 0).all())


def find_clock(fields: list[Field], reads_cells: bool = True) -> Clock | None:
    """Dates of the values come first, then the days on which they were issued, then a count.

    Without `reads_cells`, only a heading makes a column a part of the date, and never a week.
    """
    written = sorted((field for field in fields if field.holds_dates), key=promise, reverse=True)
    varying = [field for field in written if field.values.nunique() > 1]
    if not varying or grids.heads_stamps(varying[0].name):
        clock = from_parts(fields) or (_from_other_parts(fields) if reads_cells else None)
        if clock and reads_cells:
            _check_new_years(clock)
        if clock := clock or next(_from_numbers(fields), None):
            return clock
        if not varying and (clock := next(_from_counters(fields), None)):
            return clock
    # One date for every row is no stamp if it is all that the index holds.
    labels = [field for field in fields if not field.is_column]
    best = varying or [field for field in written if [field] == labels]
    return from_dates(best[0]) if best else None


def file_clock(fields: list[Field], reads_cells: bool = False) -> Clock | None:
    """A file's column that should tell the time and does not is refused, not passed over."""
    clock = find_clock(fields, reads_cells)
    if clock and clock.is_year and clock.times.has_duplicates and not clock.fields[0].is_named:
        return clock if owner_of(clock.times, fields) else None
    if clock and isinstance(clock.times, pd.DatetimeIndex):
        # The series of a long table may each be taken at a time of day of their own.
        if not clock.times.is_normalized:
            days = from_dates(clock.fields[0], clock.fields[0].distinct[0])
            return days if owner_of(days.times, fields) else clock
        return clock
    if clock and clock.times.dtype.kind == "i":
        return clock
    for field in sorted(fields, key=lambda field: not field.holds_dates):
        texts, which = field.distinct
        if field.holds_dates:  # often the day of an export, beside periods that were not understood
            raise InputError(
                f"its only date is {texts[0][:40]!r}, first in {field.place(0)}. A network needs a "
                "history of each series, with periods written as 2005, 2005-02 or 2005Q1."
            )
        odd = [at for at, text in enumerate(texts) if form_of(text) in ("", "number")]
        is_series = kind_of(texts[-1]) is not Kind.TEXT and 2 * len(odd) > len(texts)
        if field.label in TIME_LABELS and (field.is_named or (odd and not is_series)):
            place = field.place(int(np.argmax(which == (at := min(odd, default=0)))))
            raise InputError(
                f"{field.title} has {texts[at][:40]!r} in {place}, which is not a date like the "
                "others. Write dates as 2005-02-01, 2005-02 or 2005Q1."
            )
    return None


def from_dates(field: Field, texts: list[str] | None = None, form: str = "") -> Clock:
    """`texts` are the days that its distinct values stand for, as numbers of some `form` do."""
    values = field.values
    if values.hasnans:
        place = field.place(int(np.argmax(values.isna())))
        raise InputError(f"{place} has no date in {field.title}. Add it, or drop the row.")
    if isinstance(values, pd.PeriodIndex):
        values = calendars.period_days(values)
    if isinstance(values, pd.DatetimeIndex):
        return Clock((field,), values)
    given, which = field.distinct
    try:
        days, notices = dates.read_dates(
            texts or dates.date_texts(given)[0],
            field.order,
            lambda at: field.place(int(np.argmax(which == at))),
        )
    except InputError as problem:
        raise type(problem)(f"in {field.title}, {problem}") from None
    if days.has_duplicates and not texts:  # Several rows a day are told apart by the time.
        days = pd.DatetimeIndex(days + dates.times_of_day(given))
    said = (f"Dates were read as {form}.",) if form and field.is_column else ()
    return Clock((field,), days[which], (*said, *notices))


def from_parts(fields: list[Field]) -> Clock | None:
    """A year with a month, and perhaps a day, or with a quarter."""
    parts = {DATE_PARTS[field.label]: field for field in reversed(fields) if field.is_date_part}
    levels = [field for field in fields if not field.is_column]
    # Grouping by a date's year and month leaves two levels with no name, or the same one.
    if len(levels) == 2 and levels[0].name == levels[1].name:
        years, within = levels[0].numbers, sorted(levels[1].distinct[0])
        is_cycle = any(within == sorted(map(str, range(1, count + 1))) for count in (4, 12))
        if is_cycle and years is not None and are_years(np.unique(years)):
            parts |= {"year": levels[0], "quarter" if len(within) == 4 else "month": levels[1]}
    names = ["year", "month", "day"] if "month" in parts else ["year", "quarter"]
    if not set(names[:2]) <= set(parts):
        return None
    return _joined_parts({name: parts[name] for name in names if name in parts})


def _joined_parts(used: dict[str, Field]) -> Clock:
    year, *others = (
        pd.Series([_part_text(text, name) for text in field.distinct[0]]).array[field.distinct[1]]
        for name, field in used.items()
    )
    # A year is often written only beside its first period.
    joined = pd.Series(year).replace("", None).ffill().fillna("")
    for cells in others:
        joined = joined + "-" + pd.Series(cells)
    title = " and ".join(field.name for field in used.values())
    whole = replace(used["year"], name=title, values=pd.Index(joined), order="ymd")
    return replace(from_dates(whole), fields=tuple(used.values()))


def _check_new_years(clock: Clock) -> None:
    """Sorting would put the January of a fiscal year before its April."""
    days = pd.DatetimeIndex(clock.times)
    steps = np.diff(12 * days.year + days.month)
    if len(clock.fields) == 2 and {-11, 13} <= set(steps) <= {-11, 1, 13}:
        first = days[1:][steps == 13][0]
        raise InputError(
            f"the year in {clock.fields[0].title} changes in {first:%B}, not in January. Give each "
            "row its calendar year."
        )


def _from_other_parts(fields: list[Field]) -> Clock | None:
    """A year with the number of a week, or with a month's name under any heading."""
    years = next((each for each in fields if _YEAR_OF_WEEK.fullmatch(each.label)), None)
    for at, months in enumerate(fields):
        names = {grids.label_of(text) for text in months.distinct[0]}
        if (
            len(names) > 3
            and names <= dates.MONTHS.keys()
            and (years := years or _years_in(fields[:at]))
        ):
            return _joined_parts({"year": years, "month": months})
    weeks = next((each for each in fields if _WEEK.fullmatch(each.label)), None)
    if not years or not weeks or 2 * np.mean(_whole_numbers(weeks, range(1, 54)) > 0) < 1:
        return None  # it may be a series of that name
    parts = _whole_numbers(years, range(1600, 2201)), _whole_numbers(weeks, range(1, 54))
    for field, numbers in zip((years, weeks), parts, strict=True):
        for row in np.flatnonzero(numbers == 0)[:1].tolist():
            raise InputError(
                f"{field.title} has {str(field.values[row])[:40]!r} in {field.place(row)}, which "
                "is no part of a date. Correct it, or delete the row."
            )
    days, form = dates.week_starts(*parts)
    return Clock((years, weeks), days, (f"Dates were read as {form}.",))


def _whole_numbers(field: Field, allowed: range) -> Integers:
    """0 for any other cell. A week may be written as W07."""
    texts, which = field.distinct
    numbers = (int(bare) if (bare := text.lstrip("Ww")).isdecimal() else 0 for text in texts)
    return np.array([each if each in allowed else 0 for each in numbers])[which]


def _years_in(fields: list[Field]) -> Field | None:
    """A column with years, perhaps only beside their Januaries. It may hold nothing else."""
    field = next((each for each in fields if "annual" in map(form_of, each.distinct[0])), None)
    texts, which = field.distinct if field else ([], np.arange(0))
    for at, text in enumerate(texts):
        if field and text and form_of(text) != "annual":
            raise InputError(
                f"{field.place(int(np.argmax(which == at)))} has {text[:40]!r} among the years. "
                "Write each as four digits, beside its January."
            )
    return field


def _part_text(text: str, part: str) -> str:
    text = re.sub(r"([.,]0*)$", "", text.lower())
    if part == "quarter":
        return "q" + str({"i": 1, "ii": 2, "iii": 3, "iv": 4}.get(text, text.strip("q0")))
    if part == "month" and text in _OTHER_CODES:
        return _OTHER_CODES[text]
    if part == "month":
        return str(dates.MONTHS.get(text, re.sub(r"^(m|(q))0?(?=\d)", r"\2", text)))
    return text


def _from_numbers(fields: list[Field]) -> Iterator[Clock]:
    """Dates such as 1995, 199501 or 1995.25, those with a telling name first."""
    clocks = []
    for field in sorted(fields, key=lambda field: not field.is_named):
        if (numbers := field.numbers) is None or numbers.min() < 1:
            continue
        is_year = bool(are_years(np.unique(numbers)))
        is_named = field.is_named and (field.is_column or heads_dates(field.name))
        if (not is_named or field.label in _ALSO_SERIES) and not is_year and are_counters(numbers):
            continue  # rows cut from a longer frame
        texts, form = dates.date_texts(field.distinct[0], field.epoch)
        try:
            clock = from_dates(field, texts, form) if form else None
        except InputError:
            if is_named:
                raise
            continue
        is_certain = is_named or are_years(numbers) or (form[:4] == "YYYY" and len(texts) > 20)
        if clock and (is_certain or _is_calendar(field, pd.DatetimeIndex(clock.times), form)):
            clocks.append(replace(clock, is_year=form == "years" and is_year))
    # A year beside the dates, or beside a count of the periods, does not date the rows.
    yield from sorted(clocks, key=lambda clock: clock.is_year and clock.times.has_duplicates)


def _is_calendar(field: Field, days: pd.DatetimeIndex, form: str) -> bool:
    """Whether numbers with no telling name are too regular to be anything but dates."""
    frequency, is_likely = calendars.typical_frequency(days), field.label in ("", *TIME_LABELS)
    if frequency == "undated" or (days.has_duplicates and field.label not in TIME_LABELS):
        return False
    broken = calendars.broken_steps(days.unique().sort_values(), frequency).mean()
    if form.startswith("days") and (frequency == "daily" or not is_likely):
        return not broken and (frequency != "daily" or not calendars.has_weekends(days))
    is_steady = not days.has_duplicates or _is_steady(days.factorize(sort=True)[0])
    return bool(broken < 0.1 and is_steady and 1700 <= days.year.min() <= days.year.max() <= 2100)


def _is_steady(counts: Floats | Integers) -> bool:
    """Whether they mostly stay or move by one, as the periods of a sorted panel do."""
    return bool(max(np.isin(np.diff(counts), (0, step)).mean() for step in (1, -1)) > 0.9)


def _from_counters(fields: list[Field]) -> Iterator[Clock]:
    """Numbers that put the rows in order without dating them."""
    first = next((field for field in fields if field.is_column), None)
    for field in sorted(fields, key=lambda field: field.label not in TIME_LABELS):
        if field.values.dtype.kind == "m":
            yield Clock((field,), field.values)
        if (numbers := field.numbers) is None or len(numbers) < 2:
            continue
        distinct = np.unique(numbers)
        is_whole = not (numbers % 1).any() and abs(numbers).max() < 2**63
        times = pd.Index(numbers.astype(np.int64) if is_whole else numbers)
        if field.is_named:
            # Seconds since 1970 sort by time, but a form such as 011995 would not.
            counts = _is_ordered(field) or numbers.min() > 1e8
            counts = counts or (is_whole and np.ptp(numbers) < 2 * len(numbers))
            if not counts and field.is_column and is_whole:
                raise InputError(
                    f"the numbers in {field.title} cannot be read as dates. Write them as "
                    "2005-02-01, 2005-02 or 2005Q1, or drop the column."
                )
        elif field.label in TIME_LABELS:
            is_range = are_counters(distinct) and (times.is_unique or owner_of(times, fields))
            is_long = len(distinct) > (31 if field.label == "day" else MIN_PERIODS)
            counts = is_whole and is_long and bool(is_range or _is_steady(numbers))
        else:
            is_first = field is first or not field.is_column
            counts = is_first and not grids.is_row_number(field.name) and are_counters(numbers)
        if counts:
            yield Clock((field,), times)


def owner_of(times: pd.Index, fields: Iterable[Field]) -> Field | None:
    """The level or column that says whose each row is, where periods repeat."""
    periods = pd.factorize(times)[0]
    for field in fields:
        owners, distinct = pd.factorize(field.values.astype(str))
        is_few = 1 < len(distinct) <= 2 * np.bincount(periods).max() and len(distinct) < len(times)
        if is_few and pd.Index(periods * len(distinct) + owners).is_unique:
            return field
    return None


def is_spare(field: Field) -> bool:
    """Whether a column that is not the clock only repeats the date, or numbers the rows."""
    if field.holds_dates or field.label in DATE_PARTS:
        return field.holds_dates or field.is_date_part
    if (numbers := field.numbers) is None or (numbers % 1).any():
        return False
    is_date = heads_dates(field.name)
    return bool(numbers.min() >= 1600) if is_date else grids.is_row_number(field.name)
