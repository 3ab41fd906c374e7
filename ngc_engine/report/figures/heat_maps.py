"""Pictures of many runs: which links recur, and what simulations select and reproduce."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ngc_engine.arrays import Floats
from ngc_engine.network import Kind
from ngc_engine.network.result import SUMMARY_COLUMNS, signs_of
from ngc_engine.phrases import counted
from ngc_engine.report.figures.canvas import TEXT, Canvas, house_style, one_line, png_bytes
from ngc_engine.report.grouping import FAINT, INK, MUTED, NEGATIVE, POSITIVE

# Lengths are in points, from the top left corner of the grid.
_MOST_LINKS = 50
_ROW = 11
_WIDEST_GRID = 360
_WIDEST_CELL = 26
_MARGIN = 14
# Each sign's wording, colour and height. A negative cell is a flat bar, which survives grey print.
_MARKS = {
    1: ("Positive", POSITIVE, 9),
    -1: ("Negative", NEGATIVE, 4),
    0: ("Not found", FAINT, 9),
}

# False selections are rarer than true ones, and would hardly show on the same scale.
_DARKEST_FALSE = 0.3


def persistence_png(table: pd.DataFrame, title: str, kind: Kind, words: Mapping[str, str]) -> bytes:
    """A row for each of the most persistent links, and a column for each label of `table`."""
    shown = table.head(_MOST_LINKS)
    labels = [one_line(str(label), 24) for label in table.columns[len(SUMMARY_COLUMNS) :]]
    sources, targets = (
        [one_line(words.get(name, name), 40) for name in shown[end]] for end in ("source", "target")
    )
    with house_style():
        figure = Figure()
        canvas = Canvas.on(figure, [title, *labels, *sources, *targets])
        left = right = bottom = top = 0.0
        subtitle = f"No {kind.noun} was found."
        if sources:
            subtitle = f"{counted(len(table), kind.noun)} found at least once"
            subtitle += f"; the {len(shown)} most persistent" * (len(shown) < len(table))
            left = _draw_links(canvas, sources, targets, "→" if kind.is_directed else "&")
            right = _draw_grid(canvas, shown, labels)
            top = max(canvas.width(label, TEXT) for label in labels) + 10
            bottom = -_ROW * len(shown) - 14
            _draw_legend(canvas, complex(left, bottom))
        heading = one_line(title, 80)
        canvas.write(complex(left, top + 26), heading, 12, weight="bold")
        canvas.write(complex(left, top + 10), subtitle, 9, color=MUTED)
        right = max(right, left + 330, left + 1.2 * canvas.width(heading, 12))
        canvas.frame(left - _MARGIN, right + _MARGIN, bottom - _MARGIN, top + 32 + _MARGIN)
        return png_bytes(figure)


def _draw_links(canvas: Canvas, sources: list[str], targets: list[str], mark: str) -> float:
    """Returns the left edge. In one string, right-to-left names would swap about the arrow."""
    arrow = -max(canvas.width(target, TEXT) for target in targets) - 14
    for row, (source, target) in enumerate(zip(sources, targets, strict=True)):
        at = complex(arrow, -_ROW * (row + 0.5))
        canvas.write(at - 7, source, TEXT, ha="right")
        canvas.write(at, mark, TEXT, ha="center", color=MUTED)
        canvas.write(at + 7, target, TEXT)
    return arrow - 7 - max(canvas.width(source, TEXT) for source in sources)


def _draw_grid(canvas: Canvas, table: pd.DataFrame, labels: list[str]) -> float:
    """Returns the right edge."""
    cell, signs = min(_WIDEST_CELL, _WIDEST_GRID / len(labels)), signs_of(table)
    for sign, (_, colour, height) in _MARKS.items():
        rows, columns = np.nonzero(signs == sign)
        ends = cell * columns, cell * (columns + 1) - (cell > 4)
        canvas.axes.hlines(-_ROW * (rows + 0.5), *ends, colors=colour, linewidths=height)
    for column in range(len(labels))[:: -math.ceil(9 / cell)]:
        canvas.write(complex(cell * (column + 0.5), 4), labels[column], TEXT, rotation=90)
    edge = cell * len(labels) + 6
    for row, (found, possible) in enumerate(zip(table["found"], table["possible"], strict=True)):
        at = complex(edge, -_ROW * (row + 0.5))
        canvas.write(at, f"{found} of {possible}", TEXT, color=MUTED)
    return edge + 44


def _draw_legend(canvas: Canvas, at: complex) -> None:
    for text, colour, height in _MARKS.values():
        canvas.axes.hlines(at.imag, at.real, at.real + 12, colors=colour, linewidths=height)
        canvas.write(at + 16, text, TEXT)
        at += 68
    canvas.write(at, "Blank: not tested", TEXT)


@house_style()
def stability_png(truth: Floats, by_selector: Mapping[str, Floats]) -> bytes:
    figure = Figure(figsize=(11.5, 3.6), layout="constrained")
    first, *others = axes = figure.subplots(1, len(by_selector) + 1, sharey=True)
    sizes = first.imshow(np.abs(truth), cmap="Greys", vmin=0)
    first.set(title="true coefficients", ylabel="target")
    for panel, (name, shares) in zip(others, by_selector.items(), strict=True):
        true = panel.imshow(np.where(truth != 0, shares, np.nan), cmap="Reds", vmin=0, vmax=1)
        false = panel.imshow(
            np.where(truth == 0, shares, np.nan), cmap="Blues", vmin=0, vmax=_DARKEST_FALSE
        )
        panel.set_title(name)
    for panel in axes:
        panel.set(xlabel="source", xticks=[], yticks=[])
    for image, under, label in (
        (sizes, [first], "absolute value"),
        (true, others[:2], "share of panels with a true selection"),
        (false, others[2:], "share of panels with a false selection"),
    ):
        figure.colorbar(
            image,
            ax=under,
            location="bottom",
            shrink=0.8,
            aspect=20 * len(under),
            label=label,
            extend="max" if image is false else "neither",
        )
    return png_bytes(figure)


def cells_png(rows: Sequence[Mapping[str, object]]) -> bytes:
    """Each cell of the paper's tables against ours."""
    cells, figure = pd.DataFrame(list(rows)), Figure(figsize=(9, 4.9), layout="constrained")
    titles = {"fdr": "Directional FDR, %", "power": "Power, %"}
    colours = {"asymptotic": POSITIVE, "bootstrap": NEGATIVE, "ebh": INK}
    for axes, (name, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        pair = cells[[f"paper_{name}", name]].to_numpy()
        ends = pair.min() - 1, pair.max() + 1
        axes.plot(ends, ends, color=MUTED, linewidth=0.7)
        for table, marker in zip(cells["table"].unique(), "o^s", strict=False):
            for procedure, colour in colours.items():
                own = pair[(cells["table"] == table) & cells["procedure"].str.startswith(procedure)]
                label = f"{procedure.replace('ebh', 'e-BH')}, {table}" if len(own) else ""
                axes.plot(*own.T, marker, color=colour, mfc="none", ms=4, mew=0.7, label=label)
        axes.set(title=title, xlabel="Published", ylabel="Ours", xlim=ends, ylim=ends, aspect=1)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False, fontsize=TEXT, loc="lower right")
    return png_bytes(figure)
