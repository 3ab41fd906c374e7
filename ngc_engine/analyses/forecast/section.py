"""The files and the report's section of a forecast, and those of a history in real time."""

from functools import partial
from typing import cast

import pandas as pd

from ngc_engine.analyses.forecast.figures import draw_forecasts, draw_scores
from ngc_engine.analyses.forecast.graph import Origin, forecasts_of
from ngc_engine.analyses.forecast.real_time import RealTime
from ngc_engine.analyses.forecast.result import ForecastResult, renamed
from ngc_engine.analyses.forecast.scoring import ranked
from ngc_engine.analyses.forecast.verdict import finding, on_average
from ngc_engine.analyses.subject import Subject, record
from ngc_engine.network.export import csv_bytes
from ngc_engine.report.figures.charts import as_png
from ngc_engine.report.section import Picture, Rows, Section
from ngc_engine.settings import ForecastOptions
from ngc_engine.steps import Steps
from ngc_engine.tables.frequency import Frequency, period_labels

_ROWS = 15
_SCORES = "RMSE with the network over RMSE from own history alone."


def section_of(
    steps: Steps, subject: Subject, options: ForecastOptions
) -> tuple[Section, dict[str, bytes]]:
    """The names of the files never vary, so that a later forecast replaces all of this one."""
    manifest = subject.run.manifest
    origin = Origin(manifest.inputs, manifest.settings, subject.vintages)
    result = forecasts_of(steps, subject.panel, manifest.settings, options, origin)
    frequency, words = manifest.preparation.frequency, subject.words
    backtest = _backtest(result, period_labels(result.backtest.index, cast(Frequency, frequency)))
    files = {
        "forecast.csv": csv_bytes(result.table),
        "forecast_scores.csv": csv_bytes(result.scores.reset_index()),
        "forecast_backtest.csv": csv_bytes(backtest),
    }
    result = renamed(result, words)
    options, scores = result.options, result.scores
    files |= {
        "forecast.png": as_png(partial(draw_forecasts, result=result)),
        "forecast_scores.png": as_png(partial(draw_scores, scores=scores, q=result.q)),
        "forecast.json": record(options, q=result.q, measured_coverage=result.measured_coverage),
    }
    paragraphs = on_average(scores, result.measured_coverage, options.coverage)
    pictures = [
        Picture(file="forecast.png", caption="The transformed series, and their forecasts.")
    ]
    tables = [_next_period(result)]
    if options.backtest:
        paragraphs.append(
            f"The backtest covers the last {options.backtest} periods, with a new fit on the past "
            f"alone every {options.refit}."
        )
        pictures.insert(0, Picture(file="forecast_scores.png", caption=_SCORES))
        tables.insert(0, _best_scores(scores, result.q))
    section = Section(
        title="Forecasts",
        lead=finding(scores, result.q),
        paragraphs=(*paragraphs, *result.notes),
        pictures=tuple(pictures),
        tables=tuple(tables),
    )
    return section, files


def real_time_section(result: RealTime) -> tuple[Section, dict[str, bytes]]:
    forecasts, scores = result.forecasts, result.scores
    files = {
        "real_time_forecasts.csv": csv_bytes(forecasts),
        "real_time_scores.csv": csv_bytes(scores.reset_index()),
        "real_time_scores.png": as_png(partial(draw_scores, scores=scores, q=result.q)),
        "real_time.json": record(
            result.options, q=result.q, measured_coverage=result.measured_coverage
        ),
    }
    scored = (
        f"{forecasts['outcome'].count():,} of {len(forecasts):,} forecasts were scored, each "
        "against the first later vintage that has the value. Filled cells are never scored."
    )
    averages = on_average(scores, result.measured_coverage, result.options.coverage)
    section = Section(
        title="Forecasts in real time",
        lead=finding(scores, result.q),
        paragraphs=(scored, *averages, *result.notes),
        pictures=(Picture(file="real_time_scores.png", caption=_SCORES),),
        tables=(_best_scores(scores, result.q),),
    )
    return section, files


def _backtest(result: ForecastResult, labels: list[str]) -> pd.DataFrame:
    parts = {
        "forecast": result.backtest,
        "own_history": result.backtest_own_history,
        "outcome": result.observed.tail(len(labels)),
    }
    rows = pd.MultiIndex.from_product([list(result.backtest), labels], names=["series", "period"])
    columns = {name: part.to_numpy().T.ravel() for name, part in parts.items()}
    return pd.DataFrame(columns, rows).reset_index()


def _best_scores(scores: pd.DataFrame, q: float) -> Rows:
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


def _next_period(result: ForecastResult) -> Rows:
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
