"""Fan charts of each series as people quote it, and charts of where the network helps."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ngc_engine.analyses.forecast.result import ForecastResult, figures_for, gainers, ranked
from ngc_engine.analyses.forecast.steps import FAN
from ngc_engine.phrases import in_turn
from ngc_engine.report.figures.canvas import TEXT, Chart, one_line, time_axis
from ngc_engine.report.grouping import FAINT, INK, MUTED, NEGATIVE, POSITIVE

_SHADES = ("#86aed8", "#b0cbe8", "#dbe7f5")  # narrowest first
_FEWEST_SHOWN, _MONTHS_SHOWN = 20, 36
_MOST_MONTHS_NAMED = 54
_LEGEND = 0.28  # inches
_GAP: dict[str, Any] = {"color": MUTED, "linewidth": 1, "linestyle": ":"}
_BASELINE: dict[str, Any] = {"color": NEGATIVE, "linewidth": 1.1, "linestyle": "--"}
_BEST, _WORST = 22, 5
_FANS = 6
_PERIODS_SHOWN = 36


def draw_fans(
    figure: Figure, result: ForecastResult, places: Sequence[int], data: str = ""
) -> None:
    """`places` are columns of the result, and `data` says what it was made from."""
    titles, periods = [result._titles[at] for at in places], result.table["period"]
    ends = dict.fromkeys([periods.iloc[0], periods.iloc[-1]])
    is_monthly = result._basis.sample.frequency == "monthly"
    span = " to ".join(pd.Period(end).strftime("%B %Y") if is_monthly else end for end in ends)
    subtitle = f"Data: {data}. " * bool(data) + "The bands come from the model's past errors."
    across = 1 if len(places) <= 2 else 2
    height = _LEGEND + (2.7 if across == 1 else 1.9) * math.ceil(len(places) / across)
    title = f"Forecast{'s' * (len(places) > 1)} for {span}"
    if result._baseline:
        title = f"A scenario for {span}"
        subtitle = one_line(f"If {in_turn(result.assumptions)}.", 120)
    chart, has_gap = Chart.on(figure, height, title, subtitle, titles), False
    for axes, at in zip(chart.panels(len(places), across), places, strict=True):
        past = _recent(result, at)
        times = time_axis(axes, past.index.append(result.headline.index), 10 if across == 1 else 6)
        if is_monthly and across == 1 and times.dtype.kind == "M":
            _name_months(axes, len(times))
        _draw_fan(axes, result, at, times, chart)
        has_gap |= bool((past.isna() & past.interpolate(limit_area="inside").notna()).any())
    figure.align_ylabels()
    _add_legend(figure, has_gap, result._baseline is not None)


def _recent(result: ForecastResult, at: int) -> "pd.Series[float]":
    is_short = result._basis.sample.frequency in ("quarterly", "annual")
    shown = max(_FEWEST_SHOWN if is_short else _MONTHS_SHOWN, 2 * len(result.headline))
    past = result.observed_headline.iloc[:, at]
    return past.tail(shown + int(past.notna().to_numpy()[::-1].argmax()))


def _name_months(axes: Axes, months: int) -> None:
    if months <= _MOST_MONTHS_NAMED:
        axes.xaxis.set_major_locator(MonthLocator((1, 7)))  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(DateFormatter("%b %Y"))  # type: ignore[no-untyped-call]


def _draw_fan(axes: Axes, result: ForecastResult, at: int, times: pd.Index, chart: Chart) -> None:
    past, path = _recent(result, at).to_numpy(), result.headline.iloc[:, at].to_numpy()
    known = np.flatnonzero(~np.isnan(past))
    last = int(known[-1]) if len(known) else len(past) - 1
    latest, ahead = past[last], times[[last, *range(len(past), len(times))]]
    for shade, ends in reversed(list(zip(_SHADES, result._fan[..., at], strict=True))):
        lower, upper = (np.append(latest, each) for each in ends)
        axes.fill_between(ahead, lower, upper, color=shade, linewidth=0)
    axes.plot(times[known], past[known], **_GAP)
    axes.plot(times[: len(past)], past, color=INK, linewidth=1.3)
    axes.plot(ahead, np.append(latest, path), color=POSITIVE, linewidth=1.6)
    if result._baseline:
        axes.plot(
            ahead, np.append(latest, result._baseline._ahead.network.headline[:, at]), **_BASELINE
        )

    # The latest value is written on the side away from the line that leads to it.
    is_above = not (past[max(last - 2, 0) : last] > latest).any()
    unit, written = result._basis.history.units[at], figures_for(result, at)
    for time, value, colour, offset, side in (
        (ahead[0], latest, INK, (-3, 4 if is_above else -10), "right"),
        (ahead[-1], path[-1], POSITIVE, (5, -3), "left"),
    ):
        if np.isfinite(value):
            axes.plot([time], [value], "o", color=colour, markersize=3, clip_on=False)
            style: dict[str, Any] = chart.text | {"color": colour, "weight": "bold", "ha": side}
            axes.annotate(
                written(value), (time, value), offset, textcoords="offset points", **style
            )
    axes.margins(x=0.01)
    axes.grid(axis="y", color=FAINT)
    axes.tick_params(axis="x", length=3, color=FAINT)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel(unit[0].upper() + unit[1:], chart.text | {"color": MUTED})
    chart.name_panel(axes, result._titles[at])


def _add_legend(figure: Figure, has_gap: bool, is_scenario: bool) -> None:
    keys = [
        Line2D([], [], color=INK, linewidth=1.3, label="Published"),
        *[Line2D([], [], label="Not published", **_GAP)] * has_gap,
        Line2D(
            [], [], color=POSITIVE, linewidth=1.6, label="Scenario" if is_scenario else "Forecast"
        ),
        *([Line2D([], [], label="Baseline", **_BASELINE)] if is_scenario else []),
        *(Patch(color=shade, label=f"{c:.0%} band") for shade, c in zip(_SHADES, FAN, strict=True)),
    ]
    figure.legend(handles=keys, loc="lower center", ncols=len(keys), frameon=False, fontsize=TEXT)
    room, engine = _LEGEND / figure.get_figheight(), figure.get_layout_engine()
    assert engine is not None
    left, _, width, top = engine.get()["rect"]
    engine.set(rect=(left, room, width, top - room), h_pad=0.08)  # type: ignore[call-arg]


def draw_scores(figure: Figure, scores: pd.DataFrame, q: float) -> None:
    ratios = scores["ratio"].dropna().sort_values(kind="stable")
    title = "What the network adds to a series' own history"
    if ratios.empty:
        Chart.on(figure, 0.2, title, "No forecast was scored.")
        return
    subtitle = (
        f"RMSE one step ahead, with the network over without. Blue: a clear gain (q = {q:g})."
    )
    shown = ratios
    if (hidden := len(ratios) - _BEST - _WORST) > 1:
        gap = pd.Series({f"({hidden} more)": np.nan})
        shown = pd.concat([ratios.head(_BEST), gap, ratios.tail(_WORST)])
    chart = Chart.on(figure, 0.5 + 0.16 * len(shown), title, subtitle, shown.index)
    [axes] = chart.panels()
    colours = np.where(shown.index.isin(gainers(scores, q).index), POSITIVE, "#9aa4b1").tolist()
    axes.hlines(range(len(shown)), 1, shown.fillna(1), colors=colours, linewidths=1.4)
    axes.scatter(shown.fillna(1), range(len(shown)), 22 * shown.notna(), colours, zorder=3)
    axes.axvline(1, color=INK, linewidth=0.7)
    axes.grid(axis="x", color=FAINT)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.set_xlabel(
        f"Below 1, the network helps. Mean of {len(ratios)} series: {ratios.mean():.3f}",
        size=TEXT,
        color=MUTED,
    )
    chart.name_ticks(axes, "y", shown.index)


def draw_forecasts(figure: Figure, result: ForecastResult, series: Sequence[Hashable] = ()) -> None:
    series = series or list(ranked(result.scores, result.q)[:_FANS])
    subtitle = (
        f"Black: observed. Blue: one-step forecasts, then the next periods with their "
        f"{100 * result.options.coverage:g}% interval."
    )
    chart = Chart.on(figure, 0.1 + 1.6 * math.ceil(len(series) / 2), "Forecasts", subtitle, series)
    past = result.observed.tail(max(_PERIODS_SHOWN, 2 * len(result.values)))
    tested = result.backtest.tail(len(past))
    for axes, name in zip(chart.panels(len(series), 2), series, strict=True):
        places = time_axis(axes, past.index.append(result.values.index), 6)
        then, ahead = places[: len(past)], places[len(past) :]
        values, lower, upper = (each[name] for each in (result.values, result.lower, result.upper))
        axes.plot(then, past[name], color=INK, linewidth=0.9)
        axes.plot(then[len(past) - len(tested) :], tested[name], color=POSITIVE, linewidth=0.8)
        if len(ahead) > 1:
            axes.fill_between(ahead, lower, upper, color=POSITIVE, alpha=0.2, linewidth=0)
        else:
            axes.vlines(ahead, lower, upper, color=POSITIVE, alpha=0.3, linewidth=5)
        axes.plot(ahead, values, ".-", color=POSITIVE, linewidth=1.2, markersize=4)
        axes.grid(axis="y", color=FAINT)
        chart.name_panel(axes, name)
