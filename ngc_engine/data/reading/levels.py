"""Series as published, and what every table must meet, be it a file, a frame or another holder."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ngc_engine.data import Omission
from ngc_engine.data.reading.frequency import Dating, Frequency
from ngc_engine.errors import MAX_PERIODS, MAX_REGRESSORS, MIN_PERIODS, InputError
from ngc_engine.phrases import counted
from ngc_engine.settings import Selection

_EXPECTED = "Expected a table with time in rows and series in columns"


@dataclass(frozen=True)
class Levels:
    """Floats on a regular calendar, oldest first, with NaN for gaps."""

    frame: pd.DataFrame
    frequency: Frequency
    codes: dict[str, int] = field(default_factory=dict)  # a series without one stays in levels
    groups: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    dropped: tuple[Omission, ...] = ()
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    layout: str = ""  # the file's format and shape, in words
    added: tuple[str, ...] = ()  # the series that came from the user's further files
    dating: Dating = field(default_factory=Dating)

    def noting(self, *notices: str) -> "Levels":
        return replace(self, notices=(*self.notices, *notices))


def check_size(periods: int, series: int, lags: int) -> None:
    if series < 2:
        raise InputError(f"A network needs at least 2 series; there are {series}.")
    if series * lags > MAX_REGRESSORS:
        raise InputError(
            f"{series:,} series with {counted(lags, 'lag')} give {series * lags:,} regressors, "
            f"past the limit of {MAX_REGRESSORS:,}. Use fewer series or lags."
        )
    if periods > MAX_PERIODS:
        raise InputError(
            f"{periods:,} periods are past the limit of {MAX_PERIODS:,}. Use a shorter window."
        )
    if periods - lags < MIN_PERIODS:
        raise InputError(
            f"{periods} periods are too few: a VAR({lags}) needs at least {MIN_PERIODS + lags}. "
            "Use a longer window or fewer lags, and check that time runs down the rows."
        )


def text_name(name: object) -> str:
    """A name of several levels is joined, as the rows of a file's header are."""
    parts = name if isinstance(name, tuple) else (name,)
    return " ".join(str(part) for part in parts if part != "")


def with_text_names(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.set_axis([text_name(name) for name in frame.columns.tolist()], axis="columns")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(
            f"More than one series is named {', '.join(repeated)}. Rename or drop the others."
        )
    return frame


def as_floats(frame: pd.DataFrame) -> pd.DataFrame:
    for name, dtype in zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True):
        if dtype.kind in "biuf":
            continue
        column = frame[name]
        kind = pd.api.types.infer_dtype(column)
        if kind not in ("floating", "integer", "mixed-integer-float", "decimal", "empty"):
            unreadable = column[pd.to_numeric(column, errors="coerce").isna()].dropna()
            example = unreadable if len(unreadable) else column
            raise InputError(
                f"Series {name} is not numeric: row {example.index[0]} holds {example.iloc[0]!r}. "
                "Convert it to numbers, drop it, or make it the index if it holds the dates."
            )
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    return pd.DataFrame(values, index=frame.index, columns=frame.columns)


def controls_of(settings: Selection) -> Collection[str]:
    """Series that stay as they are, even if they are a trend, a counter or a year."""
    return getattr(settings, "controls", ())


def named_series(options: Selection) -> set[str | None]:
    """A column that an option names stays, so that the option finds it."""
    return {*options.series, *options.exclude, options.deflator, *controls_of(options)}


def is_wanted(name: str, options: Selection) -> bool:
    chosen = not options.series or name in options.series
    return name == options.deflator or (chosen and name not in options.exclude)


def parse_code(text: str, owner: str) -> int:
    with suppress(ValueError):
        if (code := float(text.replace(",", "."))) in range(1, 8):
            return int(code)
    raise InputError(f"The transformation code of {owner} is {text!r}. Use 1 to 7.")


def as_frame(data: object) -> pd.DataFrame:
    """Never `data` itself, and without its attrs, which pandas would copy at every step."""
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{_EXPECTED}, not text or a path. To read a file, pass load(path).")
    try:
        frame = _converted(data)
    except InputError:
        raise
    except (TypeError, ValueError, pa.ArrowException) as failure:
        raise InputError(f"{_EXPECTED}; this {type(data).__name__} is not one: {failure}") from None
    frame = with_text_names(frame)
    frame.attrs = {}
    return frame


def _converted(data: Any) -> pd.DataFrame:
    if hasattr(type(data), "collect_schema") and hasattr(type(data), "collect"):  # lazy polars
        data = data.collect()
    if hasattr(type(data), "to_pandas"):  # Arrow, polars, xarray
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return _joined(data)
    if hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series):
        return pd.DataFrame(pa.table(data).to_pandas())
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(list(data))
    array = np.asanyarray(data)
    if array.dtype.names and array.ndim == 1:
        return pd.DataFrame(array)
    if array.ndim != 2:
        found = counted(array.ndim, "dimension") if array.ndim else repr(data)[:60]
        raise InputError(f"{_EXPECTED}, not {found}.")
    return pd.DataFrame(array, columns=[f"y{column}" for column in range(array.shape[1])])


def _joined(series: Mapping[Any, Any]) -> pd.DataFrame:
    """pandas series are matched by their labels, and anything else by position."""
    for name, values in series.items():
        if not pd.api.types.is_list_like(values):
            raise InputError(f"Series {name} is {repr(values)[:60]}. Give one value a period.")
    columns = {
        name: values if isinstance(values, pd.Series | Mapping) else np.asanyarray(values)
        for name, values in series.items()
    }
    lengths = {len(v): name for name, v in columns.items() if isinstance(v, np.ndarray)}
    if len(lengths) > 1:
        (short, one), *_, (long, other) = sorted(lengths.items())
        raise InputError(
            f"Series {one} has {short} values and {other} has {long}. Cut them to the same "
            "periods, or give pandas series with dates."
        )
    return pd.DataFrame(columns)
