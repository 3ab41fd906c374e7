"""The network as a figure for a paper: series on a ring by group, arrows from cause to effect."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.path import Path

from ngc_engine.arrays import Floats
from ngc_engine.network.result import Result
from ngc_engine.report import wording
from ngc_engine.report.canvas import Canvas, house_style, one_line, png_bytes, svg_bytes
from ngc_engine.report.layout import (
    INK,
    MUTED,
    NEGATIVE,
    POSITIVE,
    Points,
    Ring,
    control_points,
    on_circle,
)

# Lengths are in points, from the centre of the ring.
_HALF_WIDTH = 288
_MARGIN = 14
_GROUP_BAND = 24
_LINE = 13
_MOST_ARROWS = 3000
_MOST_LABELS = 170
_HUB_LABELS = 60
_HUB_LABEL_SIZE = 7.0
_MOST_LEVEL_LABELS = 12
_LONGEST_LABEL = 34
_MOST_LEGEND_GROUPS = 24
_UNLINKED = "#7d8794"
_DASHES = (0, (3.5, 1.5))


def figure_files(network: Result, title: str) -> dict[str, bytes]:
    with house_style():
        figure = Figure()
        draw_network(figure, network, title)
        return {"network.png": png_bytes(figure), "network.svg": svg_bytes(figure)}


def draw_network(figure: Figure, network: Result, title: str) -> None:
    ring = Ring.of(network.nodes)
    canvas = Canvas.on(figure, [title, *ring.nodes["name"], *ring.nodes["group"]])
    # Drawn weakest first, so that what matters most lies on top.
    pairs = wording.cross_links(network).drop_duplicates(["source", "target"])
    arrows = pairs.head(_MOST_ARROWS).iloc[::-1]
    confirmed = wording.confirmed(network, arrows)
    arrows = arrows.assign(firm=True if confirmed is None else confirmed)

    radii = _node_radii(ring.nodes["out_degree"].to_numpy(), ring)
    named_groups = bool(ring.groups[0].name)
    outer = _HALF_WIDTH - _MARGIN - _GROUP_BAND * named_groups
    labelled = _labelled_places(ring, outer)
    if len(ring.nodes) <= _MOST_LEVEL_LABELS:
        label_start = _draw_level_labels(canvas, ring, outer)
    else:
        label_start = _draw_spoke_labels(canvas, ring, outer, labelled)
    radius = label_start - _largest_radius(ring) - 3
    _draw_arrows(canvas, ring, arrows.sort_values("firm", kind="stable"), radius, radii)
    colours = np.array([group.colour for group in ring.groups])[ring.membership]
    _draw_discs(canvas, radius * on_circle(ring.angles), radii, colours.tolist())
    if named_groups:
        _draw_groups(canvas, ring, outer + 5)
    if arrows.empty:
        canvas.write(0j, f"No link was found at q = {network.q:g}", 11, ha="center", color=MUTED)

    left, top = _MARGIN - _HALF_WIDTH, _HALF_WIDTH + 46
    heading = one_line(title, 60)
    size = min(14, 14 * 480 / max(canvas.width(heading, 14), 1))
    canvas.write(complex(left, top - 20), heading, size, weight="bold")
    subtitle = f"{wording.found(network)}: {wording.rule(network)}"
    canvas.write(complex(left, top - 37), subtitle, 9, color=MUTED)
    bottom = _draw_legend(canvas, ring, confirmed is not None, -_HALF_WIDTH - 2)
    caption = _caption(network, len(pairs), len(labelled), canvas.lacks_glyphs)
    for line in textwrap.wrap(caption, 146):
        bottom -= 10
        canvas.write(complex(left, bottom), line, 7, color=MUTED)
    canvas.frame(-_HALF_WIDTH, _HALF_WIDTH, bottom - _MARGIN, top)


def _largest_radius(ring: Ring) -> float:
    return float(np.clip(3.5 + 80 * ring.step, 4.5, 15))


def _node_radii(degrees: Floats, ring: Ring) -> Floats:
    largest, actual = _largest_radius(ring), ring.nodes["out_degree"]
    # On a crowded ring the scale is stretched until a typical disc fits its place.
    most = max(actual.max(), 4, actual.mean() * (largest / (200 * ring.step)) ** 2)
    smallest = min(0.3 * largest, 70 * ring.step)
    return np.asarray(np.sqrt(smallest**2 + (largest**2 - smallest**2) * degrees / most))


def _draw_discs(canvas: Canvas, centres: Points, radii: Floats, colours: list[str]) -> None:
    order = np.argsort(-radii, kind="stable")
    canvas.axes.scatter(
        centres.real[order],
        centres.imag[order],
        s=4 * radii[order] ** 2,
        c=[colours[place] for place in order],
        edgecolors="white",
        linewidths=np.minimum(radii[order] / 6, 0.6).tolist(),
        zorder=3,
    )


def _draw_level_labels(canvas: Canvas, ring: Ring, outer: float) -> float:
    """Write a few names level and wrapped. Returns the radius where they start."""
    names = [_wrapped(name) for name in ring.nodes["name"]]
    widths = np.array([max(canvas.width(line, 1) for line in lines) for lines in names])
    heights = 1.2 * np.array([len(lines) for lines in names])
    fitting = 0.34 * outer / np.maximum(widths, 1)
    sizes = np.minimum(fitting, np.clip(fitting.min(), 8, 11))
    directions, inks = on_circle(ring.angles), _inks(ring)
    depths = sizes * (np.abs(directions.real) * widths + np.abs(directions.imag) * heights)
    start = outer - depths.max() - 4
    for place, at in enumerate((start + depths / 2) * directions):
        text = "\n".join(names[place])
        canvas.write(at, text, sizes[place], ha="center", va="center", color=inks[place])
    return float(start)


def _wrapped(name: str) -> list[str]:
    text = one_line(name, 64)
    lines = textwrap.wrap(text, 20, break_long_words=False, break_on_hyphens=False)
    return [one_line(line, 28) for line in lines] or [text]


def _draw_spoke_labels(canvas: Canvas, ring: Ring, outer: float, places: list[int]) -> float:
    """Write the names at `places` along the spokes. Returns the radius where they start."""
    names = {place: one_line(ring.nodes["name"][place], _LONGEST_LABEL) for place in places}
    widths = {place: max(canvas.width(name, 1), 1) for place, name in names.items()}
    widest, is_crowded = max(widths.values(), default=1), len(places) < len(ring.nodes)
    # Long names are set smaller, or the ring would be tiny.
    size = min(float(np.clip(0.32 * outer / widest, 6.5, 11)), max(155 * ring.step, 5))
    size = _HUB_LABEL_SIZE if is_crowded else size
    room = min(widest * size, 0.42 * outer)
    if not is_crowded:
        size = min(size, 0.95 * ring.step * (outer - room))
    angles, inks = ring.angles, _inks(ring)
    for place, name in names.items():
        on_right = angles[place] < np.pi
        canvas.write(
            complex((outer - room) * on_circle(angles[place])),
            name,
            min(size, room / widths[place]),
            rotation=(90 if on_right else 270) - np.degrees(angles[place]),
            ha="left" if on_right else "right",
            color=inks[place],
        )
    return outer - room


def _labelled_places(ring: Ring, outer: float) -> list[int]:
    """Every place or, on a crowded ring, those that predict most and do not touch."""
    if len(ring.nodes) <= _MOST_LABELS:
        return list(range(len(ring.nodes)))
    degrees, points = ring.nodes["out_degree"].to_numpy(), 0.6 * outer * on_circle(ring.angles)
    places: list[int] = []
    for place in np.argsort(-degrees, kind="stable")[: np.count_nonzero(degrees)].tolist():
        is_clear = np.all(np.abs(points[places] - points[place]) > _HUB_LABEL_SIZE)
        if is_clear and len(places) < _HUB_LABELS:
            places.append(place)
    return places


def _inks(ring: Ring) -> list[str]:
    degrees = ring.nodes["out_degree"] + ring.nodes["in_degree"]
    return [INK if degree else _UNLINKED for degree in degrees]


def _draw_arrows(
    canvas: Canvas, ring: Ring, arrows: pd.DataFrame, radius: float, radii: Floats
) -> None:
    sources, targets = ring.places(arrows["source"]), ring.places(arrows["target"])
    # Arrows leave by one side of a disc and arrive by the other, so a tail never hides a head.
    start = ring.angles[sources] + 0.5 * radii[sources] / radius
    end = ring.angles[targets] - 0.5 * radii[targets] / radius
    first, second = (radius * point for point in control_points(start, end))
    firm, positive = arrows["firm"].to_numpy(bool), arrows["t"].to_numpy() > 0
    weight = float(np.clip(11 / np.sqrt(len(arrows) + 1), 0.4, np.clip(20 * ring.step, 1, 1.7)))
    widths = weight * np.where(firm, 1 if firm.all() else 1.45, 0.62)
    heading = radius * on_circle(end) - second
    heading /= np.abs(heading)
    tips = radius * on_circle(end) - heading * (0.87 * radii[targets] + 0.6)
    lengths = 1.5 + 2.2 * (weight + widths)
    necks, wings = tips - heading * lengths, 0.34j * heading * lengths
    colours = to_rgba_array([NEGATIVE, POSITIVE])[positive.astype(int)]
    colours[:, 3] = np.where(firm, 0.92, 0.5)
    codes = [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4]
    curves = _xy(radius * on_circle(start), first, second, necks)
    shafts = PathCollection(
        [Path(curve, codes) for curve in curves],
        facecolors="none",
        edgecolors=colours,
        linewidths=widths,
        linestyles=["solid" if sign else _DASHES for sign in positive] or "solid",
        gid="links",
    )
    heads = PolyCollection(
        list(_xy(tips, necks + wings, necks - wings)), facecolors=colours, gid="arrowheads"
    )
    canvas.axes.add_collection(shafts, autolim=False)
    canvas.axes.add_collection(heads, autolim=False)


def _xy(*points: Points) -> Floats:
    """(shapes, points, 2) from one array of complex numbers for each point of a shape."""
    stacked = np.stack(points, axis=-1)
    return np.stack([stacked.real, stacked.imag], axis=-1)


def _draw_groups(canvas: Canvas, ring: Ring, radius: float) -> None:
    """An arc for each group, named where there is room, so that colour is never the only key."""
    arcs, angles = [], ring.angles
    for group in ring.groups:
        start, end = angles[group.start] - ring.step / 2, angles[group.stop - 1] + ring.step / 2
        arcs.append(_xy(radius * on_circle(np.linspace(start, end, 90)))[:, 0])
        room, middle = radius * (end - start + 0.8 * ring.gap * ring.step), (start + end) / 2
        name = one_line(group.name, 40)
        for lines in ([name], textwrap.wrap(name, len(name) * 2 // 3 + 1, break_long_words=False)):
            if 0 < len(lines) <= 2 and max(canvas.width(line, 8) for line in lines) <= room:
                upside_down = np.cos(middle) < 0
                canvas.write(
                    complex((radius + 4.5 + 4.5 * len(lines)) * on_circle(middle)),
                    "\n".join(lines),
                    8,
                    rotation=180 * upside_down - np.degrees(middle),
                    ha="center",
                    va="center",
                    linespacing=1,
                )
                break
    colours = [group.colour for group in ring.groups]
    canvas.axes.add_collection(LineCollection(arcs, colors=colours, linewidths=3), autolim=False)


def _draw_legend(canvas: Canvas, ring: Ring, marks_robust: bool, top: float) -> float:
    """Links, sizes and groups side by side. Returns where the legend ends."""
    left = _MARGIN - _HALF_WIDTH
    keys = [("Positive", POSITIVE, "solid", 1.2), ("Negative", NEGATIVE, _DASHES, 1.2)]
    if marks_robust:
        keys += [
            ("Also found by robust", INK, "solid", 1.7),
            ("Not by robust", MUTED, "solid", 0.5),
        ]
    canvas.write(complex(left, top), "Links", 8, weight="bold")
    for row, (text, colour, dashes, width) in enumerate(keys, 1):
        level = top - row * _LINE
        canvas.axes.plot([left, left + 19], [level, level], color=colour, ls=dashes, lw=width)
        canvas.axes.fill(left + np.array([18, 24, 18]), level + np.array([2, 0, -2]), colour, lw=0)
        canvas.write(complex(left + 30, level), text, 7.5)

    left += 132
    most = int(ring.nodes["out_degree"].max())
    degrees = np.unique([0, (most + 2) // 3, most])
    spacing = max(2 * _largest_radius(ring) + 2, 24)
    centres = left + spacing * (np.arange(len(degrees)) + 0.4) + 1j * (top - 24)
    canvas.write(complex(left, top), "Series it predicts", 8, weight="bold")
    _draw_discs(canvas, centres, _node_radii(degrees, ring), [MUTED] * len(degrees))
    for centre, degree in zip(centres, degrees, strict=True):
        canvas.write(centre - 1j * (_largest_radius(ring) + 7), str(degree), 7.5, ha="center")

    left += 108
    groups = [group for group in ring.groups if group.name][:_MOST_LEGEND_GROUPS]
    rows = max((len(groups) + 1) // 2, 4)
    if groups:
        canvas.write(complex(left, top), "Groups, clockwise from the top", 8, weight="bold")
    for place, group in enumerate(groups):
        at = complex(left + 156 * (place // rows) + 4, top - _LINE * (place % rows + 1))
        canvas.axes.plot(at.real, at.imag, "o", color=group.colour, markersize=6)
        name = one_line(group.name, 36)
        canvas.write(at + 8, name, min(7.5, 7.5 * 140 / max(canvas.width(name, 7.5), 1)))
    return top - _LINE * rows - 8


def _caption(network: Result, pairs: int, labelled: int, lacks_glyphs: bool) -> str:
    parts = ["An arrow runs from the series whose past predicts to the series predicted."]
    if len(network.nodes) <= _MOST_LABELS:
        parts.append("A series named in grey has no link.")
    if network.lags > 1:
        parts.append("Each pair is drawn once, with the sign of its strongest lag.")
    if len(network.edges) > len(wording.cross_links(network)):
        parts.append("Own lags are not drawn.")
    if pairs > _MOST_ARROWS:
        parts.append(f"Only the {_MOST_ARROWS:,} strongest of {pairs:,} arrows are drawn.")
    if labelled < len(network.nodes):
        parts.append(f"Only {labelled} series are named: those that predict most, where they fit.")
        parts.append("Links between near neighbours make short loops at the rim.")
    if (groups := network.nodes["group"].nunique()) > _MOST_LEGEND_GROUPS:
        parts.append(f"The legend lists {_MOST_LEGEND_GROUPS} of {groups} groups.")
    if lacks_glyphs:
        parts.append("Some letters need a font that was not installed; the SVG keeps them as text.")
    return " ".join(parts)
