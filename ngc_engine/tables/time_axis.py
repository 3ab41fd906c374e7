"""Find what says when in a frame, among its row labels and its columns, as is done for files."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.tables.dates import read_dates, time_of_day
from ngc_engine.tables.frequency import broken_steps, has_weekends, typical_frequency
from ngc_engine.tables.kinds import TIME_LABELS, label_of
from ngc_engine.tables.periods import (
    are_counters,
    are_years,
    date_texts,
    form_of,
    heads_dates,
    heads_stamps,
    is_number,
)
from ngc_engine.tables.timeline import (
    DATE_PARTS,
    ROW_NUMBER_LABELS,
    joined_parts,
    part_columns,
    parts_to_join,
)

_DATE_OBJECTS = ("date", "datetime", "datetime64", "period")
_ALSO_SERIES = ("t", "time", "period", "obs", "day", "week", "month", "quarter")


@dataclass(frozen=True)
class Field:
    """A column, or a level of the row labels."""

    name: str
    values: pd.Index
    is_column: bool

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def title(self) -> str:
        return f"the column {self.name}" if self.is_column else "the index"

    @property
    def numbers(self) -> Floats | None:
        if self.values.dtype.kind not in "iuf":
            return None
        return self.values.to_numpy(dtype=float, na_value=np.nan)


@dataclass(frozen=True)
class Clock:
    fields: tuple[Field, ...]
    times: pd.Index  # one a row: dates, or else anything that sorts by time
    notices: tuple[str, ...] = ()
    is_year: bool = False  # which may go with shorter periods


def fields_of(frame: pd.DataFrame, controls: Collection[str]) -> list[Field]:
    """The row labels, and the columns that their name, type or steadiness makes suspects."""
    index = frame.index
    fields = [
        Field("" if name is None else str(name), _plain(index.get_level_values(level)), False)
        for level, name in enumerate(index.names)
    ]
    is_suspect = np.array([dtype.kind not in "iuf" for dtype in frame.dtypes], dtype=bool)
    numbers = (frame.loc[:, ~is_suspect] if is_suspect.any() else frame).to_numpy(
        dtype=float, na_value=np.nan
    )
    is_suspect[~is_suspect] = _could_be_dates(numbers)
    for at, name in enumerate(frame.columns.tolist()):
        label = label_of(name)
        is_named = label in TIME_LABELS or label in DATE_PARTS or heads_dates(name)
        if name not in controls and (is_suspect[at] or is_named or is_row_number(name) or not at):
            fields.append(Field(name, _plain(pd.Index(frame.iloc[:, at])), True))
    return fields


def _could_be_dates(numbers: Floats) -> Flags:
    """For each column: large numbers that move one way, or end in a month."""
    found = np.asarray((numbers >= 1600).all(axis=0) & np.isfinite(numbers).all(axis=0))
    large = numbers[:, found]
    steps, months = np.diff(large, axis=0), np.where(large > 1e7, large // 100, large) % 100
    one_way = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    found[found] = one_way | np.isin(months, range(1, 13)).all(axis=0)
    return found


def is_row_number(name: str) -> bool:
    """What pandas or R calls the row labels once they have become a column."""
    return bool(ROW_NUMBER_LABELS.fullmatch(label_of(name))) and bool(label_of(name) or not name)


def _plain(values: pd.Index) -> pd.Index:
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(np.asarray(values))
    if values.dtype == object and values.inferred_type in ("integer", "floating", "decimal"):
        values = pd.Index(values.to_numpy(dtype=float, na_value=np.nan))
    return values


def find_clock(fields: list[Field]) -> Clock | None:
    written = [field for field in fields if holds_dates(field)]
    varying = [field for field in written if field.values.nunique() > 1]
    varying.sort(key=lambda f: (heads_stamps(f.name), f.is_column, not heads_dates(f.name)))
    if varying and not heads_stamps(varying[0].name):
        return Clock((varying[0],), *dates_of(varying[0]))
    clock = _from_parts(fields) or next(_from_numbers(fields), None)
    if not clock and varying:
        return Clock((varying[0],), *dates_of(varying[0]))
    if clock := clock or next(_from_counters(fields), None):
        return clock
    # One date for every row is no stamp if it is all that the index holds.
    labels = [field for field in fields if not field.is_column]
    return (
        Clock((labels[0],), *dates_of(labels[0]))
        if len(labels) == 1 and holds_dates(labels[0])
        else None
    )


def holds_dates(field: Field) -> bool:
    """Dates as such or as text. One faulty row does not hide them."""
    values = field.values
    if values.dtype.kind in "biufcm" or not len(values):
        return False
    if values.dtype.kind == "M" or values.inferred_type in _DATE_OBJECTS:
        return True
    texts = [str(value).strip() for value in values[:: len(values) // 15 + 1]]
    periods = [text for text in texts if form_of(text)]
    # Numbers held as text are judged as numbers are, unless a word stands among them.
    are_plain = all(map(is_number, texts)) or all(form_of(text) == "number" for text in periods)
    return 2 * len(periods) > len(texts) and not are_plain


def dates_of(field: Field) -> tuple[pd.DatetimeIndex, tuple[str, ...]]:
    values = field.values
    if values.hasnans:
        raise InputError(
            f"Row {np.argmax(values.isna())} has no date in {field.title}. Add it, or drop the row."
        )
    if isinstance(values, pd.PeriodIndex):  # A fiscal year goes by the year in which it ends.
        return values.to_timestamp(how="end" if values.freqstr[0] == "Y" else "start"), ()
    if isinstance(values, pd.DatetimeIndex):
        return values, ()
    texts, which = _distinct(values)
    dates, notices = _read(date_texts(texts)[0], which, "auto", field.title)
    if dates.has_duplicates:  # Several rows a day are told apart by the time.
        which_time, times = pd.factorize(np.array([time_of_day(t) for t in texts], dtype=object))
        midnight = pd.Timestamp("2000-01-01")
        read = pd.to_datetime(
            ["2000-01-01 " + t for t in times], format="mixed", utc=True, errors="coerce"
        )
        offsets = (read.tz_localize(None) - midnight).fillna(pd.Timedelta(0))
        dates = pd.DatetimeIndex(dates + offsets[which_time[which]])
    return dates, notices


def _distinct(values: pd.Index) -> tuple[list[str], Integers]:
    which, distinct = pd.factorize(values, use_na_sentinel=False)
    return ["" if pd.isna(v) else str(v).strip().removesuffix(".0") for v in distinct], which


def _read(
    texts: list[str], which: Integers, order: str, title: str
) -> tuple[pd.DatetimeIndex, tuple[str, ...]]:
    try:
        dates, notices = read_dates(texts, order, lambda at: f"row {np.argmax(which == at)}")
    except InputError as problem:
        text = str(problem)
        if isinstance(problem, OptionNeededError):
            text = text.partition("Choose with")[0] + "Convert it with pd.to_datetime(format=...)."
        raise InputError(f"Cannot read {title}: {text}") from None
    return dates[which], notices


def _from_parts(fields: list[Field]) -> Clock | None:
    labels = {at: field.label for at, field in enumerate(fields)}
    levels = [field.numbers for field in fields if not field.is_column]
    # Grouping by a date's year and month leaves two levels with no name, or the same one.
    if (
        len(levels) == 2
        and labels[0] == labels[1]
        and levels[0] is not None
        and levels[1] is not None
    ):
        years, within = np.unique(levels[0]), set(levels[1])
        if are_years(years[:, None])[0] and within in ({1, 2, 3, 4}, set(range(1, 13))):
            labels |= {0: "year", 1: "quarter" if len(within) == 4 else "month"}
    columns = part_columns(labels)
    parts = {part: fields[columns[part]] for part in columns if is_date_part(fields[columns[part]])}
    used = {part: parts[part] for part in parts_to_join(parts)}
    if not used:
        return None
    texts, which = joined_parts({part: _distinct(field.values) for part, field in used.items()})
    title = " and ".join(field.name or "the index" for field in used.values())
    return Clock(tuple(used.values()), *_read(texts, which, "ymd", title))


def is_date_part(field: Field) -> bool:
    """A column named Day or Period may be a series all the same."""
    numbers = field.numbers
    if numbers is None:
        return True
    numbers = numbers[~np.isnan(numbers)]
    is_small = ((numbers >= 1) & (numbers <= 31)).all()
    is_year = ((numbers >= 1000) & (numbers <= 2200)).all()
    return bool((is_small or is_year) and (numbers == np.floor(numbers)).all())


def _from_numbers(fields: list[Field]) -> Iterator[Clock]:
    """Dates such as 1995, 199501 or 1995.25, those with a telling name first."""
    clocks = []
    for field in sorted(fields, key=lambda field: not _is_named(field)):
        numbers = as_numbers(field)
        if numbers is None or len(numbers) < 2 or not numbers.min() >= 1600:
            continue
        is_named, is_year = _is_named(field), bool(are_years(np.unique(numbers)[:, None])[0])
        if not is_named and not is_year and np.all(abs(np.diff(numbers)) == 1):
            continue  # rows cut from a longer frame
        texts, which = _distinct(field.values)
        written, form = date_texts(texts)
        if not form:
            continue
        try:
            dates, _ = _read(written, which, "auto", field.title)
        except InputError:
            if is_named:
                raise
            continue
        is_certain = form.startswith("YYYY") and len(texts) > 20
        if is_named or is_certain or are_years(numbers[:, None])[0] or _is_calendar(dates, form):
            said = (f"Dates were read as {form}.",) * field.is_column
            clocks.append(Clock((field,), dates, said, is_year=form == "years" and is_year))
    # A year beside the dates, or beside a count of the periods, does not date the rows.
    yield from sorted(clocks, key=lambda clock: clock.is_year and clock.times.has_duplicates)


def as_numbers(field: Field) -> Floats | None:
    """Also if they are held as text."""
    if field.values.inferred_type == "string" and all(map(is_number, field.values.dropna())):
        return pd.to_numeric(field.values.to_series(), errors="coerce").to_numpy(dtype=float)
    return field.numbers


def _is_named(field: Field) -> bool:
    is_time = heads_dates(field.name) or DATE_PARTS.get(field.label) == "year"
    return is_time and (field.label not in _ALSO_SERIES or not field.is_column)


def _is_calendar(dates: pd.DatetimeIndex, form: str) -> bool:
    """Whether numbers with no telling name are too regular to be anything but dates."""
    frequency = typical_frequency(dates)
    if dates.has_duplicates or frequency == "undated":
        return False
    broken = broken_steps(dates.sort_values(), frequency)
    if form.startswith("Excel"):
        return not broken.any() and (frequency != "daily" or not has_weekends(dates))
    return bool(broken.mean() < 0.1 and 1700 <= dates.year.min() <= dates.year.max() <= 2100)


def _from_counters(fields: list[Field]) -> Iterator[Clock]:
    """Numbers that put the rows in order without dating them."""
    first = next((field for field in fields if field.is_column), None)
    for field in sorted(fields, key=lambda field: field.label not in TIME_LABELS):
        numbers = field.numbers
        if field.values.dtype.kind == "m":
            yield Clock((field,), field.values)
        if numbers is None or len(numbers) < 2 or not np.isfinite(numbers).all():
            continue
        steps, is_whole = np.diff(numbers), bool((numbers == np.floor(numbers)).all())
        if _is_named(field) or (field.label in TIME_LABELS and not field.is_column):
            # Seconds since 1970 sort by time, but a form such as 011995 would not.
            is_ordered = (steps >= 0).all() or (steps <= 0).all() or numbers.min() > 1e8
            counts = is_ordered or (is_whole and np.ptp(numbers) < 2 * len(numbers))
            if not counts and field.is_column and is_whole:
                raise InputError(
                    f"Cannot read the numbers in {field.title} as dates. Convert them with "
                    "pd.to_datetime(format=...), or drop the column."
                )
        elif field.label in TIME_LABELS:
            is_steady = max(np.isin(steps, pair).mean() for pair in ((0, 1), (0, -1))) > 0.9
            distinct = np.unique(numbers)
            is_range = len(distinct) == len(numbers) and are_counters(distinct[:, None])[0]
            counts = is_whole and len(distinct) > 31 and (is_steady or is_range)
        else:
            is_own = field is first and not is_row_number(field.name)
            counts = is_own and are_counters(numbers[:, None])[0]
        if counts:
            yield Clock((field,), pd.Index(numbers.astype(np.int64) if is_whole else numbers))
