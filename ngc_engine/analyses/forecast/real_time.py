"""Forecasts from each vintage with only what it held, scored against later vintages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.analyses import published_levels as published
from ngc_engine.analyses.forecast import result
from ngc_engine.analyses.forecast.graph import check_ahead, forecasting_method, settled, step_ahead
from ngc_engine.analyses.forecast.result import RealTime
from ngc_engine.analyses.published_levels import Origin, PublishedLevels
from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import Panel, unscaled
from ngc_engine.data.reading.frequency import period_labels, skipped_rows
from ngc_engine.errors import InputError
from ngc_engine.execution import Held, Ref, Steps
from ngc_engine.network.sampling import sampled
from ngc_engine.phrases import listing
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import ForecastOptions

# Revisions of this many standard deviations, over the whole window, mean other units.
_REDEFINED = 0.9
_MADE = ("forecast", "own_history", "lower", "upper")


@dataclass(frozen=True)
class Issued:
    table: pd.DataFrame  # series, period, forecast, own_history, lower, upper
    paths: pd.DataFrame  # the same by horizon, in headline units, with no_change
    refusal: str  # why the table is empty, if it is


def real_time_of(
    steps: Steps,
    panels: Mapping[str, Ref[Panel]],
    method: Method,
    options: ForecastOptions | None = None,
    origins: Mapping[str, Origin] | None = None,
) -> RealTime:
    """`panels` are by vintage, oldest first, and `origins` are the raw files behind them."""
    options = settled(options or ForecastOptions())
    options = options.model_copy(update={"lags": method.lags, "backtest": 0})
    panels = {label: steps.run(unscaled, panel) for label, panel in panels.items()}
    chosen, histories, names = forecasting_method(method, options), {}, {}
    for label, stored in panels.items():
        names[label] = tuple(n for n in stored.load().frame.columns if n not in method.controls)
        origin = origins.get(label) if origins else None
        histories[label] = published.history_of(steps, stored, names[label], origin)
    made = steps.map(vintage_forecast, [(panels[k], histories[k]) for k in panels], chosen, options)
    issued = {label: each.load() for label, each in zip(panels, made, strict=True)}
    notes = [f"No forecast from {label}: {i.refusal}" for label, i in issued.items() if i.refusal]
    issued = {label: each for label, each in issued.items() if not each.refusal}
    if not issued:
        raise InputError(notes[0])

    values, headlines = {}, {}
    for label, stored in panels.items():
        panel, history = stored.load(), histories[label].load()
        frame = published.observed(panel)
        values[label] = _Vintage.of(frame, panel.preparation.codes, panel, chosen)
        frame = pd.DataFrame(history.headlines(), frame.index, pd.Index(names[label]))
        units = dict(zip(names[label], history.units, strict=True))
        headlines[label] = _Vintage.of(frame, units, panel, chosen)
    redefined: set[str] = set()
    forecasts = _with_outcomes({k: i.table for k, i in issued.items()}, values, redefined)
    paths = _with_outcomes({k: i.paths for k, i in issued.items()}, headlines, redefined)
    if redefined:
        notes.append(
            f"The code or the units of {listing(sorted(redefined))} changed between vintages. "
            "Forecasts are not scored across such a change."
        )
    order = pd.Index(forecasts["series"].unique(), name="series")
    actual, network, alone, lower, upper = _wide(forecasts, order, "outcome", *_MADE)
    scores = result.scores_of(actual, network, alone)
    coverage = result.share_within(actual, lower, upper)
    by_horizon = []
    for ahead in range(1, options.horizon + 1):
        part = paths[paths["horizon"] == ahead]
        actual, no_change, *others = _wide(part, order, "outcome", "no_change", *_MADE)
        by_horizon.append(result.scores_at(ahead, actual, no_change.to_numpy(), np.array(others)))
    horizons = result.by_series(by_horizon)
    return RealTime(forecasts, scores, coverage, options, method.q, tuple(notes), paths, horizons)


def vintage_forecast(
    vintage: tuple[Ref[Panel], Ref[PublishedLevels]], method: Method, options: ForecastOptions
) -> Issued:
    """The periods after the panel, in units that are the same in every vintage."""
    panel, history = vintage[0].load(), vintage[1].load()
    try:
        sample, names = sampled(Steps(), Held(panel), method)
        check_ahead(sample.load(), method, options)
    except InputError as failure:
        return Issued(pd.DataFrame(), pd.DataFrame(), str(failure))
    made = step_ahead(options)(history, sample.load(), method, options)
    periods = published.labels_of(panel, published.next_periods(panel, options.horizon))

    def table(network: Floats, alone: Floats, bounds: Floats) -> pd.DataFrame:
        columns = zip(_MADE, (network, alone, *bounds[0]), strict=True)
        return published.long_table(names, periods, dict(columns))

    values, _, paths = map(table, made.network, made.own_history, made.bounds)
    paths.insert(2, "horizon", np.tile(np.arange(1, len(periods) + 1), len(names)))
    latest = history.headlines()[history.ends - 1, np.arange(len(names))]
    paths["no_change"] = np.repeat(latest, len(periods))
    paths["unit"] = np.repeat(history.units, len(periods))
    return Issued(values[paths["horizon"] == 1].reset_index(drop=True), paths, "")


def _wide(table: pd.DataFrame, series: pd.Index, *columns: str) -> list[pd.DataFrame]:
    wide = table.pivot(index=["period", "vintage"], columns="series")
    return [pd.DataFrame(wide[name])[series].astype(float) for name in columns]


@dataclass(frozen=True)
class _Vintage:
    values: pd.DataFrame  # by the periods' labels; NaN where filled or skipped
    meanings: Mapping[str, object]  # each series' code or unit

    @classmethod
    def of(
        cls, frame: pd.DataFrame, meanings: Mapping[str, object], panel: Panel, method: Method
    ) -> "_Vintage":
        frequency = panel.preparation.frequency
        frame = frame[~skipped_rows(frame.index, frequency, method.skip)]
        return cls(frame.set_axis(period_labels(frame.index, frequency)), meanings)

    def redefines(self, earlier: "_Vintage", names: pd.Index) -> "pd.Series[bool]":
        then = earlier.values[names]
        revisions = ((self.values[names] - then) ** 2).mean() ** 0.5
        recoded = np.array([self.meanings[name] != earlier.meanings[name] for name in names])
        return (revisions > _REDEFINED * then.std()) | recoded


def _with_outcomes(
    tables: Mapping[str, pd.DataFrame], vintages: Mapping[str, _Vintage], redefined: set[str]
) -> pd.DataFrame:
    """One table for all vintages. Adds to `redefined` the series that a later one defines anew."""
    scored = []
    for label, table in tables.items():
        cells = pd.MultiIndex.from_frame(table[["period", "series"]])
        outcome, source = np.full(len(table), np.nan), np.full(len(table), "", dtype=object)
        waiting = np.ones(len(table), dtype=bool)
        for later, vintage in vintages.items():
            if later <= label or not waiting.any():
                continue
            rows = vintage.values.index.get_indexer(cells.get_level_values("period"))
            columns = vintage.values.columns.get_indexer(cells.get_level_values("series"))
            values = vintage.values.to_numpy()[rows, columns]
            is_out = waiting & (rows >= 0) & (columns >= 0) & ~np.isnan(values)
            if is_out.any():
                changed = vintage.redefines(
                    vintages[label], pd.Index(table["series"][is_out].unique())
                )
                redefined.update(changed.index[changed])
                is_scored = is_out & ~table["series"].isin(changed.index[changed]).to_numpy()
                outcome[is_scored], source[is_scored] = values[is_scored], later
                waiting &= ~is_out
        scored.append(table.assign(outcome=outcome, outcome_vintage=source.tolist()))
        scored[-1].insert(0, "vintage", label)
    return pd.concat(scored, ignore_index=True)
