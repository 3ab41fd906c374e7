"""What the charts of forecasts and spillovers share."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ngc_engine.report.figures.canvas import Canvas, house_style, one_line, png_bytes
from ngc_engine.report.layout import FAINT, INK, MUTED

Drawing = Callable[[Figure], None]

TEXT = 7.5  # points
WIDTH = 7.2  # inches
_HEADING = 0.62  # inches
_LONGEST_NAME = 44
_LETTERS_ACROSS = 78  # of the panels' titles, side by side
_ROOM_FOR_TITLE = 430  # points of plain type; bold is wider


def as_png(draw: Drawing) -> bytes:
    with house_style():
        draw(figure := Figure())
        return png_bytes(figure)


def as_figure(draw: Drawing) -> Figure:
    from matplotlib import pyplot

    figure = pyplot.figure()
    with house_style():
        draw(figure)
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # or a notebook shows it twice: as the cell's value, and as open
    return figure


@dataclass(frozen=True)
class Chart:
    """A figure with a heading, whose names are never read as mathematics."""

    figure: Figure
    text: dict[str, Any]

    @classmethod
    def on(
        cls, figure: Figure, height: float, title: str, subtitle: str, names: Iterable[object] = ()
    ) -> "Chart":
        canvas = Canvas.on(figure, [title, subtitle, *map(str, names)])
        canvas.axes.remove()
        text: dict[str, Any] = {"family": canvas.fonts, "parse_math": False, "color": INK}
        whole = height + _HEADING
        figure.set_size_inches(WIDTH, whole)
        figure.set_layout_engine("constrained", rect=(0.01, 0.01, 0.98, height / whole - 0.01))
        title = one_line(title, 100)
        size = min(11, _ROOM_FOR_TITLE / max(canvas.width(title, 1), 1))
        figure.text(0.02, 1 - 0.28 / whole, title, size=size, weight="bold", **text)
        figure.text(0.02, 1 - 0.48 / whole, subtitle, text | {"size": 8, "color": MUTED})
        return cls(figure, text | {"size": TEXT})

    def panels(self, count: int = 1, across: int = 1, **options: Any) -> list[Axes]:
        across = min(across, count)
        grid = self.figure.subplots(math.ceil(count / across), across, squeeze=False, **options)
        for axes in grid.flat[count:]:
            axes.remove()
        for axes in grid.flat[:count]:
            axes.spines[["top", "right", "left"]].set_visible(False)
            axes.spines["bottom"].set_color(FAINT)
            axes.tick_params(labelsize=TEXT, length=0, colors=MUTED, labelbottom=True)
            axes.set_axisbelow(True)
            for axis in (axes.xaxis, axes.yaxis):
                axis.get_offset_text().set(size=TEXT, color=MUTED)
        return list(grid.flat[:count])

    def name_ticks(
        self,
        axes: Axes,
        side: Literal["x", "y"],
        names: Iterable[object],
        places: Sequence[float] | None = None,
        **options: Any,
    ) -> None:
        labels = [one_line(str(name), _LONGEST_NAME) for name in names]
        axis = axes.xaxis if side == "x" else axes.yaxis
        axis.set_ticks(places or range(len(labels)), labels, **self.text | options)

    def name_panel(self, axes: Axes, name: object) -> None:
        grid = axes.get_gridspec()
        letters = _LETTERS_ACROSS // (grid.ncols if grid else 1)
        lines = textwrap.wrap(one_line(str(name), max(2 * letters, 60)), letters)
        axes.set_title("\n".join(lines), self.text | {"size": 8.5}, loc="left")


def time_axis(axes: Axes, periods: pd.Index, most_ticks: int) -> pd.Index:
    """Where to draw `periods`. Labels that are neither dates nor numbers are counted instead."""
    if isinstance(periods, pd.PeriodIndex):
        periods = periods.to_timestamp()
    if isinstance(periods, pd.DatetimeIndex):
        ticks = AutoDateLocator(minticks=2, maxticks=most_ticks)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks, show_offset=False))  # type: ignore[no-untyped-call]
        return periods.tz_localize(None)
    axes.xaxis.set_major_locator(MaxNLocator(most_ticks, integer=True))
    return periods if periods.dtype.kind in "iuf" else pd.RangeIndex(len(periods))
