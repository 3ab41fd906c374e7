"""The cells of a table that was stored with typed columns."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ngc_engine.legacy import quirks_of
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import text_name
from ngc_engine.tables.frequency import period_days
from ngc_engine.tables.grid import Grid, assemble, texts


def frame_grid(frame: pd.DataFrame, options: Selection | None = None) -> Grid:
    knows_types = options is None or not quirks_of(options).reads_stored_types_as_text
    index = frame.index
    # pandas holds years, and any other even steps, as a range too.
    says_nothing = isinstance(index, pd.RangeIndex) and not index.name
    if not says_nothing or (knows_types and not index.equals(pd.RangeIndex(len(index)))):
        frame = frame.reset_index(names=[name or "" for name in index.names], allow_duplicates=True)
    columns = []
    for name, column in frame.items():
        if knows_types and isinstance(column.dtype, pd.PeriodDtype):
            column = pd.Series(period_days(pd.PeriodIndex(column)))
        columns.append(_column_texts(text_name(name) if knows_types else str(name), column))
    height, width = len(frame) + 1, len(columns)
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
    by_row = np.arange(height * width).reshape(width, height).T.ravel()
    grid = assemble(
        [pa.concat_arrays(columns).take(by_row)],
        np.full(height, width),
        lines=range(height),
        typed=np.tile(numeric, height),
    )
    return replace(grid, is_headed=True)


def _column_texts(name: str, column: pd.Series) -> pa.Array:
    if column.dtype.kind in "biuf":
        values = pa.array(column.to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    else:
        values = pa.array(column.astype(str).where(column.notna()), from_pandas=True)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    return pa.concat_arrays([texts([name]), values.cast(pa.large_string()).fill_null("")])
