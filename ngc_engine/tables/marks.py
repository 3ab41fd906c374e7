"""Numbers that stand for no value, such as -999."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Selection
from ngc_engine.tables.advice import option
from ngc_engine.tables.checks import is_wanted
from ngc_engine.tables.grid import Grid
from ngc_engine.tables.kinds import Kind, kind_of
from ngc_engine.tables.levels import Levels

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(1, 13) for part in range(5)]
_RUNS = [float(digit * count) for digit in "78" for count in range(4, 11)]
_SIZES = {*_NINES, *_RUNS, 1234567.0, 12345678.0, 123456789.0, 1234567890.0}
_MARKS = np.array(
    [*(size for size in _SIZES if size >= 99), *(-size for size in _SIZES if size > 9)]
)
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
    suspect = np.zeros(values.shape, dtype=bool)
    # Only a series' least or greatest value can be the mark that lies furthest out.
    ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    columns = np.flatnonzero(np.isin(ends, _MARKS).any(axis=0))
    suspect[:, columns] = np.isin(values[:, columns], _MARKS)
    for column in columns:
        series = values[:, column]
        rest = series[~suspect[:, column] & ~np.isnan(series)]
        marks, counts = np.unique(series[suspect[:, column]], return_counts=True)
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
