"""The last checks before estimation, shared by `discover` and every source."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_PERIODS, MAX_REGRESSORS, MIN_PERIODS
from ngc_engine.phrases import counted, listing

_ROUNDING = 1e-12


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


def estimable(data: pd.DataFrame | ArrayLike, lags: int = 1) -> pd.DataFrame:
    """Return `data` as floats under text names, or say which series cannot be estimated."""
    frame = _as_frame(data)
    check_size(len(frame), frame.shape[1], lags)
    frame = frame.set_axis([str(name) for name in frame.columns], axis="columns")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"More than one series is named {listing(repeated)}. Rename or drop one.")
    _check_time_order(frame.index)
    frame = _as_floats(frame)
    _check_finite(frame)
    _check_variation(frame, lags)
    _check_copies(frame)
    return frame


def _as_frame(data: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    array = np.asanyarray(data)
    if array.ndim != 2:
        raise InputError(
            f"Expected a table with time in rows and series in columns, not "
            f"{counted(array.ndim, 'dimension')}."
        )
    return pd.DataFrame(array, columns=[f"y{column}" for column in range(array.shape[1])])


def _check_time_order(index: pd.Index) -> None:
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return
    if index.has_duplicates:
        raise InputError(f"The date {index[index.duplicated()][0]} appears twice. Keep one row.")
    if not index.is_monotonic_increasing:
        raise InputError("The dates do not run from oldest to newest. Call sort_index() first.")


def _as_floats(frame: pd.DataFrame) -> pd.DataFrame:
    for name, dtype in frame.dtypes.items():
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


def _check_finite(frame: pd.DataFrame) -> None:
    values = frame.to_numpy()
    if np.isfinite(values).all():
        return
    row, column = np.argwhere(~np.isfinite(values))[0]
    problem = "a missing" if np.isnan(values[row, column]) else "an infinite"
    raise InputError(
        f"Series {frame.columns[column]} has {problem} value at {frame.index[row]}. "
        "Correct or fill it, or drop the series."
    )


def _check_variation(frame: pd.DataFrame, lags: int) -> None:
    values = frame.to_numpy()
    for skipped in range(lags + 1):
        # Each lag sees its own stretch of the series, and all of them must vary.
        stretch = values[skipped : len(values) - lags + skipped]
        flat = np.ptp(stretch, axis=0) <= _ROUNDING * np.abs(stretch).max(axis=0)
        if flat.any():
            raise InputError(
                f"Series {listing(frame.columns[flat])} is constant over the periods used, so it "
                "can neither predict nor be predicted. Drop it or widen the window."
            )


def _check_copies(frame: pd.DataFrame) -> None:
    centred = frame.to_numpy() - frame.to_numpy().mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    copies = np.argwhere(np.triu(np.abs(centred.T @ centred) > 1 - _ROUNDING, k=1))
    if len(copies):
        first, second = frame.columns[copies[0]]
        raise InputError(
            f"Series {second} duplicates {first} (up to units), so their links cannot be told "
            "apart. Drop one of them."
        )
