"""Drawing the grid of leads on a canvas. Lengths are in points, and places are complex numbers."""

import textwrap

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from ngc_engine.report.figures.canvas import Canvas, one_line
from ngc_engine.report.layout import GRID, INK, MUTED
from ngc_engine.report.lead_grid import LeadGrid

_LABELS = 128
_WIDEST_CELL = 72
_ROW = 26
_EMPTY = "#edf0f3"
_TEXT = 7.5
_LEADING = 9
_DARK = 0.6  # from this depth on, a number is white


def draw_grid(canvas: Canvas, grid: LeadGrid, left: float, right: float, top: float) -> float:
    """Returns where the picture ends."""
    start = left + _LABELS
    width = min((right - start) / len(grid.targets), _WIDEST_CELL)
    top = _draw_headings(canvas, grid.targets, complex(start, top), width)
    canvas.write(
        complex(start - 8, top + 8), "Series in", 7, weight="bold", color=MUTED, ha="right"
    )
    corners = np.array([1 - 1j, width - 1 - 1j, width - 1 - (_ROW - 1) * 1j, 1 - (_ROW - 1) * 1j])
    cells, colours = [], []
    for row, source in enumerate(grid.sources):
        y = top - _ROW * row
        label = "\n".join(textwrap.wrap(one_line(source, 44), 27))
        canvas.write(complex(start - 8, y - _ROW / 2), label, 8.5, ha="right", va="center")
        for column, (count, shade) in enumerate(
            zip(grid.counts[row], grid.shades[row], strict=True)
        ):
            at, depth = complex(start + width * column, y), np.sqrt(shade)
            cells.append([(p.real, p.imag) for p in at + corners])
            colours.append(depth * np.array(to_rgb(GRID)) + (1 - depth) * np.array(to_rgb(_EMPTY)))
            if count:
                middle, ink = at + complex(width, -_ROW) / 2, "white" if depth > _DARK else INK
                canvas.write(middle, f"{count:,}", 8.5, ha="center", color=ink)
    shapes = PolyCollection(cells, facecolors=colours, linewidths=0, gid="grid")
    canvas.axes.add_collection(shapes, autolim=False)
    return top - _ROW * len(grid.sources)


def _draw_headings(canvas: Canvas, groups: list[str], at: complex, width: float) -> float:
    """Level if every word fits its column, and otherwise upright. Returns where they end."""
    canvas.write(at + 1, "lead series in", 7, weight="bold", color=MUTED)
    names = [one_line(group, 44) for group in groups]
    is_level = all(canvas.width(word, _TEXT) <= width for name in names for word in name.split())
    letters = int(width / 4.3) if is_level else 22
    texts = [textwrap.wrap(name, letters, break_long_words=not is_level) for name in names]
    if is_level:
        height = float(_LEADING * max(map(len, texts)))
    else:
        height = max(canvas.width(line, _TEXT) for lines in texts for line in lines)
    options = {"ha": "center", "va": "bottom"} if is_level else {"rotation": 90, "va": "center"}
    for column, lines in enumerate(texts):
        foot = at + complex(width * (column + 0.5), -height - 8)
        canvas.write(foot, "\n".join(lines), _TEXT, **options)
    return at.imag - height - 11
