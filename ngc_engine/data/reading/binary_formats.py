"""Archives, and the formats that store typed columns: Parquet, Feather, Stata and MATLAB.

ZIP, tar, gzip, bzip2 and xz are unpacked in memory, so no member's path is ever used.
"""

import bz2
import gzip
import io
import lzma
import re
import struct
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ngc_engine.data.reading import grid as grids
from ngc_engine.data.reading.dates import are_counters, form_of, is_number
from ngc_engine.data.reading.frequency import period_days
from ngc_engine.data.reading.grid import Grid, assemble, check_cell_count, texts
from ngc_engine.data.reading.levels import text_name
from ngc_engine.data.reading.timeline import frame_clock, frame_owner
from ngc_engine.errors import MAX_FILE_BYTES, InputError, OptionNeededError
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import choices, listing, option
from ngc_engine.settings import Selection

ZIP = b"PK\x03\x04"
_MOST_LAYERS = 3
_PIECE = 1 << 20
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError),
)
_DOCUMENT = re.compile(
    r"(?i)read_?me|metadata|licen[cs]e|codebook|^notes?\b|\.(pdf|md|html?|docx?|rtf|json|png|jpg)$"
    r"|\.(do|m|r|py)$"
)

# Before release 117, Stata's files open with the release, the byte order, and their type.
_OPENINGS = {"Parquet": b"PAR1", "Feather": b"ARROW1\0", "Stata": b"<stata_dta>|[f-s][\1\2]\1\0"}

_HEADER_BYTES, _COMPRESSED, _MATLAB_PIECE = 128, 15, 1 << 14
_DATENUM_OF_1970 = 719_529
_DATENUMS = (584_389, 803_900)  # the years 1600 to 2200


def unpacked(content: bytes, member: str | None) -> tuple[bytes, list[str]]:
    """The innermost file, and a notice for each archive that it was taken from."""
    notices: list[str] = []
    for _ in range(_MOST_LAYERS + 1):
        try:
            # `member` names a file of the outer archive.
            inner = _opened(content, None if notices else member, notices)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(
                "it is a damaged or password-protected archive or workbook. Get the whole file, "
                "or save the data as CSV."
            ) from None
        if inner is None:
            if member and not notices:
                raise OptionNeededError(
                    "it is not an archive, so --member does not apply. Leave it out."
                )
            return content, notices
        content = inner
    raise InputError("it is archives within archives. Unpack the table first.")


def _check_unpacked_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it unpacks past the limit of {MAX_FILE_BYTES:,} bytes. Save a smaller table."
        )


def _opened(content: bytes, member: str | None, notices: list[str]) -> bytes | None:
    stream = io.BytesIO(content)
    if content.startswith(b"\x1f\x8b"):
        return _drained(gzip.GzipFile(fileobj=stream))
    if re.match(rb"BZh\d1AY&SY", content):
        return _drained(bz2.BZ2File(stream))
    if content.startswith(b"\xfd7zXZ\0"):
        return _drained(lzma.LZMAFile(stream))
    if content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:100]:
        with tarfile.open(fileobj=stream, mode="r:") as tape:
            files = {entry.name: entry for entry in tape if entry.isfile()}
            return _drained(tape.extractfile(files[_chosen(files, member, notices)]))
    if content.startswith(ZIP):
        with zipfile.ZipFile(stream) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            names = [entry.filename for entry in entries]
            if {"[Content_Types].xml", "mimetype"} & set(names):  # a workbook
                _check_unpacked_size(sum(entry.file_size for entry in entries))
                return None
            name = _chosen(names, member, notices)
            _check_unpacked_size(archive.getinfo(name).file_size)
            return _drained(archive.open(name))
    return None


def _drained(stream: io.BufferedIOBase | IO[bytes] | None) -> bytes:
    """A stream need not state its size, so it is counted as it comes."""
    held = io.BytesIO()
    while stream and (piece := stream.read(_PIECE)):
        _check_unpacked_size(held.tell() + len(piece))
        held.write(piece)
    return held.getvalue()


def _chosen(paths: Iterable[str], member: str | None, notices: list[str]) -> str:
    names = {path: PureWindowsPath(path).name for path in paths}  # accepts both separators
    names = {path: name for path, name in names.items() if not name.startswith(".")}
    if not names:
        raise InputError("it is an archive with no file in it. Get the whole file.")
    tables = [path for path, name in names.items() if not _DOCUMENT.search(name)] or list(names)
    if member:
        tables = [member] if member in names else [p for p in names if names[p] == member]
        if not tables:
            raise OptionNeededError(
                f"it has no file {member!r}. Give --member one of: {choices(names)}."
            )
    if len(tables) > 1:
        raise OptionNeededError(
            f"it is an archive of the files {choices(tables)}. Choose one, as in "
            f"{option('--member', tables[0])}. A publisher's archive of vintages is imported "
            "with: ngcflow vintages add FILE"
        )
    others = [name for path, name in names.items() if path != tables[0]]
    unread = f" Not read: {listing(others, 3)}." if others else ""
    notices.append(f"Read {tables[0]} from the archive.{unread}")
    return tables[0]


def _frame_grid(frame: pd.DataFrame, options: Selection | None = None) -> Grid:
    knows_types = options is None or not Quirks(options).reads_stored_types_as_text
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


def _stata(content: bytes, options: Selection) -> Grid:
    file: Any = pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False)
    with warnings.catch_warnings(action="ignore"), file:  # about text in older encodings
        descriptions = file.variable_labels()
        # pandas offers each variable's format and set of labels in no public way.
        if not Quirks(options).reads_few_stata_dates:  # it knows neither alignment nor leap seconds
            file._fmtlist = [f.replace("%-t", "%t").replace("%tC", "%tc") for f in file._fmtlist]
        frame, label_sets = file.read(), file.value_labels()
    check_cell_count(frame.size)
    for name in frame.select_dtypes("float32"):  # so that 0.1 is the 0.1 that Stata shows
        shown = pa.array(frame[name].to_numpy()).cast(pa.string())
        frame[name] = shown.cast(pa.float64()).to_numpy()
    if Quirks(options).reads_stored_types_as_text:
        return replace(_frame_grid(frame, options), descriptions=descriptions)
    for name, form in zip(frame, file._fmtlist, strict=True):
        if "%tb" in form.replace("-", ""):
            raise InputError(
                f"{name} counts the days of a business calendar, which the file does not hold. "
                f'In Stata, run: replace {name} = dofb({name}, "{form.partition("tb")[2]}") '
                f"and then: format {name} %td"
            )
    labels = {
        name: frame[name].map(label_sets[key])
        for name, key in zip(frame, file._lbllist, strict=True)
        if key in label_sets
    }
    used = _meant(frame, {n: v for n, v in labels.items() if 0 < v.count() == frame[n].count()})
    frame = frame.assign(**{name: labels[name] for name in used})
    first = frame.iloc[:, 0]
    if first.name == "index" and first.dtype.kind == "i" and are_counters(first.to_numpy()):
        frame = frame.set_index("index").rename_axis(None)  # the row numbers that pandas writes
    grid = replace(_frame_grid(frame, options), descriptions=descriptions, epoch="1960-01-01")
    unused = [name for name in labels if name not in used]
    notice = f"The numbers of {listing(unused)} were read, not their value labels."
    return grid.noting(notice) if unused else grid


def _meant(frame: pd.DataFrame, labels: dict[str, pd.Series]) -> list[str]:
    """Labels that are periods or numbers, or name the units of a panel. A dummy stays 0 and 1."""
    used = [
        name
        for name, texts in labels.items()
        if all(form_of(text) or is_number(text) for text in texts.dropna().unique())
    ]
    if len(used) < len(labels):
        frame = frame.assign(**labels)
        clock = frame_clock(frame, ())[1]
        used += [field.name for field in clock.fields if field.name in labels] if clock else []
        if clock and clock.times.has_duplicates:
            owner = frame_owner(frame, clock)
            used += [name for name in labels if not owner or name == owner.name]
    return used


def read_columns(content: bytes, options: Selection) -> Grid | None:
    """None if the file is in none of these formats."""
    form = next((name for name, opening in _OPENINGS.items() if re.match(opening, content)), None)
    if form is None:
        return None
    read = {"Parquet": _parquet, "Feather": _feather, "Stata": _stata}[form]
    try:
        return replace(read(content, options), form=form)
    except InputError:
        raise
    except Exception:  # The libraries report damage with errors of many kinds.
        raise InputError(f"it is not a readable {form} table. Save it again.") from None


def _parquet(content: bytes, options: Selection) -> Grid:
    file = pq.ParquetFile(pa.BufferReader(content))
    check_cell_count(file.metadata.num_rows * file.metadata.num_columns)
    return _frame_grid(file.read().to_pandas(), options)


def _feather(content: bytes, options: Selection) -> Grid:
    file, batches, cells, size = pa.ipc.open_file(pa.BufferReader(content)), [], 0, 0
    for number in range(file.num_record_batches):
        batches.append(batch := file.get_batch(number))
        check_cell_count(cells := cells + batch.num_rows * batch.num_columns)
        _check_unpacked_size(size := size + batch.nbytes)
    table = pa.Table.from_batches(batches, file.schema)
    table.validate(full=True)
    return _frame_grid(table.to_pandas(), options)


def read_matrices(content: bytes) -> dict[str, Grid | None]:
    """Vectors of one length are a table too, named after the first of them."""
    variables = dict(_flattened(_loaded(content)))
    numbers = {name: array for name, array in variables.items() if array.dtype.kind in "biuf"}
    check_cell_count(sum(array.size for array in numbers.values()))
    words = {name: w for name, array in variables.items() if (w := _words(array))}
    vectors: dict[int, dict[str, Any]] = {}
    arrays: dict[str, Any] = numbers | words
    for name, values in arrays.items():
        if np.ndim(values) == 1 and (name in numbers or _is_time(name)):
            vectors.setdefault(len(values), {})[name] = _dates(values) if _is_time(name) else values
    tables: dict[str, Grid | None] = {}
    for name, matrix in numbers.items():
        if matrix.ndim == 2 and matrix.size:
            times = {k: v for k, v in vectors.get(len(matrix), {}).items() if _is_time(k)}
            lists = {k: v for k, v in words.items() if len(v) == matrix.shape[1] and k not in times}
            tables[name] = _matrix_grid(name, matrix, times, lists, variables)
    for columns in vectors.values():
        if len(series := [name for name in columns if not _is_time(name)]) > 1:
            tables[series[0]] = _noted(_frame_grid(pd.DataFrame(columns)), columns, variables)
    return tables


def _matrix_grid(
    name: str,
    matrix: np.ndarray,
    times: dict[str, Any],
    lists: dict[str, list[str]],
    variables: Mapping[str, object],
) -> Grid:
    # Of several lists, the names are those that all differ, and are shorter than descriptions.
    usable = [key for key, words in lists.items() if len(set(words)) == len(words)]
    naming = min(usable, key=lambda key: len("".join(lists[key])), default="")
    names = lists.get(naming) or [f"y{n}" for n in range(matrix.shape[1])]
    frame = pd.DataFrame(matrix, columns=names)
    grid = _frame_grid(pd.concat([pd.DataFrame(times, index=frame.index), frame], axis="columns"))
    if naming:
        grid = grid.noting(f"The columns of {name} were named from {naming}.")
    elif times:
        grid = grid.noting(f"The columns of {name} were named {listing(frame.columns, 3)}.")
    else:
        grid = replace(grid.take(np.arange(1, len(grid))), is_headed=False)
    return _noted(grid, {name, naming, *times}, variables)


def _noted(grid: Grid, used: Container[str], variables: Mapping[str, object]) -> Grid:
    unused = [name for name in variables if name not in used]
    grid = replace(grid, form="MATLAB")
    return grid.noting(f"Variables not read: {listing(unused)}.") if unused else grid


def _loaded(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import

    try:
        _check_size(content)
        with warnings.catch_warnings(action="ignore"):
            return dict(loadmat(io.BytesIO(content), simplify_cells=True))
    except InputError:
        raise
    except Exception:  # SciPy reports damage with errors of many kinds.
        raise InputError("it is not a readable MATLAB file. Save it again.") from None


def _check_size(content: bytes) -> None:
    """Each variable is compressed apart, and does not state its size."""
    order, at, size = "<" if content[126:128] == b"IM" else ">", _HEADER_BYTES, 0
    while at + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, at)
        start, at = at + 8, at + 8 + length
        if kind == _COMPRESSED:
            stream, packed = zlib.decompressobj(), content[start:at]
            for offset in range(0, len(packed), _MATLAB_PIECE):
                size += len(stream.decompress(packed[offset : offset + _MATLAB_PIECE]))
                _check_unpacked_size(size)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and not name.startswith("__"):
            yield prefix + name, value


def _words(array: np.ndarray) -> list[str]:
    is_text = array.ndim == 1 and all(isinstance(item, str) for item in array)
    return [item.strip() for item in array] if is_text else []


def _is_time(name: str) -> bool:
    label = grids.label_of(name.rpartition(".")[2])
    is_own = re.fullmatch(r"date(num|vec|str)s?|times|years", label)
    return label in grids.TIME_LABELS or bool(is_own)


def _dates(values: Any) -> Any:
    """MATLAB counts days from the year 0. Other numbers are read as in any table."""
    if isinstance(values, list) or not np.all((values >= _DATENUMS[0]) & (values <= _DATENUMS[1])):
        return values
    return (np.floor(values).astype(np.int64) - _DATENUM_OF_1970).astype("datetime64[D]")
