"""Fan charts: each series' recent path and its forecast, as people quote them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ngc_engine.analyses.forecast.intervals import FAN
from ngc_engine.analyses.forecast.result import ForecastResult
from ngc_engine.analyses.forecast.verdict import figures_for
from ngc_engine.report.figures.charts import TEXT, Chart, time_axis
from ngc_engine.report.layout import FAINT, INK, MUTED, POSITIVE

_SHADES = ("#86aed8", "#b0cbe8", "#dbe7f5")  # narrowest first
_FEWEST_SHOWN, _MONTHS_SHOWN = 20, 36
_MOST_MONTHS_NAMED = 54
_LEGEND = 0.28  # inches
_GAP: dict[str, Any] = {"color": MUTED, "linewidth": 1, "linestyle": ":"}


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
    chart, has_gap = Chart.on(figure, height, title, subtitle, titles), False
    for axes, at in zip(chart.panels(len(places), across), places, strict=True):
        past = _recent(result, at)
        times = time_axis(axes, past.index.append(result.headline.index), 10 if across == 1 else 6)
        if is_monthly and across == 1 and times.dtype.kind == "M":
            _name_months(axes, len(times))
        _draw_fan(axes, result, at, times, chart)
        has_gap |= bool((past.isna() & past.interpolate(limit_area="inside").notna()).any())
    figure.align_ylabels()
    _add_legend(figure, has_gap)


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


def _add_legend(figure: Figure, has_gap: bool) -> None:
    keys = [
        Line2D([], [], color=INK, linewidth=1.3, label="Published"),
        *[Line2D([], [], label="Not published", **_GAP)] * has_gap,
        Line2D([], [], color=POSITIVE, linewidth=1.6, label="Forecast"),
        *(Patch(color=shade, label=f"{c:.0%} band") for shade, c in zip(_SHADES, FAN, strict=True)),
    ]
    figure.legend(handles=keys, loc="lower center", ncols=len(keys), frameon=False, fontsize=TEXT)
    room, engine = _LEGEND / figure.get_figheight(), figure.get_layout_engine()
    assert engine is not None
    left, _, width, top = engine.get()["rect"]
    engine.set(rect=(left, room, width, top - room), h_pad=0.08)  # type: ignore[call-arg]
