"""Open text, a workbook or Parquet, telling them apart by content rather than by name."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.limits import MAX_FILE_BYTES
from ngc_engine.panel.reading.delimited import read_delimited
from ngc_engine.panel.reading.grid import Grid, assemble, check_cell_count, texts
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection

_ZIP, _OLD_EXCEL, _PARQUET, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b"
_FEWEST_NUMBERS = 40  # a sheet with fewer holds notes


def open_grid(
    content: bytes, options: Selection, wanted: Callable[[Grid], bool] | None = None
) -> Grid:
    """Read the cells. Among a workbook's sheets, `wanted` recognises the one with the data."""
    if content.startswith(_GZIP):
        raise InputError("it is compressed. Unpack it first.")
    if content.startswith((_ZIP, _OLD_EXCEL)):
        grid = _read_workbook(content, options.sheet, wanted or _holds_numbers)
    elif options.sheet:
        raise OptionNeededError("it is not a workbook, so --sheet does not apply. Leave it out.")
    elif content.startswith(_PARQUET):
        grid = _read_parquet(content)
    else:
        grid = read_delimited(content, options.encoding)
    if len(grid) < 2:
        raise InputError("it has no rows of data. Check that it was saved in full.")
    return grid


def _read_workbook(content: bytes, sheet: str | None, wanted: Callable[[Grid], bool]) -> Grid:
    try:
        if content.startswith(_ZIP):
            _check_package(zipfile.ZipFile(io.BytesIO(content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet and sheet not in names:
            raise OptionNeededError(
                f"it has no sheet {sheet!r}. Give --sheet one of: {listing(names)}."
            )
        grids = {name: _read_sheet(book, name) for name in ([sheet] if sheet else names)}
    except (CalamineError, zipfile.BadZipFile):
        raise InputError(
            "it is a damaged or password-protected workbook. Save it again, or as CSV."
        ) from None
    used = [name for name, grid in grids.items() if len(grid)] or list(grids)[:1]
    candidates = [name for name in used if wanted(grids[name])] or used
    if len(candidates) != 1:
        raise OptionNeededError(
            f"it has data in the sheets {listing(candidates)}. Choose with --sheet."
        )
    notices = (f"Read the sheet {candidates[0]}.",) if len(used) > 1 else ()
    return replace(grids[candidates[0]], notices=notices)


def _check_package(package: zipfile.ZipFile) -> None:
    if not {"[Content_Types].xml", "mimetype"} & set(package.namelist()):
        raise InputError(
            "it is a ZIP archive. Unpack it, or import a publisher's with ngcflow vintages add."
        )
    if sum(member.file_size for member in package.infolist()) > MAX_FILE_BYTES:
        raise InputError(f"it unpacks past the limit of {MAX_FILE_BYTES:,} bytes. Save it as CSV.")


def _read_sheet(book: CalamineWorkbook, name: str) -> Grid:
    sheet = book.get_sheet_by_name(name)
    check_cell_count((sheet.total_height + 1) * (sheet.total_width + 1))
    rows = sheet.to_python(skip_empty_area=False)
    cells = [cell for row in rows for cell in row]
    return assemble(
        [texts([str(c).removesuffix(".0") if type(c) is float else str(c) for c in cells])],
        [len(row) for row in rows],
        typed=np.array([type(cell) in (float, int) for cell in cells], dtype=bool),
    )


def _holds_numbers(grid: Grid) -> bool:
    return int(grid.typed.sum()) >= _FEWEST_NUMBERS


def _read_parquet(content: bytes) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_cell_count(file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
        if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
            names = [name or "" for name in frame.index.names]
            frame = frame.reset_index(names=names, allow_duplicates=True)
        columns = [_column_texts(str(name), column) for name, column in frame.items()]
    except (pa.ArrowException, OSError):
        columns = []
    if not columns:
        raise InputError("it is not a readable Parquet table. Save it again.")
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
