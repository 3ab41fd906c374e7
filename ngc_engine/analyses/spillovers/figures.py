"""Who sends shocks to whom: the table, net flows, the rolling total and responses."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ngc_engine.analyses.spillovers.result import (
    Rolling,
    SpilloverResult,
    membership_of,
    most_moved,
)
from ngc_engine.analyses.spillovers.verdict import model_of
from ngc_engine.report.figures.charts import TEXT, Chart, time_axis
from ngc_engine.report.layout import FAINT, INK, MUTED, NEGATIVE, NO_GROUP, POSITIVE, by_group

_MOST_NUMBERED, _MOST_NAMED = 20, 50
_EXTREMES = 12
_ROLLING = 3


def draw_table(figure: Figure, result: SpilloverResult) -> None:
    nodes = by_group(pd.DataFrame({"name": result.table.index, "group": membership_of(result)}))
    names, count = list(nodes["name"]), len(nodes)
    shares = result.table.loc[names, names].to_numpy()
    across = np.ma.masked_array(shares, np.eye(count, dtype=bool))
    subtitle = f"{model_of(result)}. Own shares are grey. No error control."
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
    if (hidden := len(net) - 2 * _EXTREMES) <= 1:
        return net
    gap = pd.Series({f"({hidden} more)": np.nan})
    return pd.concat([net.head(_EXTREMES), gap, net.tail(_EXTREMES)])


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
    names = most_moved(result, shock)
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
