"""Why a forecast changed between two vintages, and the method that it takes from a stored one.

The earlier fit is run on the earlier periods as they now stand, and then on all of today's data.
What remains of the change is the new fit's. So the three parts sum to the whole.

The new data's part is split by the series that brought them. A target's own surprise is credited to
its main leaders, as far as theirs usually come with it.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ngc_engine.analyses.forecast.forecaster import Forecaster, Start, fit_forecaster, in_units
from ngc_engine.analyses.forecast.graph import forecasts_of
from ngc_engine.analyses.forecast.result import Basis, ForecastResult, figures_for, shown_series
from ngc_engine.analyses.forecast.steps import from_last_published, on_own_path
from ngc_engine.analyses.published_levels import Origin, PublishedLevels, long_table
from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import unscaled
from ngc_engine.errors import InputError, NgcflowError
from ngc_engine.execution import Held, Steps
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.leads.own_lags import NullEquations
from ngc_engine.inference.leads.responses import deviation
from ngc_engine.network.leads import main_pairs
from ngc_engine.network.result import node_labels
from ngc_engine.phrases import in_turn, listing
from ngc_engine.report.text import Rows
from ngc_engine.runs.run import PublishedPanel, Run
from ngc_engine.runs.workspace import Site
from ngc_engine.settings.analyses import FORECAST_BASELINE, FORECAST_DEFAULTS, ForecastOptions
from ngc_engine.store.vintages import Vintages

Leads = Sequence[tuple[str, str]]  # sources and targets

RECORD = "forecast.json"
_PARTS = ("new_data", "revised_data", "refit")
_COLUMNS = ("series", "period", "before", "after", *_PARTS, "main_news")
_NAMED = 3
_NEGLIGIBLE = 0.05  # of the largest series' part
_SOURCES_AT_ONCE = 32


@one_blas_thread()
def revision_of(
    later: ForecastResult, earlier: ForecastResult, main_leads: Leads | None = None
) -> pd.DataFrame:
    """A row for each series and period that both forecast in the same unit.

    Unless they are given, the main leads are found in the later forecast's data.
    """
    old, new = earlier._basis, later._basis
    passed = _periods_passed(old, new)
    horizon = min(new.options.horizon, old.options.horizon - passed)
    units = dict(zip(new.names, new.history.units, strict=True))
    shared = [
        n for n, unit in zip(old.names, old.history.units, strict=True) if units.get(n) == unit
    ]
    if not shared:
        raise InputError(
            "The two forecasts share no series in the same units. Forecast both from frames as "
            "load gives them."
        )
    forecaster = fit_forecaster(old.history, old.sample, len(old.periods), old.method, old.options)
    history, sample = _in_earlier_terms(new, old, passed)
    revised = _without_news(history, old.history, len(history.seen) - passed)
    expected = from_last_published(forecaster, revised, sample, horizon)[0]
    updated = from_last_published(forecaster, history, sample, horizon)[0]
    on_revised, on_new = (
        on_own_path(each, in_units(each, each.ends[None], moves[None]).headline, horizon)
        for each, moves in ((revised, expected), (history, updated))
    )
    unsurprised = _as_expected(revised, history, expected)
    parts = on_new - _withholding_each(forecaster, history, unsurprised, sample, horizon)
    if new.options.rules == 3:
        surprises = np.where(history.seen, history.moves - unsurprised.moves, 0).sum(axis=0)
        leads = _main_leads(later) if main_leads is None else main_leads
        _credit_leaders(parts, surprises, old, leads)

    was, now = ([basis.names.index(name) for name in shared] for basis in (old, new))
    before = earlier.headline.to_numpy()[passed : passed + horizon, was]
    after = later.headline.to_numpy()[:horizon, now]
    known_then, known_now = (
        earlier._news[passed : passed + horizon, was],
        later._news[:horizon, now],
    )
    figures = {
        "before": before,
        "after": after,
        "new_data": on_new[:, was] - on_revised[:, was] + (known_now - known_then),
        "revised_data": on_revised[:, was] - (before - known_then),
        "refit": after - known_now - on_new[:, was],
    }
    table = long_table(shared, later.table["period"][:horizon], figures)
    by_row = parts[..., was].T.reshape(len(table), -1)
    table["main_news"] = pd.Series([_largest(row, old.names) for row in by_row])
    return table


def _main_leads(result: ForecastResult) -> Leads:
    basis = result._basis
    method = basis.method.model_copy(update={"q": result.q})
    pairs = main_pairs(Graph(Steps(), Held(basis.sample), basis.names, method))
    return [(basis.names[source], basis.names[target]) for source, target in pairs]


def _credit_leaders(parts: Floats, surprises: Floats, basis: Basis, main_leads: Leads) -> None:
    """Move to each leader, within `parts`, what its surprise explains of its target's."""
    places, leaders = {name: at for at, name in enumerate(basis.names)}, dict[int, list[int]]()
    for leader, led in main_leads:
        if {leader, led} <= places.keys() and surprises[places[led]]:
            leaders.setdefault(places[led], []).append(places[leader])
    equations = NullEquations(replace(basis.sample, values=basis.history.moves))
    for target, sources in leaders.items():
        past = [
            equations.history(at).residuals * deviation(equations, at) for at in (target, *sources)
        ]
        own, *theirs = np.multiply(past, np.sqrt(equations.history(target).weights))
        shares = (
            np.linalg.lstsq(np.transpose(theirs), own)[0] * surprises[sources] / surprises[target]
        )
        credits = shares[:, None] * parts[target, :, target]
        parts[sources, :, target] += credits
        parts[target, :, target] -= credits.sum(axis=0)


def _news_in_words(news: dict[str, float]) -> str:
    return listing(f"{name} ({part:+.2g})" for name, part in news.items())


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(main_news=[_news_in_words(news) for news in table["main_news"]])


def _periods_passed(old: Basis, new: Basis) -> int:
    ends = np.flatnonzero(new.periods == old.periods[-1])
    if not len(ends) or old.sample.frequency != new.sample.frequency:
        raise InputError(
            "The later forecast's data do not hold the earlier one's last period. Give the "
            "earlier forecast as the earlier, and both on the same calendar."
        )
    if old.sample.controls.shape[1] != new.sample.controls.shape[1]:
        raise InputError("The two forecasts have different controls. Give both the same.")
    passed = len(new.periods) - 1 - int(ends[0])
    if passed >= old.options.horizon:
        raise InputError(
            "The two forecasts have no period in common, so there is no revision. The earlier "
            f"one needs a horizon of at least {passed + 1}."
        )
    return passed


def _in_earlier_terms(new: Basis, old: Basis, passed: int) -> tuple[PublishedLevels, Sample]:
    """Today's data in the earlier columns. A series that is gone or recoded brings no news."""
    today, then = new.history, old.history
    places = pd.Index(new.names).get_indexer(pd.Index(old.names))
    same = (places >= 0) & (today.codes[places] == then.codes)
    earlier = _on_rows(then, len(new.periods) - passed, passed)
    tables = {
        name: np.where(same, getattr(today, name)[..., places], getattr(earlier, name))
        for name in ("moves", "first_change", "levels", "seen")
    }
    return replace(then, **tables), new.sample


def _on_rows(history: PublishedLevels, periods: int, more: int) -> PublishedLevels:
    """Its last `periods` rows, and `more` that are not published. Gaps stand at the mean."""

    def moved(table: NDArray[Any], gap: object) -> NDArray[Any]:
        padded = np.full((periods + more, table.shape[1]), gap, dtype=table.dtype)
        padded[max(periods - len(table), 0) : periods] = table[-periods:]
        return padded

    return replace(
        history,
        moves=moved(history.moves, history.moves.mean(axis=0)),
        levels=moved(history.levels, np.nan),
        seen=moved(history.seen, False),
    )


def _without_news(history: PublishedLevels, then: PublishedLevels, periods: int) -> PublishedLevels:
    """Today's values for what had been published then, and the guesses of then for the rest."""
    earlier = _on_rows(then, periods, len(history.seen) - periods)
    was_out = np.arange(len(history.seen))[:, None] < earlier.ends
    return replace(
        history, moves=np.where(was_out, history.moves, earlier.moves), seen=history.seen & was_out
    )


def _as_expected(
    revised: PublishedLevels, history: PublishedLevels, expected: Floats
) -> PublishedLevels:
    """Today's data, had each newly published value come out as the earlier fit expected."""
    steps = np.arange(len(history.seen))[:, None] - revised.ends
    on_rows = np.take_along_axis(expected, np.maximum(steps, 0), axis=0)
    levels = in_units(revised, revised.ends[None], expected[None]).levels[0]
    levels = np.take_along_axis(levels, np.maximum(steps, 0), axis=0)
    return replace(
        history,
        moves=np.where(steps >= 0, on_rows, history.moves),
        levels=np.where(steps >= 0, levels, history.levels),
    )


def _withholding_each(
    forecaster: Forecaster,
    history: PublishedLevels,
    expected: PublishedLevels,
    sample: Sample,
    horizon: int,
) -> Floats:
    """(sources, horizon, N): the headlines, had that one source brought no surprise."""
    series, ends = len(history.ends), history.ends
    reach, variables = len(history.seen) - ends.min() + horizon, series + sample.controls.shape[1]
    starts = {
        end: [forecaster.start(each, sample, np.array([end])) for each in (history, expected)]
        for end in np.unique(ends).tolist()
    }
    parts = []
    for first in range(0, series, _SOURCES_AT_ONCE):
        sources = np.arange(first, min(first + _SOURCES_AT_ONCE, series))
        withheld = sources[:, None] == np.arange(variables)
        own, moves = withheld[:, :series], np.empty((len(sources), reach, series))
        for end, (actual, guessed) in starts.items():
            start = Start(
                np.where(withheld[:, None], guessed.pasts, actual.pasts),
                np.where(own, guessed.moves, actual.moves),
                np.where(own, guessed.still, actual.still),
                np.where(own, guessed.usual, actual.usual),
            )
            moves[..., ends == end] = forecaster.paths(start, reach)[0][..., ends == end]
        origins = np.tile(ends, (len(sources), 1))
        others, itself = (in_units(each, origins, moves).headline for each in (history, expected))
        paths = np.where(own[:, None], itself, others)
        parts.append(on_own_path(history, paths[:, None], horizon))
    return np.concatenate(parts)


def _largest(parts: Floats, names: tuple[str, ...]) -> dict[str, float]:
    sizes = np.nan_to_num(np.abs(parts))
    order = np.argsort(-sizes, kind="stable")[:_NAMED]
    return {names[at]: float(parts[at]) for at in order if sizes[at] > _NEGLIGIBLE * sizes.max()}


def stored_options(run: Run | None) -> ForecastOptions | None:
    """Those of the run's forecast, if it has one."""
    if run is None or not run.holds(RECORD):
        return None
    stored = FORECAST_BASELINE | json.loads(run.read(RECORD))["settings"]
    known = {name: stored[name] for name in ForecastOptions.model_fields if name in stored}
    return ForecastOptions.model_validate(known)


def _previous_run(run: Run) -> Run | None:
    """The one that its report is compared with."""
    change, source = run.change(), run.manifest.source
    return Site(run.folder.parent.parent).published(source, change.before) if change else None


def continued(options: ForecastOptions, run: Run) -> tuple[ForecastOptions, tuple[str, ...]]:
    """Unless a choice of method is given, that of the run's forecast, or of the last vintage's.

    The first rules gave wrong results, so they are repeated but never carried to a new vintage.
    """
    own = stored_options(run)
    stored = own or stored_options(_previous_run(run))
    if stored is None or any(getattr(options, name) for name in FORECAST_DEFAULTS):
        return options, ()
    kept = {name: getattr(stored, name) for name in FORECAST_DEFAULTS}
    if stored.uses_first_rules and not own:
        kept["rules"] = 2
    former = [f"{name} {value}" for name, value in kept.items() if value != FORECAST_DEFAULTS[name]]
    default = FORECAST_DEFAULTS["method"]
    note = (
        f"This keeps the choices of the {'stored' if own else 'previous'} forecast "
        f'({", ".join(former)}). For today\'s, give --method {default}, or method = "{default}" '
        "among the forecast's options in ngcflow.toml."
    )
    return options.model_copy(update=kept), (note,) if former else ()


@dataclass(frozen=True)
class Explained:
    sentences: tuple[str, ...] = ()
    rows: tuple[Rows, ...] = ()
    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(_COLUMNS)))
    causes: dict[str, str] = field(default_factory=dict)  # for each series


def since_last_vintage(
    steps: Steps, later: ForecastResult, places: list[int], run: Run, vintages: Vintages
) -> Explained:
    """Empty unless the run that `run` is compared with has a forecast."""
    before = _previous_run(run)
    if not (before and stored_options(before)) or later.options.uses_first_rules:
        return Explained()
    return _explained(steps, later, places, before, run, vintages)


def between_runs(before: Run, after: Run, vintages: Vintages) -> Explained:
    """Empty unless both have a forecast."""
    if before.folder == after.folder or not (stored_options(before) and stored_options(after)):
        return Explained()
    later = _again(Steps(), after, vintages)
    places = shown_series(later, tuple(after.manifest.watched))
    return _explained(Steps(), later, places, before, after, vintages)


def _explained(
    steps: Steps,
    later: ForecastResult,
    places: list[int],
    before: Run,
    after: Run,
    vintages: Vintages,
) -> Explained:
    """The change since `before`'s forecast, in words for the series at `places`."""
    since = f"vintage {before.manifest.vintage}"
    main = after.optional_table("main_leads")
    main_leads = None if main is None else list(zip(main["source"], main["target"], strict=True))
    try:
        table = revision_of(later, _again(steps, before, vintages), main_leads)
    except NgcflowError as failure:
        return Explained((f"The forecasts are not compared with {since}. {failure}",))
    words, names = node_labels(before.table("nodes")), later._basis.names
    furthest = {row["series"]: row for row in table.to_dict("records")}
    sentences, rows = [], []
    causes = {
        name: _causes(furthest[name], figures_for(later, at, more_digits=1), words)
        for at, name in enumerate(names)
        if name in furthest
    }
    for at in (at for at in places if names[at] in furthest):
        row, written = furthest[names[at]], figures_for(later, at, more_digits=1)
        cells = {"series": words[names[at]], "period": row["period"]}
        cells |= {name: written(row[name]) for name in ("before", "after")}
        cells |= {name.replace("_", " "): written(row[name], "+") for name in _PARTS}
        rows.append(cells)
        sentences.append(
            f"{cells['series']} in {row['period']}: the forecast went from {cells['before']} to "
            f"{cells['after']} since {since}. {causes[names[at]]}"
        )
    caption = f"Why the forecasts changed since {since}, in each series' headline unit"
    shown = (Rows(caption=caption, rows=tuple(rows)),)
    return Explained(tuple(sentences), shown, as_text(table), causes)


def _causes(row: dict[Any, Any], written: Callable[..., str], words: dict[str, str]) -> str:
    new, revised, refit = (written(row[name], "+") for name in _PARTS)
    text = f"New data account for {new}, revised data for {revised} and the new fit for {refit}."
    news = {words.get(name, name): part for name, part in row["main_news"].items()}
    if news:
        news["all other news"] = row["new_data"] - sum(news.values())
        named = [f"{name} ({written(part, '+')})" for name, part in news.items()]
        text += f" The news that mattered most: {in_turn(named)}."
    return text


def _again(steps: Steps, run: Run, vintages: Vintages) -> ForecastResult:
    """The first rules know no published history, so their forecasts are restated by today's."""
    settings, panel = run.manifest.settings, steps.run(unscaled, PublishedPanel(run))
    options, origin = stored_options(run), Origin(run.manifest.inputs, settings, vintages)
    assert options is not None
    options = options.model_copy(update={"backtest": 0, "rules": max(options.rules or 2, 2)})
    return forecasts_of(steps, panel, settings, options, origin)
