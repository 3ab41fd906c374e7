"""The tables that a report and the command line show of a forecast."""

import pandas as pd

from ngc_engine.analyses.forecast.intervals import FAN
from ngc_engine.analyses.forecast.result import ForecastResult
from ngc_engine.analyses.forecast.scoring import ranked
from ngc_engine.analyses.forecast.verdict import figures_for
from ngc_engine.runs.section import Rows

_ROWS = 15


def every_horizon(result: ForecastResult, at: int) -> Rows:
    """One series' headlines, each beside the backtest's errors that far ahead."""
    horizon, unit = len(result.headline), result._basis.history.units[at]
    written, finer = figures_for(result, at), figures_for(result, at, more_digits=1)
    rows = []
    for step in range(horizon):
        made, score = (t.iloc[at * horizon + step] for t in (result.table, result.horizon_scores))
        row = {"period": made["period"], "forecast": written(made["headline"])}
        for coverage, ends in zip(FAN, result._fan[:, :, step, at], strict=True):
            row[f"{coverage:.0%} band"] = " to ".join(filter(None, map(written, ends)))
        if result.options.backtest:
            row["RMSE"] = finer(score["rmse"])
            row["RMSE, own history"] = finer(score["rmse_own_history"])
            row["RMSE, no change"] = finer(score["rmse_no_change"])
            row[f"{100 * result.options.coverage:g}% band held"] = _number(score["coverage"], ".0%")
        rows.append(row)
    return Rows(caption=f"{result._titles[at]} ({unit}), at every horizon", rows=tuple(rows))


def by_horizon(horizon_scores: pd.DataFrame) -> Rows:
    rows = (
        {
            "horizon": str(horizon),
            "forecasts scored": f"{scores['scored'].sum():,}",
            "RMSE over own history's": f"{scores['ratio'].mean():.3f}",
            "beat no change": f"{(scores['rmse'] < scores['rmse_no_change']).mean():.0%}",
            "band held": _number(scores["coverage"].mean(), ".0%"),
        }
        for horizon, scores in horizon_scores.dropna(subset="ratio").groupby("horizon")
    )
    return Rows(caption="By horizon, in headline units: means over series", rows=tuple(rows))


def best_scores(scores: pd.DataFrame, q: float) -> Rows:
    best = scores.loc[ranked(scores, q)[:_ROWS]].dropna(subset="ratio")
    rows = (
        {
            "series": str(name),
            "RMSE ratio": f"{row['ratio']:.3f}",
            "p": _number(row["p_value"], ".4f"),
            "q": _number(row["q_value"], ".4f"),
        }
        for name, row in best.iterrows()
    )
    return Rows(caption="Where the network helps most, by Clark and West's test", rows=tuple(rows))


def next_period(result: ForecastResult) -> Rows:
    table = result.table[result.table["horizon"] == 1].set_index("series")
    table = table.loc[ranked(result.scores, result.q)[:_ROWS]]
    units, columns = "as transformed", ["forecast", "lower", "upper"]
    if result.levels is not None and table["level"].notna().all():
        units, columns = "in the publisher's units", ["level", "level_lower", "level_upper"]
    headings = ("forecast", "lower", "upper")
    rows = (
        {"series": str(name)} | {h: _number(x, ",.6g") for h, x in zip(headings, row, strict=True)}
        for name, row in table[columns].iterrows()
    )
    caption = (
        f"{table['period'].iloc[0]}, {units}, with {100 * result.options.coverage:g}% intervals"
    )
    return Rows(caption=caption, rows=tuple(rows))


def _number(value: float, form: str) -> str:
    return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 1e5 else format(value, form)
