"""The network as a figure for a paper. Lengths are in points, down from the top left corner."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ngc_engine.links import ARROWS, GROUP_ARROWS, LEADS, Kind
from ngc_engine.links.lead_wording import LEAD_CAVEAT
from ngc_engine.network.result import Result, findings_of
from ngc_engine.phrases import counted
from ngc_engine.report import bands, wording
from ngc_engine.report.figures.canvas import Canvas, house_style, one_line, png_bytes, svg_bytes
from ngc_engine.report.figures.grid_drawing import draw_grid
from ngc_engine.report.figures.scene import Part, Scene, group_scene, lead_scene, series_scene
from ngc_engine.report.figures.scene_drawing import DASHES, FAINT_ALPHA, draw_scene
from ngc_engine.report.layout import INK, MUTED, NEGATIVE, POSITIVE
from ngc_engine.report.lead_grid import LeadGrid, grid_note, lead_grid

_WIDTH = 576
_LEFT, _RIGHT = 14, _WIDTH - 14


def figure_files(network: Result, title: str) -> dict[str, bytes]:
    """A picture of each kind of link that was found, the main finding first."""
    found = {
        ARROWS: network.nodes["out_degree"].any(),
        LEADS: network.leads is not None
        and not network.leads["direct"].all(),  # or it would repeat
        GROUP_ARROWS: bands.bands(network),
    }
    pictures = list(dict.fromkeys([wording.first_kind(network), *filter(found.get, found)]))
    files: dict[str, bytes] = {}
    with house_style():
        figure = Figure()
        draw_network(figure, network, title, Part(), pictures)
        files |= {"network.png": png_bytes(figure), "network.svg": svg_bytes(figure)}
        if network.same_period is not None and len(network.same_period):
            layer = Part(paper_only=False, same_period=True)
            draw_network(figure := Figure(), network, title, layer, [ARROWS])
            files["same_period.svg"] = svg_bytes(figure)
    return files


def draw_network(
    figure: Figure, network: Result, title: str, part: Part, kinds: Sequence[Kind]
) -> None:
    painters = {
        LEADS: (lead_scene, _draw_leads),
        ARROWS: (series_scene, _draw_series),
        GROUP_ARROWS: (group_scene, _draw_groups),
    }
    scenes = {kind: painters[kind][0](network, part) for kind in kinds}
    grid = lead_grid(network) if LEADS in kinds and not (part.series or part.top) else None
    labels = [row.label for scene in scenes.values() for rows in scene.columns for row in rows]
    canvas = Canvas.on(figure, [title, *labels, *(grid.sources + grid.targets if grid else [])])
    heading = one_line(title, 90)
    size = min(14, 14 * 470 / max(canvas.width(heading, 14), 1))
    canvas.write(complex(_LEFT, -20), heading, size, weight="bold")
    y = -40.0
    for kind, scene in scenes.items():
        if kind is LEADS and grid:
            y = _draw_lead_grid(canvas, network, grid, y) - 22
        else:
            y = painters[kind][1](canvas, network, scene, y) - 22
    if canvas.lacks_glyphs:
        note = "Some letters need a font that was not installed; the SVG keeps them as text."
        y = _write_note(canvas, note, y + 22) - 22
    canvas.frame(0, _WIDTH, y + 10, 0)


def _draw_lead_grid(canvas: Canvas, network: Result, grid: LeadGrid, y: float) -> float:
    _write_heading(canvas, wording.found(network, LEADS), f"q = {network.q:g}", y)
    y = draw_grid(canvas, grid, _LEFT, _RIGHT, y - 20)
    return _write_note(canvas, f"{grid_note(grid)} {LEADS.meaning} {wording.guard(network)}", y - 4)


def _draw_leads(canvas: Canvas, network: Result, scene: Scene, y: float) -> float:
    is_part = network.leads is not None and len(scene.lines) < len(network.leads)
    found = "From the " * is_part + wording.found(network, LEADS)
    _write_heading(canvas, found, f"q = {network.q:g}", y)
    y = _draw_signed(canvas, scene, f"No lead was found here at q = {network.q:g}", y)
    note = (
        "The past of a series on the left predicts the one on the right, given that one's own "
        f"history. Near copies are folded under the strongest of them. {LEAD_CAVEAT}"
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
    return draw_scene(canvas, scene, _LEFT, _RIGHT, y - 12)


def _draw_groups(canvas: Canvas, network: Result, scene: Scene, y: float) -> float:
    arrows = 0 if network.group_edges is None else len(network.group_edges)
    rule = f"q = {network.q:g}, {counted(network.lags, 'lag')}"
    _write_heading(canvas, counted(arrows, "group arrow"), rule, y)
    y -= 20
    canvas.write(complex(_LEFT, y), "As a group, these series", 7, weight="bold", color=MUTED)
    canvas.write(complex(_RIGHT, y), "lead series in", 7, weight="bold", color=MUTED, ha="right")
    y = draw_scene(canvas, scene, _LEFT, _RIGHT, y - 6)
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
    keys = {
        "Positive": (POSITIVE, "solid", 1.0, "positive" in kinds),
        "Negative": (NEGATIVE, DASHES, 1.0, "negative" in kinds),
        "Only by the paper's procedure": (
            (POSITIVE, "solid", FAINT_ALPHA, any(line.is_faint for line in scene.lines))
        ),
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
