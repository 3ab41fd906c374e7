"""The matrices of a MATLAB file, each with the names and dates that were saved beside it."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.tables.formats.archives import check_unpacked_size
from ngc_engine.tables.formats.frames import frame_grid
from ngc_engine.tables.grid import Grid, check_cell_count
from ngc_engine.tables.kinds import TIME_LABELS, label_of

_HEADER_BYTES, _COMPRESSED, _PIECE = 128, 15, 1 << 14
_DATENUM_OF_1970 = 719_529
_DATENUMS = (584_389, 803_900)  # the years 1600 to 2200


def is_matlab(content: bytes) -> bool:
    return content.startswith(b"MATLAB 5.0 MAT-file")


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
    grids: dict[str, Grid | None] = {}
    for name, matrix in numbers.items():
        if matrix.ndim == 2 and matrix.size:
            times = {k: v for k, v in vectors.get(len(matrix), {}).items() if _is_time(k)}
            lists = {k: v for k, v in words.items() if len(v) == matrix.shape[1] and k not in times}
            grids[name] = _matrix_grid(name, matrix, times, lists, variables)
    for columns in vectors.values():
        if len(series := [name for name in columns if not _is_time(name)]) > 1:
            grids[series[0]] = _noted(frame_grid(pd.DataFrame(columns)), columns, variables)
    return grids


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
    frame = pd.DataFrame(
        matrix, columns=lists.get(naming) or [f"y{n}" for n in range(matrix.shape[1])]
    )
    grid = frame_grid(pd.concat([pd.DataFrame(times, index=frame.index), frame], axis="columns"))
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
            for offset in range(0, len(packed), _PIECE):
                size += len(stream.decompress(packed[offset : offset + _PIECE]))
                check_unpacked_size(size)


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
    label = label_of(name.rpartition(".")[2])
    return label in TIME_LABELS or bool(re.fullmatch(r"date(num|vec|str)s?|times|years", label))


def _dates(values: Any) -> Any:
    """MATLAB counts days from the year 0. Other numbers are read as in any table."""
    if isinstance(values, list) or not np.all((values >= _DATENUMS[0]) & (values <= _DATENUMS[1])):
        return values
    return (np.floor(values).astype(np.int64) - _DATENUM_OF_1970).astype("datetime64[D]")
