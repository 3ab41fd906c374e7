"""Formats that store typed columns: Parquet, Feather and Stata."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq

from ngc_engine.errors import InputError
from ngc_engine.settings import Selection
from ngc_engine.tables.formats.archives import check_unpacked_size
from ngc_engine.tables.formats.frames import frame_grid
from ngc_engine.tables.formats.stata import read_stata
from ngc_engine.tables.grid import Grid, check_cell_count

# Before release 117, Stata's files open with the release, the byte order, and their type.
_OPENINGS = {"Parquet": b"PAR1", "Feather": b"ARROW1\0", "Stata": b"<stata_dta>|[f-s][\1\2]\1\0"}


def read_columns(content: bytes, options: Selection) -> Grid | None:
    """None if the file is in none of these formats."""
    form = next((name for name, opening in _OPENINGS.items() if re.match(opening, content)), None)
    if form is None:
        return None
    read = {"Parquet": _parquet, "Feather": _feather, "Stata": read_stata}[form]
    try:
        return replace(read(content, options), form=form)
    except InputError:
        raise
    except Exception:  # The libraries report damage with errors of many kinds.
        raise InputError(f"it is not a readable {form} table. Save it again.") from None


def _parquet(content: bytes, options: Selection) -> Grid:
    file = pq.ParquetFile(pa.BufferReader(content))
    check_cell_count(file.metadata.num_rows * file.metadata.num_columns)
    return frame_grid(file.read().to_pandas(), options)


def _feather(content: bytes, options: Selection) -> Grid:
    file, batches, cells, size = pa.ipc.open_file(pa.BufferReader(content)), [], 0, 0
    for number in range(file.num_record_batches):
        batches.append(batch := file.get_batch(number))
        check_cell_count(cells := cells + batch.num_rows * batch.num_columns)
        check_unpacked_size(size := size + batch.nbytes)
    table = pa.Table.from_batches(batches, file.schema)
    table.validate(full=True)
    return frame_grid(table.to_pandas(), options)
