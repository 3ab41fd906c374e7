"""The steps of a forecast in order. The library and the flows both run this."""

import math
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from ngc_engine.analyses.forecast import steps as step
from ngc_engine.analyses.forecast.intervals import stretches_needed
from ngc_engine.analyses.forecast.periods import frequency_of, next_periods, observed
from ngc_engine.analyses.forecast.result import ForecastResult
from ngc_engine.analyses.forecast.scoring import scores_of, share_within
from ngc_engine.analyses.forecast.units import Anchors, level_anchors
from ngc_engine.blas import one_blas_thread
from ngc_engine.errors import InputError, StoreError
from ngc_engine.inference.design import Sample, candidate_orders
from ngc_engine.network.sampling import sampled
from ngc_engine.panel.adjusting.transform import in_words
from ngc_engine.panel.model import Panel
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import ForecastOptions, Method, Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.steps import Ref, Steps, chunked, only
from ngc_engine.store.vintages import Vintages
from ngc_engine.tables.frequency import period_labels

_USUAL_BACKTEST = 120
_MOST_TASKS = 32


@dataclass(frozen=True)
class Origin:
    """The raw files behind a panel, which hold its levels."""

    inputs: Inputs
    settings: Settings
    store: Vintages


@one_blas_thread()
def forecasts_of(
    steps: Steps,
    stored: Ref[Panel],
    method: Method,
    options: ForecastOptions,
    origin: Origin | None = None,
) -> ForecastResult:
    q, method = method.q, forecasting_method(method, options)
    sample, names = sampled(steps, stored, method)
    panel, periods = stored.load(), len(sample.load().values)
    check_ahead(sample.load(), method, options)
    count = _backtest_length(sample.load(), method, options)

    size = options.refit * max(math.ceil(count / options.refit / _MOST_TASKS), 1)
    tested = range(periods - count, periods)
    chunks = [tested[part.start : part.stop] for part in chunked(count, size)]
    fitting = only(options, "refit", "coverage", "weight")
    parts = steps.map(step.backtest_forecasts, chunks, sample, method, fitting)
    anchors, notes = _anchors(steps, stored, names, origin)
    reach = only(options, "horizon", "coverage", "weight")
    ahead = steps.run(step.forecasts_ahead, sample, method, reach, anchors).load()

    columns, index = pd.Index(names), panel.frame.index
    made = [np.array(astuple(part.load())) for part in parts]
    network, alone, lower, upper = (
        pd.DataFrame(each, index[periods - count :], columns)
        for each in np.concatenate([np.empty((4, 0, len(names))), *made], axis=1)
    )
    outcomes = observed(panel)[columns].mask(np.tile(~sample.load().kept[:, None], len(names)))
    actual = outcomes.iloc[periods - count :]
    future = next_periods(index, frequency_of(panel), options.horizon)
    return ForecastResult(
        values=pd.DataFrame(ahead.predicted.network, future, columns),
        lower=pd.DataFrame(ahead.predicted.lower, future, columns),
        upper=pd.DataFrame(ahead.predicted.upper, future, columns),
        levels=pd.DataFrame(ahead.levels[0], future, columns) if anchors else None,
        table=_tidy(ahead, panel, future, names, with_levels=anchors is not None),
        backtest=network,
        backtest_own_history=alone,
        observed=outcomes,
        scores=scores_of(actual.reset_index(drop=True), network, alone),
        measured_coverage=share_within(actual, lower, upper),
        options=options.model_copy(update={"lags": method.lags, "backtest": count}),
        q=q,
        notes=(*_notes(panel, method, ahead.lags, count), *notes),
    )


def forecasting_method(method: Method, options: ForecastOptions) -> Method:
    """A run's `auto` stays `auto`, since the order that it chose had seen the later periods."""
    method = only(method, "lags", "max_lags", "controls", "skip")
    return method.model_copy(update={"lags": options.lags or method.lags})


def check_ahead(sample: Sample, method: Method, options: ForecastOptions) -> None:
    lags = candidate_orders(sample, method.max_lags)[-1] if method.lags == "auto" else method.lags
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


def _anchors(
    steps: Steps, panel: Ref[Panel], names: tuple[str, ...], origin: Origin | None
) -> tuple[Ref[Anchors] | None, tuple[str, ...]]:
    if origin is None:
        return None, ()
    try:
        for raw in origin.inputs:
            origin.store.read(raw)
    except StoreError as failure:
        return None, (f"There are no forecasts in the publisher's units. {failure}",)
    anchors = steps.run(level_anchors, panel, names, origin.inputs, origin.settings, origin.store)
    return anchors, anchors.load().notes


def _tidy(
    ahead: step.Ahead, panel: Panel, future: pd.Index, names: tuple[str, ...], with_levels: bool
) -> pd.DataFrame:
    frequency, codes, made = frequency_of(panel), panel.preparation.codes, ahead.predicted
    labels = period_labels(future, frequency)
    table = pd.MultiIndex.from_product([names, labels], names=["series", "period"]).to_frame(False)
    table["horizon"] = np.tile(np.arange(1, len(future) + 1), len(names))
    for name, values in {
        "forecast": made.network,
        "lower": made.lower,
        "upper": made.upper,
    }.items():
        table[name] = values.T.ravel()
    if with_levels:
        words = {name: in_words(code, frequency) for name, code in codes.items()}
        table["transformation"] = table["series"].map(words)
        for name, values in zip(("level", "level_lower", "level_upper"), ahead.levels, strict=True):
            table[name] = values.T.ravel()
    return table


def _notes(panel: Panel, method: Method, lags: int, backtest: int) -> list[str]:
    facts, notes = panel.preparation, []
    if backtest and (facts.filled or facts.seasonal_adjustment):
        notes.append(
            "The panel was filled, cleaned or adjusted over its whole window, which the backtest "
            "inherits. Filled cells are not scored. For real time, use ngcflow history --forecast."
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
