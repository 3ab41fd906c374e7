"""Turn cells into floats, under one decimal mark for the whole table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.advice import option
from ngc_engine.tables.grid import Grid, mask, texts
from ngc_engine.tables.kinds import MISSING_MARKS

_CHUNK_CELLS = 250_000
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_GROUPED = r"^[-+]?((\d+|[1-9]\d{0,2}(G\d{2,3})*G\d{3})(D\d*)?|D\d+)([eE][-+]?\d+)?$"
_VALID = {
    "point": _GROUPED.replace("G", ",").replace("D", r"\."),
    "comma": _GROUPED.replace("G", r"\.").replace("D", ","),
}
_SPACE = r"[ \x{a0}\x{202f}\x{2009}]"
_ORNAMENTS = (  # pattern and replacement, in order
    (r"[\x{2212}\x{2013}]", "-"),
    (rf"{_SPACE}*[$£€¥%]{_SPACE}*", ""),
    (r"^\((.*)\)$", r"-\1"),
    (r"^([^-+].*)-$", r"-\1"),
    (rf"(?:{_SPACE}|['\x{{2019}}])(\d{{3}})\b", r"\1"),
)


@dataclass(frozen=True)
class Numbers:
    values: Floats  # rows x columns
    notices: tuple[str, ...]


@dataclass(frozen=True)
class _Chunk:
    offset: int  # of its first cell in the block
    cells: pa.Array  # without ornaments, and null where missing
    typed: Flags
    plain: Flags  # needs no help to be read with a decimal point


def read_numbers(
    grid: Grid,
    rows: Integers,
    columns: Sequence[int],
    options: Selection,
    series_at: Callable[[int, int], str],
    excluded: Flags | None = None,
) -> Numbers:
    """Read a block. `series_at` names the series of a row and a column of it, for messages.

    Where --exclude applies, `excluded` marks the cells that may therefore hold anything.
    """
    positions = grid.positions(rows, columns)

    def culprit(at: int) -> str:
        column, row = divmod(at, len(rows))
        text = grid.cells[positions[at]].as_py()
        return f"{text[:40]!r} (series {series_at(row, column)}, {grid.place(rows[row])})"

    def unreadable(at: int) -> OptionNeededError:
        column, row = divmod(at, len(rows))
        text = grid.cells[positions[at]].as_py()
        remedies = [f"use {option('--missing', text)} if it marks a gap"] * (len(text) <= 40)
        if excluded is not None:
            remedies.append(f"leave it out with {option('--exclude', series_at(row, column))}")
        return OptionNeededError(
            f"{culprit(at)} is not a number. {', or '.join(['Correct it', *remedies])}."
        )

    marks = texts(sorted(MISSING_MARKS | {mark.lower() for mark in options.missing}))
    percent = np.zeros(len(positions), dtype=bool)
    chunks, marks_seen = [], set()
    for offset in range(0, len(positions), _CHUNK_CELLS):
        part = slice(offset, offset + _CHUNK_CELLS)
        cells = grid.cells.take(positions[part])
        missing = pc.is_in(pc.utf8_lower(cells), marks)
        marks_seen.update(cells.filter(missing).unique().to_pylist())
        percent[part] = mask(pc.ends_with(cells, "%"))
        chunks.append(_bare(offset, cells, missing, grid.typed[positions[part]]))

    decimal: str = options.decimal
    if decimal == "auto":
        decimal = _decimal_mark(chunks, grid.delimiter, culprit)
    spared = np.zeros_like(percent) if excluded is None else excluded.T.ravel()
    values = np.concatenate([_floats(chunk, decimal, spared, unreadable) for chunk in chunks])
    if np.isinf(values).any():
        raise InputError(f"{culprit(int(np.isinf(values).argmax()))} is infinite. Correct it.")
    for mark in options.missing:
        if mask(pc.match_substring_regex(texts([mark]), _PLAIN))[0]:
            values[values == float(mark)] = np.nan  # -999 also means -999.00

    if percent.any():
        owners = np.array([series_at(r, c) for c in range(len(columns)) for r in range(len(rows))])
        for name in np.intersect1d(owners[percent], owners[~percent & (abs(values) > 0)])[:1]:
            raise InputError(
                f"series {name} has values with and without a percent sign, so 0.05 may or may "
                "not be 5%. Write them all one way."
            )

    notices = []
    if decimal == "comma":
        notices.append("Numbers were read with a decimal comma.")
    if marks_seen - {""}:
        notices.append(f"Read as missing: {listing(map(repr, sorted(marks_seen - {''})))}.")
    if percent.any():
        notices.append("Percent signs were dropped: 5% was read as 5.")
    return Numbers(values.reshape(len(columns), len(rows)).T, tuple(notices))


def _bare(offset: int, cells: pa.Array, missing: pa.Array, typed: Flags) -> _Chunk:
    plain = mask(pc.match_substring_regex(cells, _PLAIN)) | mask(missing)
    if not plain.all():
        odd = cells.filter(~plain)
        if mask(pc.match_substring_regex(odd, r"[^-\d.,]|-$")).any():
            for pattern, replacement in _ORNAMENTS:
                odd = pc.replace_substring_regex(odd, pattern, replacement)
            cells = pc.replace_with_mask(cells, pa.array(~plain), odd)
    return _Chunk(offset, pc.if_else(missing, None, cells), typed, plain)


def _matches(chunk: _Chunk, pattern: str) -> Flags:
    return mask(pc.match_substring_regex(chunk.cells, pattern).fill_null(False)) & ~chunk.typed


def _decimal_mark(
    chunks: list[_Chunk], delimiter: str | None, culprit: Callable[[int], str]
) -> str:
    """Look for a cell, such as 0.5 or 1.234,5, that only one mark can explain."""
    found: dict[str, int] = {}
    for chunk in chunks:
        if "point" in found and chunk.plain.all():
            continue
        point, comma = _matches(chunk, _VALID["point"]), _matches(chunk, _VALID["comma"])
        either = point & comma & _matches(chunk, "[.,]")
        signs = {"point": point & ~comma, "comma": comma & ~point, "either": either}
        signs["either with comma"] = either & _matches(chunk, ",")
        for sign, cells in signs.items():
            if cells.any():
                found.setdefault(sign, chunk.offset + int(cells.argmax()))
    if "point" in found and "comma" in found:
        raise InputError(
            f"{culprit(found['point'])} needs a decimal point, but {culprit(found['comma'])} a "
            "decimal comma. Use one mark throughout."
        )
    if "point" in found or "comma" in found:
        return "point" if "point" in found else "comma"
    # Where commas part the cells, a point is the decimal mark.
    doubt = found.get("either with comma" if delimiter == "," else "either")
    if doubt is not None:
        raise OptionNeededError(
            f"{culprit(doubt)} may have a decimal mark or a thousands separator. Say which mark "
            "is decimal with --decimal point or --decimal comma."
        )
    return "point"


def _floats(
    chunk: _Chunk, decimal: str, spared: Flags, unreadable: Callable[[int], InputError]
) -> Floats:
    cells = chunk.cells
    if decimal == "comma" or not chunk.plain.all():
        readable = _matches(chunk, _VALID[decimal]) | chunk.typed | mask(cells.is_null())
        readable |= _matches(chunk, r"(?i)^[-+]?inf(inity)?$")
        if (faulty := ~readable & ~spared[chunk.offset : chunk.offset + len(cells)]).any():
            raise unreadable(chunk.offset + int(faulty.argmax()))
        cells = pc.if_else(readable, cells, None)
        ungrouped = pc.replace_substring(cells, "," if decimal == "point" else ".", "")
        cells = pc.if_else(chunk.typed, cells, pc.replace_substring(ungrouped, ",", "."))
    return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
