"""Open a file of any known format, telling them apart by content rather than by name."""

from collections.abc import Callable
from dataclasses import replace

from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.legacy import quirks_of
from ngc_engine.limits import MAX_PERIODS
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.advice import choices, option
from ngc_engine.tables.formats import archives, columnar, matlab, workbooks
from ngc_engine.tables.formats.delimited import read_delimited
from ngc_engine.tables.grid import Grid

_FEWEST_NUMBERS = 40  # a sheet with fewer holds notes
# How files that cannot be read begin, and what does instead.
_FOREIGN = {
    (b"%PDF-",): "a PDF document. Get the data as CSV or Excel",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): "an R data file. Save it with write.csv()",
    (b"MATLAB 7.3 MAT",): "a MATLAB 7.3 file. Save it with save(..., '-v7')",
    (b"\x89HDF",): "an HDF5 file. Save the data as CSV or Parquet",
    (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"): "a 7z, RAR or Zstandard archive. Unpack it",
}


def open_grid(content: bytes, options: Selection, *wanted: Callable[[Grid], bool]) -> Grid:
    """Read the cells. Among a workbook's sheets, each of `wanted` in turn narrows the choice."""
    content, notices = archives.unpacked(content, options.member)
    for openings, what in _FOREIGN.items():
        if content.startswith(openings):
            raise InputError(f"it is {what}.")
    if workbooks.is_workbook(content):
        sheets = workbooks.read_sheets(content, options.sheet)
        grid = _chosen(sheets, "sheet", options.sheet, *wanted or [holds_numbers])
        if not quirks_of(options).counts_days_from_1900 and workbooks.counts_from_1904(content):
            grid = replace(grid, epoch="1904-01-01")
    elif matlab.is_matlab(content):
        grid = _chosen(matlab.read_matrices(content), "array", options.sheet, holds_numbers)
    elif options.sheet:
        raise OptionNeededError("it is not a workbook, so --sheet does not apply. Leave it out.")
    else:
        grid = columnar.read_columns(content, options) or read_delimited(content, options.encoding)
    if len(grid) < 2:
        raise InputError("it has no rows of data. Check that it was saved in full.")
    if grid.lengths.max() > MAX_PERIODS + 500:  # which leaves room for labels
        raise InputError(f"it is past the limit of {MAX_PERIODS:,} columns. Save a smaller table.")
    return grid.noting(*notices)


def _chosen(
    grids: dict[str, Grid | None], noun: str, name: str | None, *wanted: Callable[[Grid], bool]
) -> Grid:
    """`grids` names every part of the file, with None for those that were not read."""
    if name and name not in grids:
        raise OptionNeededError(
            f"it has no {noun} {name!r}. Give --sheet one of: {choices(grids)}."
        )
    read = {key: grid for key, grid in grids.items() if grid is not None and name in (None, key)}
    if not read:
        raise InputError(f"it has no {noun} of numbers. Check that it was saved in full.")
    used = [key for key, grid in read.items() if len(grid)] or list(read)[:1]
    candidates = used
    for test in wanted:
        if len(candidates) > 1:
            candidates = [key for key in candidates if test(read[key])] or candidates
    if len(candidates) != 1:
        raise OptionNeededError(
            f"it has data in the {noun}s {choices(candidates)}. Choose with --sheet, as in "
            f"{option('--sheet', candidates[0])}."
        )
    grid = read[candidates[0]]
    others = listing(key for key in used if key != candidates[0])
    return grid.noting(f"Read the {noun} {candidates[0]}. Not read: {others}.") if others else grid


def holds_numbers(grid: Grid) -> bool:
    return int(grid.typed.sum()) >= _FEWEST_NUMBERS
