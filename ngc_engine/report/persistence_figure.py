"""Which links recur across vintages or windows, as a figure."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ngc_engine.network.persistence import SUMMARY_COLUMNS, signs_of
from ngc_engine.report.canvas import Canvas, house_style, one_line, png_bytes
from ngc_engine.report.layout import FAINT, MUTED, NEGATIVE, POSITIVE
from ngc_engine.report.wording import counted

# Lengths are in points, from the top left corner of the grid.
_MOST_LINKS = 50
_ROW = 11
_WIDEST_GRID = 360
_WIDEST_CELL = 26
_MARGIN = 14
_TEXT = 7.5
# Each sign's wording, colour and height. A negative cell is a flat bar, which survives grey print.
_MARKS = {
    1: ("Positive", POSITIVE, 9),
    -1: ("Negative", NEGATIVE, 4),
    0: ("Not found", FAINT, 9),
}


def persistence_png(table: pd.DataFrame, title: str) -> bytes:
    """A row for each of the most persistent links, and a column for each label of `table`."""
    shown = table.head(_MOST_LINKS)
    labels = [one_line(str(label), 24) for label in table.columns[len(SUMMARY_COLUMNS) :]]
    links = [
        f"{one_line(source, 28)} → {one_line(target, 28)}"
        for source, target in zip(shown["source"], shown["target"], strict=True)
    ]
    with house_style():
        figure = Figure()
        canvas = Canvas.on(figure, [title, *labels, *links])
        left = -max((canvas.width(link, _TEXT) for link in links), default=0) - 6
        right, bottom, top = 0.0, 0.0, 0.0
        subtitle = "No link between two different series was found."
        if links:
            subtitle = f"{counted(len(table), 'link')} found at least once"
            subtitle += f"; the {len(shown)} most persistent" * (len(shown) < len(table))
            right = _draw_grid(canvas, shown, links, labels)
            top = max(canvas.width(label, _TEXT) for label in labels) + 10
            bottom = -_ROW * len(links) - 14
            _draw_legend(canvas, complex(left, bottom))
        heading = one_line(title, 80)
        canvas.write(complex(left, top + 26), heading, 12, weight="bold")
        canvas.write(complex(left, top + 10), subtitle, 9, color=MUTED)
        right = max(right, left + 330, left + 1.2 * canvas.width(heading, 12))
        canvas.frame(left - _MARGIN, right + _MARGIN, bottom - _MARGIN, top + 32 + _MARGIN)
        return png_bytes(figure)


def _draw_grid(canvas: Canvas, table: pd.DataFrame, links: list[str], labels: list[str]) -> float:
    """Returns the right edge."""
    cell, signs = min(_WIDEST_CELL, _WIDEST_GRID / len(labels)), signs_of(table)
    for sign, (_, colour, height) in _MARKS.items():
        rows, columns = np.nonzero(signs == sign)
        ends = cell * columns, cell * (columns + 1) - (cell > 4)
        canvas.axes.hlines(-_ROW * (rows + 0.5), *ends, colors=colour, linewidths=height)
    for column in range(len(labels))[:: -math.ceil(9 / cell)]:
        canvas.write(complex(cell * (column + 0.5), 4), labels[column], _TEXT, rotation=90)
    edge = cell * len(labels) + 6
    for row, (link, found, possible) in enumerate(
        zip(links, table["found"], table["possible"], strict=True)
    ):
        level = -_ROW * (row + 0.5)
        canvas.write(complex(-6, level), link, _TEXT, ha="right")
        canvas.write(complex(edge, level), f"{found} of {possible}", _TEXT, color=MUTED)
    return edge + 44


def _draw_legend(canvas: Canvas, at: complex) -> None:
    for text, colour, height in _MARKS.values():
        canvas.axes.hlines(at.imag, at.real, at.real + 12, colors=colour, linewidths=height)
        canvas.write(at + 16, text, _TEXT)
        at += 68
    canvas.write(at, "Blank: a series was absent", _TEXT)
