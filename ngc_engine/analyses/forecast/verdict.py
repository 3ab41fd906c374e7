"""What a table of scores shows, in words."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ngc_engine.analyses.forecast.result import ForecastResult
from ngc_engine.analyses.forecast.scoring import FEWEST_TESTED, gainers, ranked
from ngc_engine.phrases import counted, listing

_LEADING, _NAMED = 4, 12
_SMALL = 0.05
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


def finding(scores: pd.DataFrame, q: float) -> str:
    better, tested = gainers(scores, q), scores["q_value"].count()
    if scores["ratio"].isna().all():
        return "No forecast was scored, so what the network adds is unknown."
    if not tested:
        return f"No gain is claimed, as a test needs {FEWEST_TESTED} scored periods."
    if better.empty:
        return f"The network forecasts none of {tested} series clearly better (q = {q:g})."
    named = listing((f"{name} ({ratio:.3f})" for name, ratio in better["ratio"].items()), _LEADING)
    return (
        f"The network forecasts {len(better)} of {tested} series better than their own history "
        f"alone (q = {q:g}). By RMSE ratio: {named}."
    )


def on_average(scores: pd.DataFrame, measured: float | None, coverage: float) -> list[str]:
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


def at_last_horizon(horizon_scores: pd.DataFrame, coverage: float) -> list[str]:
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
    finer = figures_for(result, at, more_digits=1)
    return (
        f"{text}. In the backtest its RMSE that far ahead was {finer(score['rmse'])}, against "
        f"{finer(score['rmse_no_change'])} for no change."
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
