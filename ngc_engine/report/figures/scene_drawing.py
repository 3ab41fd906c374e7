"""Drawing a scene on a canvas. Lengths are in points, and places are complex numbers."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.path import Path

from ngc_engine.report.figures.canvas import Canvas, one_line
from ngc_engine.report.figures.scene import End, Line, Row, Scene
from ngc_engine.report.layout import INK, MUTED

DASHES = (0, (3.5, 1.5))
FAINT_ALPHA = 0.3
_WIDEST_LABEL = 168
_WIDEST_BAND = 13
_LABEL_SIZE = 8.5
_LEADING = 10.5
_ROOMY_HEIGHT = 300
_INSET = 8  # from a series' dot to its label, and to its lines


@dataclass(frozen=True)
class _Placed:
    row: Row
    lines: list[str]
    at: complex
    height: float


def draw_scene(canvas: Canvas, scene: Scene, left: float, right: float, top: float) -> float:
    """Returns where the picture ends."""
    widths = _line_widths(scene.lines)
    texts = [
        [_wrapped(canvas, row.label) + [row.note] * bool(row.note) for row in column]
        for column in scene.columns
    ]
    heights = [
        np.array(
            [
                max(
                    _LEADING * len(lines) + (6 if row.note else 1.5),
                    _stack(scene.lines, widths, (side, row.name)),
                )
                for row, lines in zip(column, texts[side], strict=True)
            ]
        )
        for side, column in enumerate(scene.columns)
    ]
    rows = max(map(len, scene.columns))
    total = max(*(sum(each) for each in heights), min(_ROOMY_HEIGHT, 42 * rows))
    places: dict[End, _Placed] = {}
    for side, column in enumerate(scene.columns):
        room = max(
            (canvas.width(t, _LABEL_SIZE) for lines in texts[side] for t in lines), default=0
        )
        room = max(room, 90) + _INSET
        x, spread = right - room if side else left + room, _spread(column, heights[side], total)
        for row, lines, y, height in zip(column, texts[side], *spread, strict=True):
            placed = _Placed(row, lines, complex(x, top - y), height)
            _draw_row(canvas, placed, side)
            if row.name is not None:
                places[side, row.name] = placed
    _draw_dots(canvas, list(places.values()))
    _draw_lines(canvas, scene, widths, places)
    return float(top - total)


def _wrapped(canvas: Canvas, label: str) -> list[str]:
    text = one_line(label, 76)
    if canvas.width(text, _LABEL_SIZE) <= _WIDEST_LABEL:
        return [text]
    letters = int(0.95 * len(text) * _WIDEST_LABEL / canvas.width(text, _LABEL_SIZE))
    return textwrap.wrap(text, max(letters, 1))


def _line_widths(lines: Sequence[Line]) -> list[float]:
    widest = max((line.reach for line in lines), default=1)
    weight = float(np.clip(9 / np.sqrt(sum(not line.is_faint for line in lines) + 1), 0.5, 1.5))
    a_series = min(_WIDEST_BAND / widest, 2.2)
    by_kind = {"positive": weight, "negative": weight, "same period": 0.5, "band": a_series}
    return [max(0.7 if line.is_faint else by_kind[line.kind] * line.reach, 0.5) for line in lines]


def _stack(lines: Sequence[Line], widths: Sequence[float], end: tuple[int, str | None]) -> float:
    """The height that a group's bands need, side by side."""
    bands = zip(lines, widths, strict=True)
    return 6 + sum(w + 4 for b, w in bands if b.kind == "band" and end in (b.start, b.end))


def _spread(
    column: Sequence[Row], heights: Sequence[float] | np.ndarray, total: float
) -> tuple[list[float], list[float]]:
    """The middle and the height of each row. A heading stays close to the series under it."""
    spare = (total - sum(heights)) / max(len(column), 1)
    middles, y = [], 0.0
    for row, height in zip(column, heights, strict=True):
        middles.append(y + height / 2 + (1.3 if row.name is None else 0.5) * spare)
        y += height + spare
    return middles, [height + spare for height in heights]


def _draw_row(canvas: Canvas, placed: _Placed, side: int) -> None:
    at, align = placed.at + (_INSET if side else -_INSET), "left" if side else "right"
    row, is_heading = placed.row, placed.row.name is None
    for number, text in enumerate(placed.lines):
        is_small = is_heading or (bool(row.note) and number == len(placed.lines) - 1)
        canvas.write(
            at + 1j * _LEADING * ((len(placed.lines) - 1) / 2 - number),
            text,
            7 if is_small else _LABEL_SIZE,
            ha=align,
            color="#848d99" if row.is_faint else MUTED if is_small else INK,
            weight="bold" if is_heading else "normal",
        )


def _draw_dots(canvas: Canvas, places: Sequence[_Placed]) -> None:
    canvas.axes.scatter(
        [placed.at.real for placed in places],
        [placed.at.imag for placed in places],
        s=[16 if placed.row.is_faint else 44 for placed in places],
        c=[placed.row.colour for placed in places],
        linewidths=0,
    )


def _ports(
    lines: Sequence[Line], widths: Sequence[float], places: dict[End, _Placed]
) -> dict[tuple[int, End], complex]:
    """Where each line meets each of its ends: side by side, so that no head hides another."""
    meeting: dict[End, list[tuple[float, int]]] = {}
    for number, line in enumerate(lines):
        for here, there in ((line.start, line.end), (line.end, line.start)):
            meeting.setdefault(here, []).append((-places[there].at.imag, number))
    ports = {}
    for end, met in meeting.items():
        numbers = [number for _, number in sorted(met)]
        slots = np.array([widths[number] + 4 for number in numbers])
        is_band = lines[numbers[0]].kind == "band"
        slots *= 1 if is_band else min(min(0.7 * places[end].height, 14) / slots.sum(), 1)
        offsets = slots.sum() / 2 - slots.cumsum() + slots / 2
        inward = 0.7 * (-_INSET if end[0] else _INSET)
        for number, offset in zip(numbers, offsets, strict=True):
            ports[number, end] = places[end].at + inward + 1j * offset
    return ports


def _draw_lines(
    canvas: Canvas, scene: Scene, widths: Sequence[float], places: dict[End, _Placed]
) -> None:
    lines, name = scene.lines, scene.name
    ports, across = _ports(lines, widths, places), [place.at.real for place in places.values()]
    gap = max(np.ptp(across or [0]), 200)
    shafts, heads, colours = [], [], []
    for number, line in enumerate(lines):
        start, tip, width = ports[number, line.start], ports[number, line.end], widths[number]
        leaving, arriving = (-1 if end[0] else 1 for end in (line.start, line.end))
        length = 0 if line.kind == "same period" else 3.5 + min(2 * width, 4 + width / 3)
        neck, wing = tip + arriving * length, 1j * (width / 2 + 1.6) * bool(length)
        depth = gap / 2 if leaving != arriving else min(24 + abs(start - tip) / 2, 0.55 * gap)
        curve = np.array([start, start + leaving * depth, neck + arriving * depth, neck])
        shafts.append(Path(np.c_[curve.real, curve.imag], [Path.MOVETO, *[Path.CURVE4] * 3]))
        heads.append([(p.real, p.imag) for p in (tip, neck + wing, neck - wing)])
        alpha = {"band": 0.75, "same period": 0.5}.get(line.kind, 1)
        colours.append(to_rgba(line.colour, FAINT_ALPHA if line.is_faint else alpha))
        if line.reach > 1:
            at = complex(curve @ [0.008, 0.096, 0.384, 0.512])  # four fifths of the way
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": line.colour, "lw": 0.5}
            canvas.write(at, str(line.reach), 6.5, ha="center", va="center", bbox=box)
    if not lines:
        return
    # Drawn in reverse, so that what matters most lies on top.
    styles = [DASHES if line.kind == "negative" else "solid" for line in lines]
    for collection in (
        PathCollection(
            shafts[::-1],
            facecolors="none",
            edgecolors=colours[::-1],
            linewidths=widths[::-1],
            linestyles=styles[::-1],
            gid=name,
        ),
        PolyCollection(heads[::-1], facecolors=colours[::-1], linewidths=0, gid=f"{name}-heads"),
    ):
        canvas.axes.add_collection(collection, autolim=False)
