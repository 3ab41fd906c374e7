"""The network as a figure for a paper: a scene of arrows, or the forest of main leads.

Lengths are in points, down from the top left corner, and places are complex numbers.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from ngc_engine.network import ARROWS, GROUP_ARROWS, LEADS, Kind
from ngc_engine.network.result import Result, findings_of
from ngc_engine.phrases import counted
from ngc_engine.report import grouping
from ngc_engine.report.figures import scene as scenes
from ngc_engine.report.figures.canvas import Canvas, house_style, one_line, png_bytes, svg_bytes
from ngc_engine.report.figures.scene import End, Line, Part, Row, Scene
from ngc_engine.report.forest import LETTERS, Forest, forest_note, forest_of
from ngc_engine.report.grouping import INK, MUTED, NEGATIVE, POSITIVE
from ngc_engine.report.text import wording
from ngc_engine.report.text.leads import LEAD_CAVEAT, main_leads_of

_WIDTH = 576
_LEFT, _RIGHT = 14, _WIDTH - 14

# A scene
_DASHES = (0, (3.5, 1.5))
_FAINT_ALPHA = 0.3
_WIDEST_LABEL = 168
_WIDEST_BAND = 13
_LABEL_SIZE = 8.5
_LEADING = 10.5
_ROOMY_HEIGHT = 300
_INSET = 8  # from a series' dot to its label, and to its lines

# The forest of main leads
_FOREST_TEXT, _FOREST_ROW = 5.6, 7.2


@dataclass(frozen=True)
class _Placed:
    row: Row
    lines: list[str]
    at: complex
    height: float


def _draw_scene(canvas: Canvas, scene: Scene, top: float) -> float:
    """Returns where the picture ends."""
    widths = _line_widths(scene.lines)
    texts, heights = [], []
    for side, column in enumerate(scene.columns):
        texts.append([_text_of(canvas, row) for row in column])
        written = zip(column, texts[side], strict=True)
        heights.append(np.array([_height(row, text, scene, widths, side) for row, text in written]))
    rows = max(map(len, scene.columns))
    total = max(*(sum(each) for each in heights), min(_ROOMY_HEIGHT, 42 * rows))
    places: dict[End, _Placed] = {}
    for side, column in enumerate(scene.columns):
        lengths = [canvas.width(line, _LABEL_SIZE) for text in texts[side] for line in text]
        room = max([90, *lengths]) + _INSET
        x, spread = _RIGHT - room if side else _LEFT + room, _spread(column, heights[side], total)
        for row, lines, y, height in zip(column, texts[side], *spread, strict=True):
            placed = _Placed(row, lines, complex(x, top - y), height)
            _draw_row(canvas, placed, side)
            if row.name is not None:
                places[side, row.name] = placed
    _draw_dots(canvas, list(places.values()))
    _draw_lines(canvas, scene, widths, places)
    return float(top - total)


def _text_of(canvas: Canvas, row: Row) -> list[str]:
    """The lines of its label, and then its note."""
    label, note = one_line(row.label, 76), [row.note] if row.note else []
    if (width := canvas.width(label, _LABEL_SIZE)) <= _WIDEST_LABEL:
        return [label, *note]
    letters = int(0.95 * len(label) * _WIDEST_LABEL / width)
    return [*textwrap.wrap(label, max(letters, 1)), *note]


def _line_widths(lines: Sequence[Line]) -> list[float]:
    widest = max((line.reach for line in lines), default=1)
    weight = float(np.clip(9 / np.sqrt(sum(not line.is_faint for line in lines) + 1), 0.5, 1.5))
    a_series = min(_WIDEST_BAND / widest, 2.2)
    by_kind = {"positive": weight, "negative": weight, "same period": 0.5, "band": a_series}
    return [max(0.7 if line.is_faint else by_kind[line.kind] * line.reach, 0.5) for line in lines]


def _height(row: Row, text: list[str], scene: Scene, widths: Sequence[float], side: int) -> float:
    """Enough for its text and, if it is a group, for its bands side by side."""
    end, lines = (side, row.name), zip(scene.lines, widths, strict=True)
    stack = 6 + sum(w + 4 for b, w in lines if b.kind == "band" and end in (b.start, b.end))
    return max(_LEADING * len(text) + (6 if row.note else 1.5), stack)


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
        colours.append(to_rgba(line.colour, _FAINT_ALPHA if line.is_faint else alpha))
        if line.reach > 1:
            at = complex(curve @ [0.008, 0.096, 0.384, 0.512])  # four fifths of the way
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": line.colour, "lw": 0.5}
            canvas.write(at, str(line.reach), 6.5, ha="center", va="center", bbox=box)
    if not lines:
        return
    # Drawn in reverse, so that what matters most lies on top.
    styles = [_DASHES if line.kind == "negative" else "solid" for line in lines]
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


def _draw_forest(canvas: Canvas, network: Result, forest: Forest, top: float) -> float:
    """Returns where its note ends. Few series leave room for larger type."""
    count, home = len(forest.branches) + forest.left_out, grouping.given_groups(network)
    found = f"{counted(count, 'main lead')} among {len(home):,} series"
    _write_heading(canvas, found, f"q = {network.q:g}", top)
    colours, used = grouping.group_colours(home.values()), {home[p.name] for p in forest.places}
    keys = [(POSITIVE, "→", "Same direction"), (NEGATIVE, "⇢", "Opposite direction")]
    keys += [(colour, "●", one_line(g, 40)) for g, colour in colours.items() if g and g in used]
    x, top = float(_LEFT), top - 16
    for colour, mark, words in keys:
        if x + (width := canvas.width(words, 6.5) + 22) > _RIGHT:
            x, top = _LEFT, top - 10
        canvas.write(complex(x, top), mark, 8, color=colour, weight="bold")
        canvas.write(complex(x + 9, top), words, 6.5)
        x += width
    needed = max((p.column + max(map(len, p.lines)) / LETTERS for p in forest.places), default=1)
    zoom = min(forest.columns / needed, 1.6)
    step = zoom * (_RIGHT - _LEFT) / forest.columns
    size, row = zoom * _FOREST_TEXT, zoom * _FOREST_ROW
    dots, tails = {}, {}
    for each in forest.places:
        dots[each.name] = at = complex(_LEFT + 3 + step * each.column, top - 10 - row * each.row)
        lines = [one_line(line, 200) for line in each.lines]
        tails[each.name] = at + 6 + max(canvas.width(line, size) for line in lines)
        paper = {"boxstyle": "square,pad=0", "fc": "white", "lw": 0, "alpha": 0.8}
        canvas.write(at + 4, "\n".join(lines), size, va="center", linespacing=1.05, bbox=paper)
    places = np.array(list(dots.values()), dtype=complex)
    fills = [colours[home[name]] for name in dots]
    canvas.axes.scatter(places.real, places.imag, 16 * zoom, fills, linewidths=0, zorder=3)
    for branch in forest.branches:
        start, tip = tails[branch.source], dots[branch.target] - 2.5 * zoom
        reach = 12 if branch.is_further else (tip - start).real / 2
        curve = [(p.real, p.imag) for p in (start, start + reach, tip - 3 - reach, tip - 3, tip)]
        arrow = FancyArrowPatch(
            path=Path(curve, [Path.MOVETO, *[Path.CURVE4] * 3, Path.LINETO]),
            arrowstyle="-|>,head_length=2.2,head_width=1.1",
            color=POSITIVE if branch.is_positive else NEGATIVE,
            linestyle="solid" if branch.is_positive else _DASHES,
            linewidth=0.4 if branch.is_further else 0.6 * zoom,
            alpha=_FAINT_ALPHA if branch.is_further else 1,
        )
        canvas.axes.add_artist(arrow)
    note = forest_note(forest) if count else f"No main lead was found at q = {network.q:g}."
    return _write_note(canvas, note, top - 10 - row * forest.rows)


def figure_files(network: Result, title: str) -> dict[str, bytes]:
    """The main leads, and the other kinds of link apart; or with none, all in one picture."""
    has_main = bool(main_leads_of(network))
    found = {
        # Leads that are all arrows would only repeat them.
        LEADS: not has_main and network.leads is not None and not network.leads["direct"].all(),
        ARROWS: network.nodes["out_degree"].any(),
        GROUP_ARROWS: grouping.bands(network),
    }
    others = list(filter(found.get, found))
    first = [LEADS] if has_main else list(dict.fromkeys([wording.first_kind(network), *others]))
    with house_style():
        draw_network(figure := Figure(), network, title, Part(main=has_main), first)
        files = {"network.png": png_bytes(figure), "network.svg": svg_bytes(figure)}
        if has_main and others:
            draw_network(figure := Figure(), network, title, Part(), others)
            files["arrows.svg"] = svg_bytes(figure)
        if network.same_period is not None and len(network.same_period):
            layer = Part(paper_only=False, same_period=True)
            draw_network(figure := Figure(), network, title, layer, [ARROWS])
            files["same_period.svg"] = svg_bytes(figure)
    return files


def draw_network(
    figure: Figure, network: Result, title: str, part: Part, kinds: Sequence[Kind]
) -> None:
    painters = {
        LEADS: (scenes.lead_scene, _draw_leads),
        ARROWS: (scenes.series_scene, _draw_series),
        GROUP_ARROWS: (scenes.group_scene, _draw_groups),
    }
    held = {kind: painters[kind][0](network, part) for kind in kinds}
    forest = forest_of(network) if part.main else None
    labels = [row.label for scene in held.values() for rows in scene.columns for row in rows]
    labels += [line for place in (forest.places if forest else []) for line in place.lines]
    canvas = Canvas.on(figure, [title, *labels])
    heading = one_line(title, 90)
    size = min(14, 14 * 470 / max(canvas.width(heading, 14), 1))
    canvas.write(complex(_LEFT, -20), heading, size, weight="bold")
    y = -40.0
    for kind, scene in held.items():
        if kind is LEADS and forest:
            y = _draw_forest(canvas, network, forest, y) - 22
        else:
            y = painters[kind][1](canvas, network, scene, y) - 22
    if canvas.lacks_glyphs:
        note = "Some letters need a font that was not installed; the SVG keeps them as text."
        y = _write_note(canvas, note, y + 22) - 22
    canvas.frame(0, _WIDTH, y + 10, 0)


def _draw_leads(canvas: Canvas, network: Result, scene: Scene, y: float) -> float:
    is_part = network.leads is not None and len(scene.lines) < len(network.leads)
    found = "From the " * is_part + wording.found(network, LEADS)
    _write_heading(canvas, found, f"q = {network.q:g}", y)
    y = _draw_signed(canvas, scene, f"No lead was found here at q = {network.q:g}", y)
    note = (
        "The past of a series on the left predicts the one on the right, given that one's own "
        f"history. Other leads stand behind the main ones. {LEAD_CAVEAT}"
    )
    return _write_note(canvas, note + _left_out(scene, "findings"), y - 6)


def _draw_series(canvas: Canvas, network: Result, scene: Scene, y: float) -> float:
    _write_heading(canvas, wording.found(network, ARROWS), wording.rule(network), y)
    nothing = "No arrow touches these series" if network.edges.size else "No arrow was found"
    y = _draw_signed(canvas, scene, f"{nothing} at q = {network.q:g}", y)
    return _write_note(canvas, _series_note(network, scene), y - 6)


def _draw_signed(canvas: Canvas, scene: Scene, nothing: str, y: float) -> float:
    if scene.lines:
        _draw_legend(canvas, scene, y := y - 16)
    else:
        canvas.write(complex(_WIDTH / 2, y := y - 44), nothing, 11, ha="center", color=MUTED)
    return _draw_scene(canvas, scene, y - 12)


def _draw_groups(canvas: Canvas, network: Result, scene: Scene, y: float) -> float:
    arrows = 0 if network.group_edges is None else len(network.group_edges)
    rule = f"q = {network.q:g}, {counted(network.lags, 'lag')}"
    _write_heading(canvas, counted(arrows, "group arrow"), rule, y)
    y -= 20
    canvas.write(complex(_LEFT, y), "As a group, these series", 7, weight="bold", color=MUTED)
    canvas.write(complex(_RIGHT, y), "lead series in", 7, weight="bold", color=MUTED, ha="right")
    y = _draw_scene(canvas, scene, y - 6)
    note = (
        "Each group is tested as a whole. A band's width, and its number, is how many series it "
        "reaches. Each kind of link has its own q; no guarantee covers their union."
    )
    return _write_note(canvas, note + _left_out(scene, "bands"), y - 6)


def _write_heading(canvas: Canvas, found: str, rule: str, y: float) -> None:
    canvas.write(complex(_LEFT, y), found, 9)
    canvas.write(complex(_LEFT + canvas.width(found, 9) + 8, y), rule, 9, color=MUTED)


def _draw_legend(canvas: Canvas, scene: Scene, y: float) -> None:
    kinds = {line.kind for line in scene.lines}
    has_faint = any(line.is_faint for line in scene.lines)
    keys = {
        "Positive": (POSITIVE, "solid", 1.0, "positive" in kinds),
        "Negative": (NEGATIVE, _DASHES, 1.0, "negative" in kinds),
        "Only by the paper's procedure": (POSITIVE, "solid", _FAINT_ALPHA, has_faint),
        "Moves with": (MUTED, "solid", 0.6, "same period" in kinds),
    }
    x: float = _LEFT
    for text, (colour, dashes, alpha, is_used) in keys.items():
        if not is_used:
            continue
        canvas.axes.plot([x, x + 17], [y, y], color=colour, ls=dashes, lw=0.3 + alpha, alpha=alpha)
        if colour != MUTED:
            head = x + np.array([18, 24, 18]), y + np.array([2, 0, -2])
            canvas.axes.fill(*head, colour, lw=0, alpha=alpha)
        canvas.write(complex(x + 29, y), text, 7.5, color=INK)
        x += 45 + canvas.width(text, 7.5)


def _series_note(network: Result, scene: Scene) -> str:
    hidden = len(network.nodes) - sum(r.name is not None for rows in scene.columns for r in rows)
    has_faint = any(line.is_faint for line in scene.lines)
    parts = [f"An arrow runs from A to B. {ARROWS.meaning}"]
    if has_faint:
        given = " given the target's own history" * bool(findings_of(network).own_history)
        parts.append(f"The robust procedure does not confirm the faint arrows{given}.")
    if has_faint or network.procedure != "robust":
        parts.append(wording.fallback(network))
    if network.lags > 1:
        parts.append("Each pair is drawn once, with the sign of its strongest lag.")
    if len(network.edges) > len(wording.cross_links(network)):
        parts.append("Own lags are not drawn.")
    if hidden and scene.lines:
        parts.append(f"{hidden:,} other series {'are' if hidden > 1 else 'is'} not shown.")
    return " ".join(filter(None, parts)) + _left_out(scene, "links")


def _left_out(scene: Scene, noun: str) -> str:
    if len(scene.lines) == scene.wanted:
        return ""
    return f" Only the {len(scene.lines):,} strongest of {scene.wanted:,} {noun} are drawn."


def _write_note(canvas: Canvas, note: str, y: float) -> float:
    for line in textwrap.wrap(note, 146):
        y -= 10
        canvas.write(complex(_LEFT, y), line, 7, color=MUTED)
    return y
