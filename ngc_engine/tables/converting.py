"""Make a pandas frame of whatever holds the series, keeping their names."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ngc_engine.errors import InputError
from ngc_engine.phrases import counted
from ngc_engine.tables.checks import with_text_names

_EXPECTED = "Expected a table with time in rows and series in columns"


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
