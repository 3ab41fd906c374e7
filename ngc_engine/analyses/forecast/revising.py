"""The revision between two published runs, for a report and for `ngcflow diff`."""

from dataclasses import dataclass, field

import pandas as pd

from ngc_engine.analyses.forecast.graph import forecasts_of
from ngc_engine.analyses.forecast.result import ForecastResult
from ngc_engine.analyses.forecast.revision import (
    COLUMNS,
    PARTS,
    as_text,
    news_in_words,
    revision_of,
)
from ngc_engine.analyses.forecast.stored import previous_run, stored_options
from ngc_engine.analyses.forecast.verdict import figures_for, shown_series
from ngc_engine.analyses.history import Origin
from ngc_engine.errors import NgcflowError
from ngc_engine.network.result import node_labels
from ngc_engine.panel.scaling import unscaled
from ngc_engine.runs.run import PublishedPanel, Run
from ngc_engine.runs.section import Rows
from ngc_engine.steps import Steps
from ngc_engine.store.vintages import Vintages


@dataclass(frozen=True)
class Explained:
    sentences: tuple[str, ...] = ()
    rows: tuple[Rows, ...] = ()
    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(COLUMNS)))


def since_last_vintage(
    steps: Steps, later: ForecastResult, places: list[int], run: Run, vintages: Vintages
) -> Explained:
    """Empty unless the run that `run` is compared with has a forecast."""
    before = previous_run(run)
    if not (before and stored_options(before)) or later.options.rules == 1:
        return Explained()
    return _explained(steps, later, places, before, vintages)


def between_runs(before: Run, after: Run, vintages: Vintages) -> Explained:
    """Empty unless both have a forecast."""
    if before.folder == after.folder or not (stored_options(before) and stored_options(after)):
        return Explained()
    later = _again(Steps(), after, vintages)
    places = shown_series(later, tuple(after.manifest.watched))
    return _explained(Steps(), later, places, before, vintages)


def _explained(
    steps: Steps, later: ForecastResult, places: list[int], before: Run, vintages: Vintages
) -> Explained:
    """The change since `before`'s forecast, in words for the series at `places`."""
    since = f"vintage {before.manifest.vintage}"
    try:
        table = revision_of(later, _again(steps, before, vintages))
    except NgcflowError as failure:
        return Explained((f"The forecasts are not compared with {since}. {failure}",))
    words, names = node_labels(before.table("nodes")), later._basis.names
    furthest = {row["series"]: row for row in table.to_dict("records")}
    sentences, rows = [], []
    for at in (at for at in places if names[at] in furthest):
        row, written = furthest[names[at]], figures_for(later, at, more_digits=1)
        cells = {"series": words[names[at]], "period": row["period"]}
        cells |= {name: written(row[name]) for name in ("before", "after")}
        cells |= {name.replace("_", " "): written(row[name], "+") for name in PARTS}
        rows.append(cells)
        news = news_in_words(row["main_news"], words)
        sentences.append(
            f"{cells['series']} in {row['period']}: the forecast went from {cells['before']} to "
            f"{cells['after']} since {since}. New data account for {cells['new data']}, revised "
            f"data for {cells['revised data']} and the new fit for {cells['refit']}."
            + f" The news that mattered most: {news}."
            * bool(news)
        )
    caption = f"Why the forecasts changed since {since}, in each series' headline unit"
    return Explained(tuple(sentences), (Rows(caption=caption, rows=tuple(rows)),), as_text(table))


def _again(steps: Steps, run: Run, vintages: Vintages) -> ForecastResult:
    """The first rules know no published history, so their forecasts are restated by today's."""
    settings, panel = run.manifest.settings, steps.run(unscaled, PublishedPanel(run))
    options, origin = stored_options(run), Origin(run.manifest.inputs, settings, vintages)
    assert options is not None
    options = options.model_copy(update={"backtest": 0, "rules": None})
    return forecasts_of(steps, panel, settings, options, origin)
