"""The files, figures and section of a table of spillovers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ngc_engine.analyses.published_levels import Subject, labels_of, record
from ngc_engine.analyses.spillovers import graph
from ngc_engine.analyses.spillovers.graph import Rolling, SpilloverModel, SpilloverResult
from ngc_engine.execution import Steps
from ngc_engine.network.result import csv_bytes
from ngc_engine.phrases import counted
from ngc_engine.report.figures.canvas import TEXT, Chart, Drawing, as_png, time_axis
from ngc_engine.report.grouping import FAINT, INK, MUTED, NEGATIVE, NO_GROUP, POSITIVE, by_group
from ngc_engine.report.text import Picture, Rows, Section
from ngc_engine.settings.analyses import SpilloverOptions

_MOST_NUMBERED, _MOST_NAMED = 20, 50
_EXTREMES_DRAWN = 12
_ROLLING = 3
_MOVED = 12
_EXTREMES = 8
_MOST_RESPONSES = 100_000  # past this the file holds only the shock that is drawn


def draw_table(figure: Figure, result: SpilloverResult) -> None:
    groups = [result._membership.get(name, "") for name in result.table.index]
    nodes = by_group(pd.DataFrame({"name": result.table.index, "group": groups}))
    names, count = list(nodes["name"]), len(nodes)
    shares = result.table.loc[names, names].to_numpy()
    across = np.ma.masked_array(shares, np.eye(count, dtype=bool))
    subtitle = f"{graph.model_of(result)}. Own shares are grey. No error control."
    title = f"Spillovers: {result.total:.1f}% in total"
    chart = Chart.on(figure, min(2.2 + 0.3 * count, 6.2), title, subtitle, nodes.to_numpy().flat)
    [axes] = chart.panels()
    # A few large shares would leave all the rest white on a linear scale.
    scale = PowerNorm(0.5, 0, max(across.max(), 1))
    colours = colormaps["Blues"].with_extremes(bad=FAINT)
    image = axes.imshow(across, colours, scale, aspect="auto", interpolation="nearest")
    bar = figure.colorbar(image, ax=axes, shrink=0.7, aspect=30)
    bar.set_label("% of the receiver's forecast error variance", size=TEXT, color=MUTED)
    bar.ax.tick_params(labelsize=TEXT, length=0, colors=MUTED)
    bar.ax.spines[:].set_visible(False)
    if count <= _MOST_NUMBERED:
        for (row, column), share in np.ndenumerate(shares):
            colour = MUTED if row == column else "white" if share > 0.4 * across.max() else INK
            size = TEXT if count <= 12 else 5.5
            axes.text(
                column, row, f"{share:.1f}", size=size, color=colour, ha="center", va="center"
            )
    _name_sides(chart, axes, nodes)
    axes.set_xlabel("Sender", size=8.5, color=MUTED)
    axes.set_ylabel("Receiver", size=8.5, color=MUTED)


def _name_sides(chart: Chart, axes: Axes, nodes: pd.DataFrame) -> None:
    """Too many series to name are named by their groups, or failing that, now and then."""
    sizes = nodes.groupby("group", sort=False).size()
    ends, roomy = sizes.cumsum() - 0.5, _MOST_NAMED * sizes >= len(nodes)
    labels, places = list(nodes["name"]), [float(place) for place in range(len(nodes))]
    if len(nodes) > _MOST_NAMED and roomy.sum() > 1:
        labels = [name or NO_GROUP for name in sizes.index[roomy]]
        places = list((ends - sizes / 2)[roomy])
    every = math.ceil(len(labels) / _MOST_NAMED)
    labels, places = labels[::every], places[::every]
    chart.name_ticks(axes, "y", labels, places)
    is_tight = len(labels) * max(map(len, labels)) > 60
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_tight else {}
    chart.name_ticks(axes, "x", labels, places, **slant)
    for border in ends.iloc[:-1] if len(ends) <= _MOST_NAMED else ():
        axes.axhline(border, color=MUTED, linewidth=0.4)
        axes.axvline(border, color=MUTED, linewidth=0.4)


def draw_net(figure: Figure, result: SpilloverResult) -> None:
    parts = {"Series": result.nodes["net"], "Groups": result.groups["net"]}
    parts = {title: _extremes(net) for title, net in parts.items() if len(net) > 1}
    subtitle = "Percentage points sent less received. Blue: net senders. No error control."
    names = [name for net in parts.values() for name in net.index]
    rows = max(map(len, parts.values()))
    chart = Chart.on(figure, 0.7 + 0.16 * rows, "Net senders and receivers", subtitle, names)
    for axes, (title, net) in zip(chart.panels(len(parts), 2), parts.items(), strict=True):
        colours = np.where(net > 0, POSITIVE, NEGATIVE).tolist()
        axes.barh(range(len(net)), net.fillna(0), 0.7, color=colours)
        axes.axvline(0, color=INK, linewidth=0.7)
        axes.grid(axis="x", color=FAINT)
        axes.set_ylim(rows - 0.4, -0.6)
        chart.name_ticks(axes, "y", net.index)
        chart.name_panel(axes, title)


def _extremes(net: "pd.Series[float]") -> "pd.Series[float]":
    net = net.sort_values(ascending=False, kind="stable")
    if (hidden := len(net) - 2 * _EXTREMES_DRAWN) <= 1:
        return net
    gap = pd.Series({f"({hidden} more)": np.nan})
    return pd.concat([net.head(_EXTREMES_DRAWN), gap, net.tail(_EXTREMES_DRAWN)])


def draw_rolling(figure: Figure, result: SpilloverResult, rolling: Rolling) -> None:
    totals, explosive = rolling.table["total"].to_numpy(), rolling.table["explosive"].to_numpy()
    subtitle = (
        f"Percent, by the end of each window of {rolling.window} periods. Dashed: all periods."
    )
    subtitle += " Orange: an explosive fit." * bool(explosive.any())
    [axes] = Chart.on(figure, 2.6, "Total spillovers over time", subtitle).panels()
    places = time_axis(axes, rolling.table.index, 10)
    axes.plot(places, totals, ".-" if len(totals) < 60 else "-", color=POSITIVE, linewidth=1.1)
    axes.plot(places[explosive], totals[explosive], ".", color=NEGATIVE)
    axes.axhline(result.total, color=MUTED, linewidth=0.7, linestyle="--")
    axes.grid(axis="y", color=FAINT)


def draw_rolling_flows(figure: Figure, result: SpilloverResult, rolling: Rolling) -> None:
    """`rolling` has the series in the order of `result`, under any names."""
    places = np.argsort(-result.nodes["net"].to_numpy(), kind="stable")
    subtitle = "Percentage points sent (blue), received (orange) and net (grey). No error control."
    if len(places) > 2 * _ROLLING:
        places = np.append(places[:_ROLLING], places[-_ROLLING:])
        subtitle += " The largest net senders and receivers."
    names, height = result.nodes.index[places], 0.1 + 1.5 * math.ceil(len(places) / 2)
    chart = Chart.on(figure, height, "Spillovers over time, by series", subtitle, names)
    for axes, at, name in zip(chart.panels(len(places), 2), places, names, strict=True):
        times = time_axis(axes, rolling.flows.index, 6)
        sent, received, net = rolling.flows.to_numpy()[:, at :: len(result.nodes)].T
        axes.fill_between(times, net, color=MUTED, alpha=0.3, linewidth=0)
        axes.plot(times, sent, color=POSITIVE, linewidth=1)
        axes.plot(times, received, color=NEGATIVE, linewidth=1)
        axes.grid(axis="y", color=FAINT)
        chart.name_panel(axes, name)


def draw_responses(
    figure: Figure, result: SpilloverResult, shock: str, cumulated: pd.DataFrame
) -> None:
    names = _most_moved(result, shock)
    subtitle = "By periods after a shock of one standard deviation, with 90% bootstrap bands."
    subtitle += f" The {len(names)} moved most." * (len(names) < len(result.table))
    title = f"Responses to a shock to {shock}"
    across = 2 if len(names) in (2, 4) else 3
    chart = Chart.on(figure, 0.1 + 1.5 * math.ceil(len(names) / across), title, subtitle, names)
    for axes, name in zip(chart.panels(len(names), across), names, strict=True):
        path = cumulated.xs(name)
        axes.fill_between(path.index, path["lower"], path["upper"], color=POSITIVE, alpha=0.2, lw=0)
        axes.axhline(0, color=MUTED, linewidth=0.6)
        axes.plot(path["effect"], ".-", color=POSITIVE, linewidth=1.2, markersize=3)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(axis="y", color=FAINT)
        axes.set_ylabel(path["unit"].iloc[0].capitalize(), size=TEXT, color=MUTED)
        chart.name_panel(axes, name)


def section_of(
    steps: Steps, subject: Subject, options: SpilloverOptions
) -> tuple[Section, dict[str, bytes]]:
    """The names of the files never vary, so that a later table replaces all of this one."""
    manifest, words = subject.run.manifest, subject.words
    options = options.model_copy(update={"lags": options.lags or manifest.findings.lags})
    model = SpilloverModel.of(steps, subject.panel, manifest.settings, options, subject.origin)
    result, rolling = model.whole(), model.rolling(options.window, options.step)
    shock = result.options.shock or str(result.nodes["net"].idxmax())
    shown, cumulated = _renamed(result, words), model.cumulated(shock, options.draws)
    in_words = cumulated.rename(index=dict(words), level="series")
    drawings: dict[str, tuple[Drawing, str]] = {
        "spillovers.png": (
            partial(draw_table, result=shown),
            "The share of each row's forecast errors that comes from each column's shocks.",
        ),
        "spillovers_net.png": (
            partial(draw_net, result=shown),
            "What each sends to the others, less what it receives.",
        ),
        "spillovers_rolling.png": (
            partial(draw_rolling, result=result, rolling=rolling),
            "The total in moving windows. A shorter window has more chance spillover in it.",
        ),
        "spillovers_rolling_series.png": (
            partial(draw_rolling_flows, result=shown, rolling=rolling),
            "What single series sent and received in the same windows.",
        ),
        "spillovers_responses.png": (
            partial(draw_responses, result=shown, shock=words[shock], cumulated=in_words),
            f"How each series' level moves after a shock to {words[shock]}. No series is "
            "differenced more than once for these responses.",
        ),
    }
    responses, notes = result.responses, [*result.notes, *rolling.notes]
    if result.options.estimator == "lasso":
        notes.append(graph.LASSO_BANDS)
    if responses.size > _MOST_RESPONSES:
        responses = responses[[shock]]
        notes.append(f"The file of responses holds only those to {shock}. Choose with --shock.")
    periods = pd.Index(labels_of(model.panel, rolling.table.index), name="period")
    tables = {
        "spillovers.csv": result.table,
        "spillovers_nodes.csv": result.nodes,
        "spillovers_groups.csv": result.groups,
        "spillovers_rolling.csv": rolling.table.set_axis(periods),
        "spillovers_rolling_series.csv": pd.DataFrame(
            rolling.flows.set_axis(periods).stack(future_stack=True)
        ),
        "spillovers_pairwise.csv": result.pairwise,
        "spillovers_responses.csv": responses,
        "spillovers_cumulated.csv": cumulated.assign(shock=shock),
    }
    chosen = {"window": rolling.window, "step": rolling.step, "shock": shock}
    files = {
        **{name: csv_bytes(_labelled(table)) for name, table in tables.items()},
        **{name: as_png(draw) for name, (draw, _) in drawings.items()},
        "spillovers.json": record(result.options.model_copy(update=chosen), total=result.total),
    }
    section = Section(
        title="Spillovers",
        lead=graph.finding(result),
        paragraphs=(graph.leaders(shown), graph.CAVEAT, f"{graph.model_of(result)}.", *notes),
        pictures=tuple(Picture(file=name, caption=text) for name, (_, text) in drawings.items()),
        tables=(
            *(_flows(table) for table in (shown.nodes, shown.groups) if len(table)),
            _largest_pairs(shown.pairwise),
            _last_responses(in_words, _most_moved(shown, words[shock])),
        ),
    )
    return section, files


def _renamed(result: SpilloverResult, names: Mapping[str, str]) -> SpilloverResult:
    return replace(
        result,
        table=result.table.rename(index=names, columns=names),
        nodes=result.nodes.rename(index=names),
        responses=result.responses.rename(columns=names).rename(index=names, level="receiver"),
        _membership={names.get(name, name): group for name, group in result._membership.items()},
    )


def _most_moved(result: SpilloverResult, shock: str) -> list[str]:
    """`shock`, and then the series that it moves by the most standard deviations."""
    responses = result.responses[shock].to_numpy().reshape(-1, len(result.table)) / result._scales
    order = np.argsort(-np.sum(responses**2, axis=0), kind="stable")
    return list(dict.fromkeys([shock, *result.table.index[order]]))[:_MOVED]


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    """The index as columns, under headings that no series has."""
    names = [str(name) for name in table.index.names]
    while not table.columns.intersection(names).empty:
        names = [f"{name}_" for name in names]
    return table.reset_index(names=names)


def _flows(flows: pd.DataFrame) -> Rows:
    kind, flows = str(flows.index.name), flows.sort_values("net", ascending=False, kind="stable")
    caption = f"By {kind}, in percentage points"
    if len(flows) > 2 * _EXTREMES:
        flows = pd.concat([flows.head(_EXTREMES), flows.tail(_EXTREMES)])
        caption += f": the {_EXTREMES} largest net senders and receivers"
    rows = (
        {kind: str(name), "to": f"{to:.1f}", "from": f"{received:.1f}", "net": f"{net:+.1f}"}
        for name, to, received, net in flows.itertuples()
    )
    return Rows(caption=caption, rows=tuple(rows))


def _largest_pairs(pairwise: pd.DataFrame) -> Rows:
    net, names = pairwise.to_numpy(), pairwise.index
    largest = np.argsort(-net, axis=None, kind="stable")[:_EXTREMES]
    rows = (
        {"sender": names[column], "receiver": names[row], "net": f"{net[row, column]:+.1f}"}
        for row, column in zip(*np.unravel_index(largest, net.shape), strict=True)
        if net[row, column] > 0
    )
    return Rows(caption="The largest net flows between two series", rows=tuple(rows))


def _last_responses(cumulated: pd.DataFrame, names: list[str]) -> Rows:
    last = cumulated.index[-1][1]
    moved = cumulated.xs(last, level="horizon").loc[names]
    rows = (
        {
            "series": name,
            "effect": f"{effect:+.3g}",
            "90% band": f"{low:+.3g} to {high:+.3g}",
            "unit": unit,
        }
        for name, effect, low, high, unit in moved.itertuples()
    )
    caption = f"Levels {counted(last, 'period')} after a shock to {names[0]}"
    return Rows(caption=caption, rows=tuple(rows))
