"""Join several rows of headings where one row does not tell the series apart."""

from dataclasses import replace
from itertools import accumulate

import numpy as np

from ngc_engine.phrases import listing
from ngc_engine.tables.kinds import DATE_PARTS, TIME_LABELS, Kind, heads_dates, kind_of, label_of
from ngc_engine.tables.layout import ATTRIBUTES, NOT_HEADERS, Outline

_MOST_ROWS = 30
_LONGEST_FRAGMENT = 24  # Alone in its row, a longer text is a title.


def as_tree(outline: Outline) -> Outline | None:
    """Names from headings that branch downwards, so that no one row names every series.

    Rows are read from the top until they tell the series apart, and each name is the end of its
    branch, as short as will do.
    """
    grid, width, rows = outline.grid, len(outline.kinds), list[int]()
    if grid.is_headed or grid.is_transposed:
        return None
    for row in range(int(outline.body[0]) - 1, -1, -1)[:_MOST_ROWS]:
        if grid.filled[row] < 2 or (rows and grid.lines[rows[0]] - grid.lines[row] > 1):
            break
        if label_of(grid.row(row, width)[outline.key]) not in NOT_HEADERS:
            rows.insert(0, row)
    series = [c for c, kind in enumerate(outline.kinds) if kind is Kind.NUMBER and c != outline.key]
    cells = np.array([grid.row(row, width) for row in rows], dtype=object).reshape(-1, width)
    is_named = cells[:, series] != ""
    if is_named.all(axis=1).any() or not is_named.any(axis=0).all():
        return None
    branches: list[tuple[str, ...]] = [()] * width
    for depth, texts in enumerate(cells, 1):
        above, heading = list(branches), ""
        for column, text in enumerate(texts):  # A heading spreads over the columns of its parent.
            heading = text or (heading if above[column] == above[column - 1] else "")
            branches[column] += (heading,) if heading else ()
        for length in range(1, depth + 1) if is_named[:depth].any(axis=0).all() else ():
            names = [_leaf(branch, length) for branch in branches]
            if len({names[column] for column in series}) == len(series):
                notice = f"Names were joined from rows {listing(grid.lines[rows[:depth]])}."
                heading_rows = tuple(rows[:depth])
                return replace(outline, grid=grid.noting(notice), heading=heading_rows, names=names)
    return None


def _leaf(branch: tuple[str, ...], length: int) -> str:
    is_time = branch and label_of(branch[-1]) in {*TIME_LABELS, *DATE_PARTS}
    return " ".join(" ".join(branch[-1 if is_time else -length :]).split())


def with_full_names(outline: Outline) -> Outline:
    grid, width = outline.grid, len(outline.kinds)
    if not outline.heading or grid.is_headed:
        return outline
    given = outline.names + [""] * (width - len(outline.names))
    series = [
        column
        for column, kind in enumerate(outline.kinds)
        if kind is Kind.NUMBER and column != outline.key and not heads_dates(given[column])
    ]

    def distinct(rows: list[int]) -> int:
        names = _joined([grid.row(row, width) for row in sorted(rows)], series)
        return len({names[column] for column in series} - {""})

    if len({given[column] for column in series} - {""}) == len(series):
        return outline
    stack = _stack(outline, series)
    labels = {row: label_of(grid.row(row, width)[outline.key]) for row in stack}
    # Rows with no label of their own are one heading, wrapped. Of the others, few will do.
    rows = list({*outline.heading, *(r for r in stack if labels[r] in ("", *TIME_LABELS))})
    are_words = {r: kind_of(grid.row(r, width)[series[0]]) is Kind.TEXT for r in stack}
    while distinct(rows) < len(series):
        gains = {row: distinct([*rows, row]) for row in stack if row not in rows}
        useful = [row for row, count in gains.items() if count > distinct(rows)]
        if not useful:
            return outline
        rows.append(max(useful, key=lambda row: (are_words[row], gains[row])))
    if len(rows) == 1:
        return outline
    rows.sort()
    cells = [grid.row(row, width) for row in rows]
    joined, names = _joined(cells, series), list(given)
    for column, parts in enumerate(zip(*cells, strict=False)):
        if any(parts) and column != outline.key and label_of(given[column]) not in TIME_LABELS:
            names[column] = joined[column]
    notice = f"Names were joined from {grid.line_word}s {listing(grid.lines[rows])}."
    return replace(outline, grid=grid.noting(notice), heading=tuple(rows), names=names)


def _stack(outline: Outline, series: list[int]) -> list[int]:
    """The rows above the data, up to the title, that say something different of the series."""
    grid, first = outline.grid, int(outline.body[0])
    stack: list[int] = []
    for row in range(first - 1, max(first - _MOST_ROWS, 0) - 1, -1):
        cells = grid.row(row, len(outline.kinds))
        said = [cells[column] for column in series if cells[column]]
        if row < outline.heading[0] and not grid.is_transposed:
            is_title = grid.filled[row] == 1 and (
                not said or cells[series[0]] or len(said[0]) > _LONGEST_FRAGMENT
            )
            if is_title or grid.lines[row + 1] - grid.lines[row] > 1:
                break
        is_same = len(said) == len(series) and len(set(said)) == 1
        is_attribute = label_of(cells[outline.key]) in ATTRIBUTES
        are_dates = said and all(kind_of(text) is Kind.DATE for text in said)
        if any(cells[outline.key + 1 :] + said) and not (is_same or is_attribute or are_dates):
            stack.insert(0, row)
    return stack


def _joined(rows: list[list[str]], series: list[int]) -> list[str]:
    """From the top down. A merged cell, stored once, heads every column up to the next."""
    names = rows[-1]
    for above in reversed(rows[:-1]):
        plain = _stacked(above, names)
        starts = [names[column] for column in series if above[column]]
        is_merged = (
            len(starts) > 1 and len(set(starts)) == 1 and above[series[0]] and not above[series[1]]
        )
        merged: list[str] = list(accumulate(above, lambda left, cell: cell or left, initial=""))
        spread = _stacked(merged[1:], names)
        helps = len({spread[c] for c in series}) > len({plain[c] for c in series})
        names = spread if is_merged or (helps and any(above[: series[0] + 1])) else plain
    return names


def _stacked(above: list[str], below: list[str]) -> list[str]:
    return [" ".join(f"{upper} {lower}".split()) for upper, lower in zip(above, below, strict=True)]
