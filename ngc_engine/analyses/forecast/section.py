"""The files, tables and section of a forecast, and those of a history in real time."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.analyses.forecast import result as wording
from ngc_engine.analyses.forecast.figures import draw_fans, draw_scores
from ngc_engine.analyses.forecast.graph import forecasts_of
from ngc_engine.analyses.forecast.result import ForecastResult, RealTime, ranked, shown_series
from ngc_engine.analyses.forecast.revision import RECORD, continued, since_last_vintage
from ngc_engine.analyses.forecast.steps import FAN
from ngc_engine.analyses.published_levels import Subject, labels_of, long_table, record
from ngc_engine.data.panel.model import Panel
from ngc_engine.errors import InputError
from ngc_engine.execution import Steps
from ngc_engine.network.result import csv_bytes
from ngc_engine.network.search import series_named
from ngc_engine.report.figures.canvas import as_png
from ngc_engine.report.text import Picture, Rows, Section
from ngc_engine.runs.manifest import Manifest
from ngc_engine.settings.analyses import ForecastOptions

_ROWS = 15
_PERIODS_KEPT = 60
_SCORES = "RMSE with the network over RMSE from own history alone."


def _every_horizon(result: ForecastResult, at: int) -> Rows:
    """One series' headlines, each beside the backtest's errors that far ahead."""
    horizon, unit = len(result.headline), result._basis.history.units[at]
    written, finer = wording.figures_for(result, at), wording.figures_for(result, at, more_digits=1)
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


def _by_horizon(horizon_scores: pd.DataFrame) -> Rows:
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


def _chances_that_came_true(scores: pd.DataFrame) -> Rows:
    rows = (
        {"stated": f"{stated:.0%}", "came true": f"{true:.0%}", "forecasts": f"{count:,.0f}"}
        for stated, true, count in scores.to_numpy()
    )
    return Rows(
        caption="The chances of a fall in the backtest, and how often one came", rows=tuple(rows)
    )


def _asked_chances(
    texts: Iterable[str], panel: Panel, names: Iterable[str]
) -> dict[str, list[tuple[float, bool]]]:
    """By series: each value, and whether the chance is of being above it."""
    described = {name: panel.descriptions.get(name, "") for name in names}
    asked: dict[str, list[tuple[float, bool]]] = {}
    for text in texts:
        if not (found := re.fullmatch(r"(.+?) *([<>]) *([+-]?\d*\.?\d+) *%?", text.strip())):
            raise InputError(f"Cannot read the chance {text!r}. Write it as inflation>3.")
        events = asked.setdefault(series_named(found[1], described), [])
        events.append((float(found[3]), found[2] == ">"))
    return asked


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


def section_of(
    steps: Steps, subject: Subject, options: ForecastOptions
) -> tuple[Section, dict[str, bytes]]:
    """The names of the files never vary, so that a later forecast replaces all of this one."""
    manifest, (options, kept) = subject.run.manifest, continued(options, subject.run)
    asked = _asked_chances(options.chances, subject.panel.load(), subject.words)
    result = forecasts_of(steps, subject.panel, manifest.settings, options, subject.origin)
    places = shown_series(result, tuple(manifest.watched))
    revision = since_last_vintage(steps, result, places, subject.run, subject.vintages)
    labels = labels_of(subject.panel.load(), result.observed.index)
    tables = {
        "forecast.csv": result.table,
        "forecast_history.csv": _recent_history(result, labels[-_PERIODS_KEPT:]),
        "forecast_scores.csv": result.scores.reset_index(),
        "forecast_horizons.csv": result.horizon_scores,
        "forecast_backtest.csv": _backtest(result, labels),
        "forecast_chances.csv": result.chance_scores,
        "forecast_revision.csv": revision.table,
    }
    result = _renamed(result, subject.words)
    options, scores = result.options, result.scores
    fans = partial(draw_fans, result=result, places=places, data=data_in_words(manifest))
    files = {
        **{name: csv_bytes(table) for name, table in tables.items()},
        "forecast.png": as_png(fans),
        "forecast_scores.png": as_png(partial(draw_scores, scores=scores, q=result.q)),
        RECORD: record(options, q=result.q, measured_coverage=result.measured_coverage),
    }
    names, watched = result._basis.names, {*manifest.watched, *asked}
    chances = {
        name: wording.chances_in_words(result, at, asked.get(name, ()))
        for at, name in enumerate(names)
        if name in watched or at in places
    }
    remarks = {
        name: (
            revision.causes.get(name),
            chances.get(name),
            wording.disagreement(result, at),
            wording.own_record(result, at),
        )
        for at, name in enumerate(names)
    }
    paragraphs = [
        *result.warnings,
        *(
            " ".join(filter(None, [wording.outlook(result, at), *remarks[names[at]][1:3]]))
            for at in dict.fromkeys([*places, *(names.index(name) for name in asked)])
        ),
        *revision.sentences,
        *wording.on_average(result),
    ]
    pictures = [
        Picture(file="forecast.png", caption="Fan charts. Choose the series with --series.")
    ]
    shown = [*(_every_horizon(result, at) for at in places), *revision.rows, _next_period(result)]
    if options.backtest:
        paragraphs.append(
            f"The backtest covers the last {options.backtest} periods, with a new fit on the past "
            f"alone every {options.refit}."
        )
        pictures.append(Picture(file="forecast_scores.png", caption=_SCORES, is_detail=True))
        shown += [_chances_that_came_true(result.chance_scores), _best_scores(scores, result.q)]
    section = Section(
        title="Forecasts",
        lead=wording.finding(result),
        paragraphs=(*paragraphs, *kept, *result.notes),
        pictures=tuple(pictures),
        tables=tuple(table for table in shown if table.rows),
        remarks={name: told for name, own in remarks.items() if (told := tuple(filter(None, own)))},
    )
    return section, files


def real_time_section(result: RealTime) -> tuple[Section, dict[str, bytes]]:
    forecasts, scores = result.forecasts, result.scores
    files = {
        "real_time_forecasts.csv": csv_bytes(forecasts),
        "real_time_scores.csv": csv_bytes(scores.reset_index()),
        "real_time_headlines.csv": csv_bytes(result.paths),
        "real_time_horizons.csv": csv_bytes(result.horizon_scores),
        "real_time_scores.png": as_png(partial(draw_scores, scores=scores, q=result.q)),
        "real_time.json": record(
            result.options, q=result.q, measured_coverage=result.measured_coverage
        ),
    }
    scored = (
        f"{forecasts['outcome'].count():,} of {len(forecasts):,} forecasts were scored one step "
        "ahead, each against the first later vintage that has the value. Filled cells are never "
        "scored."
    )
    section = Section(
        title="Forecasts in real time",
        lead=wording.finding(result),
        paragraphs=(scored, *wording.on_average(result), *result.notes),
        pictures=(Picture(file="real_time_scores.png", caption=_SCORES),),
        tables=(_best_scores(scores, result.q), _by_horizon(result.horizon_scores)),
    )
    return section, files


def _renamed(result: ForecastResult, names: Mapping[str, str]) -> ForecastResult:
    tables = {name: t for name, t in vars(result).items() if isinstance(t, pd.DataFrame)}
    changes: dict[str, Any] = {name: table.rename(columns=names) for name, table in tables.items()}
    changes["scores"] = result.scores.rename(index=names)
    for name in ("table", "horizon_scores"):
        changes[name] = tables[name].assign(series=tables[name]["series"].map(names))
    return replace(result, _titles=tuple(changes["values"].columns), **changes)


def data_in_words(manifest: Manifest) -> str:
    is_published = manifest.source in ("fred-md", "fred-qd", "uk-hpi")
    return f"{manifest.source.upper()}, vintage {manifest.vintage}" if is_published else ""


def _recent_history(result: ForecastResult, labels: list[str]) -> pd.DataFrame:
    recent = result.observed_headline.tail(len(labels))
    table = long_table(recent.columns, labels, {"headline": recent.to_numpy()})
    return table.assign(headline_unit=np.repeat(result._basis.history.units, len(labels)))


def _backtest(result: ForecastResult, labels: list[str]) -> pd.DataFrame:
    first = len(labels) - len(result.backtest)
    tables = {
        "forecast": result.backtest.to_numpy(),
        "own_history": result.backtest_own_history.to_numpy(),
        "outcome": result.observed.to_numpy()[first:],
    }
    return long_table(result.backtest.columns, labels[first:], tables)
