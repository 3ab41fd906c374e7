"""Forecasts with names on them, and whether they beat own history or no change, also in words."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ngc_engine.analyses.forecast.steps import FAN, Ahead, chance_below
from ngc_engine.analyses.published_levels import PublishedLevels
from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import Panel
from ngc_engine.inference.design import Sample, q_values_of
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import ForecastOptions

_FEWEST_TESTED = 8  # periods; a t-test on fewer skewed products means nothing
_FEWEST_APART = 4  # forecasts that do not overlap
_ROUNDING = 1e-9
_LEAST_GAIN = 0.0005  # any less prints as a ratio of 1.000
_LEADING, _NAMED = 4, 12
_SMALL = 0.05
_DISAGREEMENT = 1  # percentage point of inflation
_LEAST_CHANCE = 0.03  # the bands say little about the tails beyond
_SHOWN, _MOST_DECIMALS = 4, 6
# What a briefing opens with, in FRED-MD, FRED-QD and the sample.
_USUAL = (
    "CPIAUCSL",
    "UNRATE",
    "GDPC1",
    "FEDFUNDS",
    "INDPRO",
    "cpi",
    "unemp",
    "realgdp",
    "realcons",
)


@dataclass(frozen=True)
class Basis:
    """All that a forecast was made from, so that it can be made again on other data."""

    names: tuple[str, ...]
    periods: pd.Index
    history: PublishedLevels
    sample: Sample
    method: Method
    options: ForecastOptions
    panel: Panel
    future: pd.Index


@dataclass(frozen=True, repr=False, eq=False)
class ForecastResult:
    """See `ngc_engine.api.forecasts.Forecast`, which is this with pictures."""

    values: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    levels: pd.DataFrame | None
    table: pd.DataFrame
    backtest: pd.DataFrame
    backtest_own_history: pd.DataFrame
    observed: pd.DataFrame
    scores: pd.DataFrame
    measured_coverage: float | None
    options: ForecastOptions
    q: float
    notes: tuple[str, ...]
    headline: pd.DataFrame
    observed_headline: pd.DataFrame
    horizon_scores: pd.DataFrame
    warnings: tuple[str, ...]
    chance_scores: pd.DataFrame
    effect: pd.DataFrame
    assumptions: tuple[str, ...]
    _ahead: Ahead
    _stated: Floats  # (horizon, N) the levels that are known or assumed, and NaN elsewhere
    _news: Floats  # (horizon, N) what the known ones added to the headlines
    _baseline: "ForecastResult | None"  # of a scenario
    _titles: tuple[str, ...]  # of the series, in words
    _basis: Basis

    @property
    def _fan(self) -> Floats:
        """(FAN, 2, horizon, N) the lower and upper ends of the headline's bands."""
        return self._ahead.bounds.headline[1 : 1 + len(FAN)]


@dataclass(frozen=True)
class RealTime:
    forecasts: pd.DataFrame  # with their vintage, and outcome and outcome_vintage where known
    scores: pd.DataFrame
    measured_coverage: float | None
    options: ForecastOptions
    q: float
    notes: tuple[str, ...]
    paths: pd.DataFrame  # as `forecasts`, for every horizon and in headline units
    horizon_scores: pd.DataFrame


def scores_of(
    actual: pd.DataFrame, network: pd.DataFrame, own_history: pd.DataFrame
) -> pd.DataFrame:
    """A row for each column. A cell that is NaN in any of the three is not scored.

    Rows that share a label forecast the same period, so the test counts them as one.
    """
    columns = _against_own_history(actual, network.to_numpy(), own_history.to_numpy(), 1)
    return pd.DataFrame(columns, actual.columns.rename("series"))


def scores_at(horizon: int, actual: pd.DataFrame, no_change: Floats, made: Floats) -> pd.DataFrame:
    """`made` holds the forecasts with the network and without, and the ends of their band."""
    values = np.where(np.isnan(made[0] + no_change), np.nan, actual.to_numpy())
    actual = pd.DataFrame(values, actual.index, actual.columns)
    scores = _against_own_history(actual, made[0], made[1], horizon)
    size = _size(values - no_change)
    errors, missed = (values - made[0]) / size, (values - no_change) / size
    columns = {
        "horizon": np.full(values.shape[1], horizon),
        **{name: scores.pop(name) for name in ("rmse", "rmse_own_history")},
        "rmse_no_change": _means(missed**2) ** 0.5 * size,
        **scores,
        # These two are not nested, so the test is Diebold and Mariano's.
        "p_value_no_change": _p_values(missed**2 - errors**2, actual, horizon),
        "coverage": _means(_within(values, *made[2:])),
        "scored": (~np.isnan(values)).sum(axis=0),
    }
    return pd.DataFrame(columns, actual.columns.rename("series"))


@np.errstate(divide="ignore", invalid="ignore")
def _against_own_history(
    actual: pd.DataFrame, network: Floats, own_history: Floats, horizon: int
) -> dict[str, Floats]:
    errors, own_errors = actual.to_numpy() - network, actual.to_numpy() - own_history
    size = _size(own_errors)
    errors, own_errors = errors / size, own_errors / size
    rmse, rmse_own = (_means(each**2) ** 0.5 * size for each in (errors, own_errors))
    difference = np.where(np.abs(own_errors - errors) < _ROUNDING, 0, own_errors - errors)
    # Clark and West's (2007) e_own^2 - e^2 + (f - f_own)^2. The models are nested, so a plain
    # difference of squares would charge the larger for its noise.
    p_values = _p_values(2 * own_errors * difference, actual, horizon)
    return {
        "rmse": rmse,
        "rmse_own_history": rmse_own,
        "ratio": np.where(_means(np.abs(difference)) == 0, 1, rmse / rmse_own),
        "p_value": p_values,
        "q_value": q_values_of(p_values),
    }


def _size(errors: Floats) -> Floats:
    """Dividing by it keeps the squares in floating point's range."""
    largest = np.fmax.reduce(np.abs(errors), axis=0, initial=0)
    return np.where(largest > 0, largest, 1)


@np.errstate(invalid="ignore")
def _means(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0))


def rmse_of(errors: Floats) -> Floats:
    return _means((errors / _size(errors)) ** 2) ** 0.5 * _size(errors)


def by_series(scores: list[pd.DataFrame]) -> pd.DataFrame:
    """One table from one a horizon, with each series' rows together."""
    table = pd.concat(scores).reset_index()
    places = np.arange(len(table)).reshape(len(scores), -1).T.ravel()
    return table.iloc[places].reset_index(drop=True)


def mean_above_zero(gains: Floats, horizon: int) -> Floats:
    """One-sided p-values for the columns' means; NaN cells are left out.

    Errors `horizon` periods ahead overlap, so the variance is Newey and West's, and the t has
    about as many degrees of freedom as there are stretches that do not.
    """
    known, reach = ~np.isnan(gains), 1 if horizon == 1 else int(1.5 * horizon) + 1
    counts = np.maximum(known.sum(axis=0), 2)
    means = np.nansum(gains, axis=0) / counts
    centred = np.where(known, gains - means, 0)
    squares = (centred**2).sum(axis=0)
    for lag in range(1, min(reach, len(gains))):
        squares += 2 * (1 - lag / reach) * (centred[lag:] * centred[:-lag]).sum(axis=0)
    squares /= 1 - (horizon**2 - 1) / (3 * horizon * reach)  # what the weights lose of such sums
    spread = np.sqrt(np.maximum(squares, 0) / counts / np.maximum(counts - reach, 1))
    # A network that never added a term has shown nothing.
    t = np.divide(means, spread, np.full(len(counts), -np.inf), where=spread > 0)
    freedom = np.minimum(counts - 1, 1.5 * counts / reach)
    is_tested = counts >= max(_FEWEST_TESTED, _FEWEST_APART * horizon)
    return np.where(is_tested, stdtr(freedom, -t), np.nan)


def _p_values(gains: Floats, actual: pd.DataFrame, horizon: int) -> Floats:
    """While a series stands still, its errors repeat, and are one piece of evidence."""
    scored = pd.DataFrame(np.where(np.isnan(gains), np.nan, actual.to_numpy()))
    steps = np.abs(np.diff(scored.ffill().to_numpy(), axis=0))
    moves = (steps > _ROUNDING * _size(steps)).sum(axis=0)
    if len(periods := actual.index.get_level_values(0)) > periods.nunique():
        gains = pd.DataFrame(gains).groupby(periods).mean().to_numpy()
    p_values = mean_above_zero(gains, horizon)
    return np.where(np.isnan(p_values) | (moves >= _FEWEST_TESTED - 1), p_values, 1.0)


def gainers(scores: pd.DataFrame, q: float) -> pd.DataFrame:
    """Best first. The test can pass where noise eats the gain, so the error must be lower too."""
    is_clear = (scores["q_value"] <= q) & (scores["ratio"] < 1 - _LEAST_GAIN)
    return scores[is_clear].sort_values("ratio")


def ranked(scores: pd.DataFrame, q: float) -> pd.Index:
    """The series with a clear gain, then the others, each by ratio."""
    order = scores.sort_values("ratio", kind="stable").index
    is_clear = order.isin(gainers(scores, q).index)
    return order[np.argsort(~is_clear, kind="stable")]


def share_within(actual: pd.DataFrame, lower: pd.DataFrame, upper: pd.DataFrame) -> float | None:
    within = _within(*(each.to_numpy() for each in (actual, lower, upper)))
    return None if np.isnan(within).all() else float(np.nanmean(within))


def _within(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(np.isnan(values + lower), np.nan, (lower <= values) & (values <= upper))


def finding(result: ForecastResult | RealTime) -> str:
    scores, q = result.scores, result.q
    better, tested = gainers(scores, q), scores["q_value"].count()
    if scores["ratio"].isna().all():
        return "No forecast was scored, so what the network adds is unknown."
    if not tested:
        return f"No gain is claimed, as a test needs {_FEWEST_TESTED} scored periods."
    if better.empty:
        return f"The network forecasts none of {tested} series clearly better (q = {q:g})."
    named = listing((f"{name} ({ratio:.3f})" for name, ratio in better["ratio"].items()), _LEADING)
    return (
        f"The network forecasts {len(better)} of {tested} series better than their own history "
        f"alone (q = {q:g}). By RMSE ratio: {named}."
    )


def on_average(result: ForecastResult | RealTime) -> list[str]:
    coverage = result.options.coverage
    first = _one_step_ahead(result.scores, result.measured_coverage, coverage)
    return [*first, *_at_last_horizon(result.horizon_scores, coverage)]


def _one_step_ahead(scores: pd.DataFrame, measured: float | None, coverage: float) -> list[str]:
    ratios = scores["ratio"].dropna()
    if ratios.empty or measured is None:
        return []
    mean = ratios.mean()
    size, large = "", ratios[ratios <= 1 - _SMALL].sort_values()
    if 1 - _SMALL < mean < 1 and large.empty:
        size = f" Gains are small: no series reaches {_SMALL:.0%}."
    elif 1 - _SMALL < mean < 1 and 4 * len(large) <= len(ratios):
        named = listing(large.index, _NAMED)
        size = f" Gains are small, and sit in a few series: {_SMALL:.0%} or more only in {named}."
    return [
        f"One step ahead, the RMSE is on average {mean:.3f} of that from own history alone: lower "
        f"for {(ratios < 1).sum()} series, and higher for {(ratios > 1).sum()}.{size}",
        f"The {100 * coverage:g}% intervals held {measured:.1%} of those outcomes.",
    ]


def _at_last_horizon(horizon_scores: pd.DataFrame, coverage: float) -> list[str]:
    scored = horizon_scores.dropna(subset="ratio")
    if scored.empty:
        return []
    horizon = scored["horizon"].max()
    last = scored[scored["horizon"] == horizon]
    held = last["coverage"].mean()
    return [
        f"{counted(horizon, 'period').capitalize()} ahead, in headline units, the RMSE is on "
        f"average {last['ratio'].mean():.3f} of that from own history. It is below that of no "
        f"change for {(last['rmse'] < last['rmse_no_change']).sum()} of {len(last)} series."
        + f" The {100 * coverage:g}% bands held {held:.1%}."
        * pd.notna(held)
    ]


def shown_series(result: ForecastResult, watched: Sequence[str] = ()) -> list[int]:
    """The places of the series asked for; or else of the watched, the usual or the most helped."""
    names = result._basis.names
    for wanted in (result.options.series, watched, [n for n in _USUAL if n in names][:_SHOWN]):
        if places := [names.index(name) for name in dict.fromkeys(wanted) if name in names]:
            return places
    order = ranked(result.scores, result.q)
    return [int(at) for at in result.scores.index.get_indexer(order[:_SHOWN])]


def outlook(result: ForecastResult, at: int) -> str:
    """One series' furthest forecast, and how far to trust it, in words."""
    horizon, written = len(result.headline), figures_for(result, at)
    row = result.table.iloc[(at + 1) * horizon - 1]
    score = result.horizon_scores.iloc[(at + 1) * horizon - 1]
    text = f"{result._titles[at]} ({row['headline_unit']}): {written(row['headline'])} in "
    text += row["period"]
    if len(past := result.observed_headline.iloc[:, at].dropna()):
        text += f", from {written(past.iloc[-1])} when last published"
    if pd.notna(row["headline_lower"]):
        band = f"{written(row['headline_lower'])} to {written(row['headline_upper'])}"
        text += f" ({100 * result.options.coverage:g}% band: {band})"
    if pd.isna(score["rmse"]):
        return f"{text}."
    return f"{text}. {own_record(result, at)}"


def own_record(result: ForecastResult, at: int) -> str:
    """How one series' furthest forecasts did in the backtest."""
    score = result.horizon_scores.iloc[(at + 1) * len(result.headline) - 1]
    if pd.isna(score["rmse"]):
        return ""
    finer = figures_for(result, at, more_digits=1)
    text = (
        f"In the backtest its RMSE that far ahead was {finer(score['rmse'])}, against "
        f"{finer(score['rmse_no_change'])} for no change and "
        f"{finer(score['rmse_five_year_mean'])} for the last five years' mean."
    )
    if pd.notna(held := score["coverage"]):
        text += f" Its {100 * result.options.coverage:g}% band held {held:.0%} of the outcomes."
    return text


def disagreement(result: ForecastResult, at: int) -> str:
    """Empty unless one difference and two give a price index far apart forecasts."""
    history, apart = result._basis.history, result._ahead.apart
    if not (apart.size and history.is_price[at] and history.years[at]):
        return ""
    one, two = apart[:, -1, at]
    return (
        f"The method matters here: a fit on one difference gives {one:.1f}%, and one on two, which "
        f"takes recent inflation for a new trend, {two:.1f}%."
        if abs(one - two) >= _DISAGREEMENT
        else ""
    )


def chances(result: ForecastResult, at: int, value: float, is_above: bool) -> Floats:
    """For each period, that one series' headline lies beyond `value`."""
    bounds = result._ahead.bounds.headline[1:, ..., at]
    return chance_below(-bounds[:, ::-1], -value) if is_above else chance_below(bounds, value)


def chances_in_words(result: ForecastResult, at: int, asked: Sequence[tuple[float, bool]]) -> str:
    """At the furthest horizon. Unless some are `asked` for: a rise, and for growth one more."""
    history, written = result._basis.history, figures_for(result, at)
    mark = "%" if history.units[at].startswith("percent") else ""
    events = {f"{'above' if up else 'below'} {value:g}{mark}": (value, up) for value, up in asked}
    if not asked and len(past := result.observed_headline.iloc[:, at].dropna()):
        events[f"above its last {written(past.iloc[-1])}{mark}"] = past.iloc[-1], True
        if history.years[at]:
            events |= {"above 3%": (3, True)} if history.is_price[at] else {"below 0%": (0, False)}
    parts = []
    for words, event in events.items():
        if not np.isnan(chance := chances(result, at, *event)[-1]):
            said = np.clip(chance, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
            bound = "under " if chance < said else "over " if chance > said else ""
            parts.append(f"{words} is {bound}{said:.0%}")
    period = result.table["period"].iloc[-1]
    return f"In {period}, the chance of being {', and of being '.join(parts)}." if parts else ""


def most_affected(result: ForecastResult) -> list[int]:
    """The places of the series that a scenario moves, by the most against their bands first."""
    assert result._baseline
    widths = np.ptp(result._baseline._fan[-1, :, -1], axis=0)
    sizes = np.nan_to_num(np.abs(result.effect.to_numpy()[-1]) / np.where(widths, widths, np.nan))
    return [int(at) for at in np.argsort(-sizes, kind="stable") if sizes[at] > 0]


def against_baseline(result: ForecastResult, at: int) -> str:
    assert result._baseline
    written, row = figures_for(result, at), result.table.iloc[(at + 1) * len(result.headline) - 1]
    return (
        f"{result._titles[at]} ({row['headline_unit']}): {written(row['headline'])} in "
        f"{row['period']} ({100 * result.options.coverage:g}% band: "
        f"{written(row['headline_lower'])} to {written(row['headline_upper'])}), against "
        f"{written(result._baseline._ahead.network.headline[-1, at])} in the baseline."
    )


def figures_for(result: ForecastResult, at: int, more_digits: int = 0) -> Callable[..., str]:
    """Writes one series' headlines with the decimals that the width of its bands deserves."""
    width = float(np.nan_to_num(np.ptp(result._fan[-1, :, -1, at]), posinf=0))
    width = width or float(np.nan_to_num(abs(result.headline.to_numpy()[-1, at]), posinf=0)) or 1
    decimals = 1 - math.floor(math.log10(width))
    if result._basis.history.units[at].startswith("percent"):
        decimals = max(decimals, 1)

    def written(value: float, sign: str = "") -> str:
        if pd.isna(value):
            return ""
        is_extreme = decimals > _MOST_DECIMALS or abs(value) >= 1e12
        return format(
            value, sign + (".4g" if is_extreme else f"z,.{max(decimals + more_digits, 0)}f")
        )

    return written
