"""What every table must meet, whether it came from a file or a frame."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_PERIODS, MAX_REGRESSORS, MIN_PERIODS
from ngc_engine.phrases import counted
from ngc_engine.settings import Selection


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
