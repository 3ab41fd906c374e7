"""Formats that store typed columns: Parquet, Feather and Stata."""

import io
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ngc_engine.errors import InputError
from ngc_engine.tables.formats.archives import check_unpacked_size
from ngc_engine.tables.grid import Grid, assemble, check_cell_count, texts

# Before release 117, Stata's files open with the release, the byte order, and their type.
_OPENINGS = {"Parquet": b"PAR1", "Feather": b"ARROW1\0", "Stata": b"<stata_dta>|[f-s][\1\2]\1\0"}


def read_columns(content: bytes) -> Grid | None:
    """None if the file is in none of these formats."""
    form = next((name for name, opening in _OPENINGS.items() if re.match(opening, content)), None)
    if form is None:
        return None
    read = {"Parquet": _parquet, "Feather": _feather, "Stata": _stata}[form]
    try:
        return replace(read(content), form=form)
    except InputError:
        raise
    except Exception:  # The libraries report damage with errors of many kinds.
        raise InputError(f"it is not a readable {form} table. Save it again.") from None


def frame_grid(frame: pd.DataFrame) -> Grid:
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    columns = [_column_texts(str(name), column) for name, column in frame.items()]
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


def _parquet(content: bytes) -> Grid:
    file = pq.ParquetFile(pa.BufferReader(content))
    check_cell_count(file.metadata.num_rows * file.metadata.num_columns)
    return frame_grid(file.read().to_pandas())


def _feather(content: bytes) -> Grid:
    file, batches, cells, size = pa.ipc.open_file(pa.BufferReader(content)), [], 0, 0
    for number in range(file.num_record_batches):
        batches.append(batch := file.get_batch(number))
        check_cell_count(cells := cells + batch.num_rows * batch.num_columns)
        check_unpacked_size(size := size + batch.nbytes)
    table = pa.Table.from_batches(batches, file.schema)
    table.validate(full=True)
    return frame_grid(table.to_pandas())


def _stata(content: bytes) -> Grid:
    with (
        warnings.catch_warnings(action="ignore"),  # about text in older encodings
        pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as file,
    ):
        frame, labels = file.read(), file.variable_labels()  # type: ignore[attr-defined]
    check_cell_count(frame.size)
    for name in frame.select_dtypes("float32"):  # so that 0.1 is the 0.1 that Stata shows
        shown = pa.array(frame[name].to_numpy()).cast(pa.string())
        frame[name] = shown.cast(pa.float64()).to_numpy()
    return replace(frame_grid(frame), descriptions=labels)


def _column_texts(name: str, column: pd.Series) -> pa.Array:
    if column.dtype.kind in "biuf":
        values = pa.array(column.to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    else:
        values = pa.array(column.astype(str).where(column.notna()), from_pandas=True)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    return pa.concat_arrays([texts([name]), values.cast(pa.large_string()).fill_null("")])
