"""The steps of a forecast in order. The library and the flows both run this."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.analyses import published_levels as published
from ngc_engine.analyses.forecast import result
from ngc_engine.analyses.forecast import steps as step
from ngc_engine.analyses.forecast.conditioning import conditioned
from ngc_engine.analyses.forecast.forecaster import recent_means
from ngc_engine.analyses.forecast.result import Basis, ForecastResult
from ngc_engine.analyses.forecast.steps import FAN, stretches_needed, unsupported
from ngc_engine.analyses.published_levels import Origin, PublishedLevels
from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import Panel, in_words, with_scaling
from ngc_engine.errors import InputError
from ngc_engine.execution import Ref, Steps, chunked, only
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference.design import Sample
from ngc_engine.inference.leads import timescale_for
from ngc_engine.legacy import first_forecasts
from ngc_engine.network.sampling import sampled
from ngc_engine.network.search import series_named
from ngc_engine.phrases import counted, listing
from ngc_engine.runs.manifest import Manifest
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import FORECAST_BASELINE, FORECAST_DEFAULTS, ForecastOptions

_FITTING = ("horizon", "coverage", "weight", *FORECAST_DEFAULTS)  # what shapes a path
_USUAL_BACKTEST = 120
_MOST_TASKS = 32
_CHANCE_BINS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
# Fitted on forty years, inflation carries an oil spike forward, as it once did.
_WINDOWS = {"fred-md": 240}
_BRIEF_REFIT = 24  # the fits of the backtest are most of a forecast's time


@one_blas_thread()
def forecasts_of(
    steps: Steps,
    stored: Ref[Panel],
    method: Method,
    options: ForecastOptions,
    origin: Origin | None = None,
) -> ForecastResult:
    q, method, options = method.q, forecasting_method(method, options), settled(options)
    notes = []
    if options.window and options.window < len(stored.load().frame):
        stored = steps.run(last_periods, stored, options.window)
        notes.append(f"The forecasts use only the last {options.window} periods.")
    sample, names = sampled(steps, stored, method)
    panel, periods = stored.load(), len(sample.load().values)
    described = {name: panel.descriptions.get(name, "") for name in names}
    shown = tuple(series_named(words, described) for words in options.series)
    check_ahead(sample.load(), method, options)
    count = _backtest_length(sample.load(), method, options)

    size = options.refit * max(math.ceil(count / options.refit / _MOST_TASKS), 1)
    tested = range(periods - count, periods)
    chunks = [tested[part.start : part.stop] for part in chunked(count, size)]
    stored_history = published.history_of(steps, stored, names, origin)
    fitting, refitting = only(options, *_FITTING), only(options, "refit", *_FITTING)
    backtest = (
        first_forecasts.backtest_forecasts if options.uses_first_rules else step.backtest_forecasts
    )
    parts = steps.map(backtest, chunks, stored_history, sample, method, refitting)
    ahead = steps.run(step_ahead(options), stored_history, sample, method, fitting).load()
    history, made = stored_history.load(), [part.load() for part in parts]

    columns, index, facts = pd.Index(names), panel.frame.index, panel.preparation
    future = published.next_periods(panel, options.horizon)
    basis = Basis(names, index, history, sample.load(), method, fitting, panel, future)
    stated = np.full((options.horizon, len(names)), np.nan)
    if options.rules == 3:
        stated[: len(history.later)] = history.later[: options.horizon]
    unaware, ahead = ahead, conditioned(ahead, history, sample.load(), stated)
    if early := list(compress(names, np.isfinite(stated).any(axis=0))):
        notes.append(f"They use the values of {listing(early)} that are out after the window.")

    def scaled(values: Floats, rows: pd.Index) -> pd.DataFrame:
        return with_scaling(pd.DataFrame(values, rows, columns), facts)

    one_step = np.concatenate([np.empty((4, 0, len(names))), *(m.values for m in made)], axis=1)
    network, alone, lower, upper = (scaled(each, index[periods - count :]) for each in one_step)
    kept = sample.load().kept
    known = published.observed(panel)[columns].mask(np.tile(~kept[:, None], len(names)))
    actual = known.iloc[periods - count :]
    horizon_scores, chance_scores = _path_scores(basis, made)
    return ForecastResult(
        **tables_ahead(ahead, basis),
        backtest=network,
        backtest_own_history=alone,
        observed=known,
        scores=result.scores_of(actual.reset_index(drop=True), network, alone),
        measured_coverage=result.share_within(actual, lower, upper),
        options=options.model_copy(
            update={"lags": method.lags, "backtest": count, "series": shown}
        ),
        q=q,
        notes=(
            *_notes(panel, method, ahead.lags, count),
            *notes,
            *_on_levels(history, names, options),
        ),
        observed_headline=pd.DataFrame(history.headlines(), index, columns),
        horizon_scores=horizon_scores,
        chance_scores=chance_scores,
        effect=pd.DataFrame(0.0, future, columns),
        assumptions=(),
        warnings=unsupported(history, ahead, kept, count, names),
        _stated=stated,
        _news=ahead.network.headline - unaware.network.headline,
        _baseline=None,
        _titles=tuple(described[name] or name for name in names),
        _basis=basis,
    )


def tables_ahead(ahead: step.Ahead, basis: Basis) -> dict[str, Any]:
    """The fields of a result that a scenario changes."""

    def frame(values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, basis.future, pd.Index(basis.names))

    has_levels, (lower, upper) = basis.history.has_levels, ahead.bounds.values[0]
    transformed = {"values": ahead.network.values, "lower": lower, "upper": upper}
    levels = frame(np.where(has_levels, ahead.network.levels, np.nan))
    return {
        **{
            n: with_scaling(frame(each), basis.panel.preparation) for n, each in transformed.items()
        },
        "levels": levels if has_levels.any() else None,
        "table": _tidy(ahead, basis.history, basis.panel, basis.future, basis.names),
        "headline": frame(ahead.network.headline),
        "_ahead": ahead,
    }


def year_ahead(manifest: Manifest, given: ForecastOptions | None = None) -> ForecastOptions:
    """A briefing's forecasts, with any options that were `given` by name."""
    horizon = timescale_for(manifest.preparation.frequency).reach
    named = given.model_dump(exclude_unset=True) if given else {}
    usual = {"horizon": horizon, "window": _WINDOWS.get(manifest.source), "refit": _BRIEF_REFIT}
    return ForecastOptions(**usual | named)


def last_periods(panel: Panel, count: int) -> Panel:
    return replace(panel, frame=panel.frame.tail(count))


def settled(options: ForecastOptions) -> ForecastOptions:
    """With today's default for each choice of method that was left open."""
    defaults = FORECAST_BASELINE if options.uses_first_rules else FORECAST_DEFAULTS
    return options.model_copy(update={k: getattr(options, k) or v for k, v in defaults.items()})


def step_ahead(
    options: ForecastOptions,
) -> Callable[[PublishedLevels, Sample, Method, ForecastOptions], step.Ahead]:
    return first_forecasts.forecasts_ahead if options.uses_first_rules else step.forecasts_ahead


def forecasting_method(method: Method, options: ForecastOptions) -> Method:
    """A run's `auto` stays `auto`, since the order that it chose had seen the later periods."""
    method = only(method, "lags", "max_lags", "controls", "skip")
    return method.model_copy(update={"lags": options.lags or method.lags})


def check_ahead(sample: Sample, method: Method, options: ForecastOptions) -> None:
    lags = sample.candidate_orders(method.max_lags)[-1] if method.lags == "auto" else method.lags
    if not sample.kept[-lags:].all():
        raise InputError(
            f"A forecast starts from the last {counted(lags, 'period')}, and skip covers that. "
            "End the data before the skipped periods, or skip less."
        )
    periods, needed = len(sample.rows(lags)), stretches_needed(options.coverage)
    if periods < needed:
        raise InputError(
            f"Intervals with coverage {options.coverage:g} need {needed} periods, and there are "
            f"{periods}. Lower coverage, or widen the window."
        )
    if options.horizon > periods - needed + 1:
        raise InputError(
            f"horizon cannot be {options.horizon} with {periods} periods, as its intervals could "
            f"not be measured. Use at most {periods - needed + 1}, or widen the window."
        )


def _backtest_length(sample: Sample, method: Method, options: ForecastOptions) -> int:
    lags, periods = 1 if method.lags == "auto" else method.lags, len(sample.values)
    needed = stretches_needed(options.coverage) + (sample.controls.shape[1] + 1) * (lags + 1) - 2
    rows = sample.rows(lags)
    longest = periods - 1 - int(rows[needed - 1]) if len(rows) >= needed else 0
    if options.backtest is None:
        return min(_USUAL_BACKTEST, periods // 2, longest)
    if options.backtest > longest:
        raise InputError(
            f"backtest cannot be {options.backtest} with {periods} periods, as too few would be "
            f"left for its first fit. Use at most {longest}."
        )
    return options.backtest


def _path_scores(basis: Basis, made: list[step.Tested]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By series and horizon; and how often a fall came, by the chance that it was given.

    No path is scored from an unpublished period, or once it has met a skipped one.
    """
    kept, names, horizon = basis.sample.kept, pd.Index(basis.names), basis.options.horizon
    made = [step.Tested.empty(0, horizon, len(names)), *made]
    paths = np.concatenate([each.headline for each in made], axis=1)
    origins, headlines = np.arange(len(kept) - paths.shape[1], len(kept)), basis.history.headlines()
    gaps = np.where(kept, 0, np.nan)[:, None]
    skipped = published.outcomes(gaps, origins, horizon).cumsum(axis=1)
    actual, last = published.outcomes(headlines, origins, horizon) + skipped, headlines[origins - 1]
    usual = recent_means(headlines + gaps, origins, timescale_for(basis.sample.frequency).year)
    scores = []
    for at in range(horizon):
        outcomes = pd.DataFrame(actual[:, at], columns=names)
        own = result.scores_at(at + 1, outcomes, last, paths[:, :, at])
        missed = actual[:, at] - usual + 0 * (last + paths[0, :, at])  # on the same outcomes
        scores.append(own.assign(rmse_five_year_mean=result.rmse_of(missed)))

    moves = actual - last[:, None]
    stated = np.concatenate([each.falls for each in made]) + 0 * moves
    # A figure that is rounded may stand still, which is half a fall.
    falls = pd.DataFrame({"stated": stated.ravel(), "came_true": (1 - np.sign(moves.ravel())) / 2})
    bins = falls.groupby(pd.cut(falls["stated"], _CHANCE_BINS, include_lowest=True), observed=True)
    return result.by_series(scores), bins.mean().assign(scored=bins.size()).reset_index(drop=True)


def _tidy(
    ahead: step.Ahead,
    history: PublishedLevels,
    panel: Panel,
    future: pd.Index,
    names: tuple[str, ...],
) -> pd.DataFrame:
    frequency, made, bounds = panel.preparation.frequency, ahead.network, ahead.bounds
    table = published.long_table(names, published.labels_of(panel, future), {})
    table["horizon"] = np.tile(np.arange(1, len(future) + 1), len(names))

    def add(headings: Iterable[str], *tables: Floats) -> None:
        for heading, values in zip(headings, tables, strict=True):
            table[heading] = values.T.ravel()

    add(("forecast", "lower", "upper"), made.values, *bounds.values[0])
    if history.has_levels.any():
        words = {name: in_words(code, frequency) for name, code in panel.preparation.codes.items()}
        table["transformation"] = table["series"].map(words)
        levels = np.where(history.has_levels, [made.levels, *bounds.levels[0]], np.nan)
        add(("level", "level_lower", "level_upper"), *levels)
    add(("headline", "headline_lower", "headline_upper"), made.headline, *bounds.headline[0])
    for coverage, ends in zip(FAN, bounds.headline[1:], strict=False):
        add((f"headline_{side}_{100 * coverage:.0f}" for side in ("lower", "upper")), *ends)
    table["headline_unit"] = np.repeat(history.units, len(future))
    return table


def _on_levels(
    history: PublishedLevels, names: tuple[str, ...], options: ForecastOptions
) -> list[str]:
    if options.uses_first_rules:
        return [first_forecasts.NOTE, *history.notes]
    origins, own = np.unique(history.ends, return_inverse=True)
    notes, still = [], history.still(origins)[own, np.arange(len(own))]
    if late := list(compress(names, ~history.seen[-1])):
        notes.append(
            f"The last level of {listing(late)} is not published. Each is forecast from its last "
            "published period, with bands as wide as that longer reach needs."
        )
    if still.any():
        notes.append(
            f"{listing(compress(names, still))} has not moved for {published.STILL_PERIODS} "
            "periods, and is forecast to stay where it is."
        )
    return [*notes, *history.notes]


def _notes(panel: Panel, method: Method, lags: int, backtest: int) -> list[str]:
    facts, notes = panel.preparation, []
    if backtest and (facts.filled or facts.seasonal_adjustment):
        notes.append(
            "The panel was filled, cleaned or adjusted over its whole window, which the backtest "
            "inherits. Unpublished values are not scored. For real time, use ngcflow history "
            "--forecast."
        )
    if method.controls:
        notes.append(
            f"Both models have the controls ({listing(method.controls)}), whose next values are "
            "forecast from their own past."
        )
    if method.skip:
        notes.append(f"Skipped periods ({listing(method.skip)}) are neither fitted nor scored.")
    if method.lags == "auto":
        notes.append(f"Each fit chose its lags from its own past; the last chose {lags}.")
    return notes
