"""Turn cells into floats, under one decimal mark, and find those that mean no value, as -999."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.reading.grid import MISSING_MARKS, Grid, Kind, kind_of, mask, texts
from ngc_engine.data.reading.levels import Levels, is_wanted
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.phrases import counted, listing, option
from ngc_engine.settings import Selection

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

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(1, 13) for part in range(5)]
_RUNS = [float(digit * count) for digit in "78" for count in range(4, 11)]
_SIZES = {*_NINES, *_RUNS, 1234567.0, 12345678.0, 123456789.0, 1234567890.0}
_MARKS = np.array([size for size in _SIZES if size >= 99] + [-size for size in _SIZES if size > 9])
_GAP_WORDS = re.compile(
    r"(?i)missing|not? (available|data|value|observation)|unavailable|\bgaps?\b|\bn/?a\b"
    r"|fehlend|manquant|faltante"
)
_NUMBER = r"(?<![\w.,-])-?\d+(?:[.,]\d+)?(?![\w-]|[.,]\d)"
_DEFINED = re.compile(
    rf"(?i)(?:\b(?:as|by|with|coded)|[=:])\s*({_NUMBER})(?!\s+(?!or|and)\w)"
    rf"|({_NUMBER})\s*(?:=|means|denotes|indicates|marks)"
)
_NOTE_ROWS = 100  # at either end of the file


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
        remedies = ["Correct it"]
        if len(text) <= 40 and not re.match(r"[-+]?[\d.,]*\d\s+\D", text):  # a value and a remark
            remedies.append(f"use {option('--missing', text)} if it marks a gap")
        if excluded is not None:
            remedies.append(f"leave it out with {option('--exclude', series_at(row, column))}")
        return OptionNeededError(f"{culprit(at)} is not a number. {', or '.join(remedies)}.")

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


def sentinel_warnings(frame: pd.DataFrame) -> Iterator[str]:
    for name, mark in _stray_marks(frame):
        yield (
            f"Series {name} holds {_written(mark)}, far from its other values. If that marks a "
            f"gap, use --missing={_written(mark)}."
        )


def declared_marks(grid: Grid) -> dict[float, bool]:
    """Numbers in a note about gaps, and for each whether it could be nothing but a mark."""
    marks = {}
    for row in sorted({*range(len(grid))[:_NOTE_ROWS], *range(len(grid))[-_NOTE_ROWS:]}):
        if grid.filled[row] > 8:
            continue
        cells = [cell for cell in grid.row(row) if cell]
        note = " ".join(cells).replace("\u2212", "-")
        is_prose = kind_of(cells[0]) is Kind.TEXT or len(cells) == 2
        if is_prose and _GAP_WORDS.search(note) and _is_note(cells):
            defined = [before or after for before, after in _DEFINED.findall(note)]
            for text in re.findall(_NUMBER, note):
                mark = float(text.replace(",", "."))
                is_sure = mark in _MARKS and not 0 < mark < 999
                if is_sure or text in defined:
                    marks[mark] = is_sure
    return marks


def _is_note(cells: list[str]) -> bool:
    """Not a row of data in which a cell says NA, or has a remark beside it."""
    kinds = [kind_of(cell) for cell in cells]
    words = " ".join(cell for cell, kind in zip(cells, kinds, strict=True) if kind is Kind.TEXT)
    is_legend = len(cells) == 2 and Kind.NUMBER in kinds
    return Kind.DATE not in kinds and (is_legend or bool(_GAP_WORDS.search(words)))


def without_marks(levels: Levels, declared: dict[float, bool], options: Selection) -> Levels:
    """Take out the marks that the file explains, and ask about any others."""
    frame, kept, notices = levels.frame, _numbers(options.not_missing), list(levels.notices)
    doubts: dict[float, list[str]] = {}
    used = [name for name in frame.columns if is_wanted(name, options)]
    for mark, is_sure in declared.items():
        found = frame[used] == mark
        if mark in kept or not (count := int(found.to_numpy().sum())):
            continue
        if is_sure:
            frame = frame.mask(frame == mark)
            notices.append(
                f"Read {_written(mark)} as missing in {counted(count, 'cell')}, as a note in the "
                "file says."
            )
        else:
            doubts[mark] = list(found.columns[found.any()])
    for name, mark in (*_stray_marks(frame[used]), *_repeated_extremes(frame[used])):
        if mark not in kept and name not in doubts.get(mark, ()):
            doubts.setdefault(mark, []).append(name)
    if doubts:
        marks = [_written(mark) for mark in doubts]
        held = (f"{_written(mark)} in {listing(names, 3)}" for mark, names in doubts.items())
        raise OptionNeededError(
            f"{listing(held)} may mark a gap rather than be a value. For a gap use "
            f"{option('--missing', *marks)}; for a value, {option('--not-missing', *marks)}."
        )
    unsettled = tuple(text for text in levels.warnings if "--missing" not in text)
    return replace(levels, frame=frame, notices=tuple(notices), warnings=unsettled)


def _stray_marks(frame: pd.DataFrame) -> Iterator[tuple[str, float]]:
    """Customary marks that lie far from a series' values, or repeatedly well outside them."""
    values = frame.to_numpy()
    # Only a series' least or greatest value can be the mark that lies furthest out.
    ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    for column in np.flatnonzero(np.isin(ends, _MARKS).any(axis=0)):
        series = values[:, column]
        suspect = np.isin(series, _MARKS)
        rest = series[~suspect & ~np.isnan(series)]
        marks, counts = np.unique(series[suspect], return_counts=True)
        for mark, count in zip(marks, counts, strict=True) if len(rest) else ():
            is_far = abs(mark - np.median(rest)) > 2 * np.ptp(rest)
            if is_far or (count > 2 and _beyond(mark, rest) > np.ptp(rest) / 4):
                yield frame.columns[int(column)], float(mark)


def _repeated_extremes(frame: pd.DataFrame) -> Iterator[tuple[str, float]]:
    """Any one number that recurs at a great distance from a series that otherwise moves."""
    values = frame.to_numpy()
    for ends in np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf):
        for column in np.flatnonzero((values == ends).sum(axis=0) > 2):
            series, mark = values[:, column], float(ends[column])
            rest = np.unique(series[(series != mark) & ~np.isnan(series)])
            if len(rest) >= 10 and _beyond(mark, rest) / 50 > np.ptp(rest):
                yield frame.columns[int(column)], mark


def _beyond(mark: float, rest: Floats) -> float:
    return float(max(mark - rest.max(), rest.min() - mark))


def _written(mark: float) -> str:
    return repr(mark).removesuffix(".0")


def _numbers(texts: Iterable[str]) -> set[float]:
    try:
        return {float(text) for text in texts}
    except ValueError:
        raise InputError("--not-missing takes numbers, as in --not-missing=-999.") from None
