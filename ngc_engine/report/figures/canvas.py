"""Drawing with matplotlib from any thread, to the same bytes every time, and what charts share."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator
from PIL import Image

from ngc_engine.network.result import xml_text
from ngc_engine.report.grouping import FAINT, INK, MUTED

Drawing = Callable[[Figure], None]

TEXT = 7.5  # points
_POINTS_PER_INCH = 72
_FONT = "DejaVu Sans"  # ships with matplotlib
_DOTS_PER_INCH = 250
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "ngcflow", "text.hinting": "no_hinting"}
_STYLE_LOCK = threading.RLock()

_WIDTH = 7.2  # inches
_HEADING = 0.62  # inches
_LONGEST_NAME = 44
_LETTERS_ACROSS = 78  # of the panels' titles, side by side
_ROOM_FOR_TITLE = 430  # points of plain type; bold is wider


@contextmanager
def house_style() -> Iterator[None]:
    """Set aside the user's matplotlib settings. They are global, so threads take turns."""
    with _STYLE_LOCK, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the caption says so, once
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def png_bytes(figure: Figure) -> bytes:
    """With a palette, which line art does not miss and which makes the file a third the size."""
    figure.set_dpi(_DOTS_PER_INCH)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    image = Image.frombuffer("RGBA", size, pixels).convert("RGB")
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    # Averaging leaves the paper a shade off white.
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[np.asarray(image)[0, 0]] = 255
    image.putpalette(palette.ravel().tolist())
    stream = io.BytesIO()
    image.save(stream, format="png", dpi=(_DOTS_PER_INCH, _DOTS_PER_INCH), compress_level=4)
    return stream.getvalue()


def svg_bytes(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return stream.getvalue()


def one_line(text: str, most: int) -> str:
    """Fit a name into `most` characters, keeping both ends, which is where names differ."""
    text = xml_text(" ".join(text.splitlines()).replace("\t", " "))
    if len(text) <= most:
        return text
    start, end = text[: most - most // 3 - 1], text[-(most // 3) :]
    # Whole words, unless that would lose half of an end.
    whole_start, whole_end = text[: len(start) + 1].rpartition(" ")[0], end.partition(" ")[2]
    start = whole_start if 2 * len(whole_start) > len(start) else start
    return f"{start}…{whole_end if 2 * len(whole_end) > len(end) else end}"


@dataclass(frozen=True)
class Canvas:
    """A whole figure measured in points, whose text is never read as mathematics."""

    axes: Axes
    fonts: list[str]
    lacks_glyphs: bool

    @classmethod
    def on(cls, figure: Figure, texts: Iterable[str]) -> "Canvas":
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        return cls(axes, *_fonts_for({letter for text in texts for letter in text}))

    def frame(self, left: float, right: float, bottom: float, top: float) -> None:
        self.axes.set(xlim=(left, right), ylim=(bottom, top))
        figure = self.axes.figure
        assert isinstance(figure, Figure)
        figure.set_size_inches((right - left) / _POINTS_PER_INCH, (top - bottom) / _POINTS_PER_INCH)

    def write(self, at: complex, text: str, size: float, **options: Any) -> None:
        options = {"color": INK, "va": "center_baseline", "rotation_mode": "anchor", **options}
        self.axes.text(
            at.real, at.imag, text, size=size, family=self.fonts, parse_math=False, **options
        )

    def width(self, text: str, size: float) -> float:
        """Letter by letter, which is quick, and too wide only by what kerning saves."""
        return size * sum(_advance(letter, tuple(self.fonts)) for letter in text)


@lru_cache(maxsize=10_000)
def _advance(letter: str, fonts: tuple[str, ...]) -> float:
    """In units of the font's size. Alone, a letter would be measured by its ink."""
    font = font_manager.FontProperties(family=list(fonts), size=1)
    between, bars = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{letter}|", "||")
    )
    return float(between - bars)


def _fonts_for(letters: set[str]) -> tuple[list[str], bool]:
    """The usual font and any installed ones that other scripts need; whether letters remain."""
    fonts = [_FONT]
    missing = {ord(letter) for letter in letters if letter.isprintable() and not letter.isascii()}
    installed = sorted(
        font_manager.fontManager.ttflist,
        key=lambda font: (font.name != _FONT, "Sans" not in font.name, font.name, font.fname),
    )
    for font in installed:
        if not missing:
            break
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name:
            with suppress(OSError, RuntimeError):  # removed since matplotlib listed it
                covered = missing & font_manager.get_font(font.fname).get_charmap().keys()
                if covered and font.name not in fonts:
                    fonts.append(font.name)
                missing -= covered
    return [*fonts, "sans-serif"], bool(missing)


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
        figure.set_size_inches(_WIDTH, whole)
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
