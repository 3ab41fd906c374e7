"""Forecasts, and where the network helps."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ngc_engine.analyses.forecast.result import ForecastResult
from ngc_engine.analyses.forecast.scoring import gainers, ranked
from ngc_engine.report.figures.charts import TEXT, Chart, time_axis
from ngc_engine.report.layout import FAINT, INK, MUTED, POSITIVE

_BEST, _WORST = 22, 5
_FANS = 6
_PERIODS_SHOWN = 36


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
