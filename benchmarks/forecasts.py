"""The figures of docs/forecasts.md: python -m benchmarks.forecasts [PART ...]

The parts are methods, inflation, scenarios, peer and simulations. All run if none is named.
"""

import sys
import warnings
from collections.abc import Callable
from itertools import product
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.random import Generator
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from benchmarks.measuring import print_markdown, published_file, run_benchmark
from ngc_engine import forecast, load
from ngc_engine.analyses.forecast.result import gainers
from ngc_engine.arrays import Floats
from ngc_engine.settings.analyses import ForecastMethod

HORIZONS = [1, 3, 6, 12]
_PANELS, _SERIES, _PERIODS, _BACKTEST = 200, 20, 240, 240
_INFLATION = {"CPI": "CPIAUCSL", "PCE prices": "PCEPI", "Oil": "OILPRICEx"}
_PATHS_A_FIT, _FIRST_ORIGIN = 24, 480  # months from 1960
_RELATED = [
    ("OILPRICEx", "CPIAUCSL"),
    ("CLAIMSx", "UNRATE"),
    ("FEDFUNDS", "GS1"),
    ("OILPRICEx", "UNRATE"),
]
_UNRELATED = ("EXJPUSx", "EXSZUSx", "USGOVT", "IPB51222S", "CPIMEDSL")
Shocks = Callable[[Generator, tuple[int, int]], Floats]


def clustered(random: Generator, shape: tuple[int, int]) -> Floats:
    """GARCH(1, 1) with 0.15 and 0.8."""
    shocks, variance = random.standard_normal(shape), np.ones(shape[1])
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.15 * row**2 + 0.8 * variance
    return shocks


SHOCKS: dict[str, Shocks] = {
    "normal": lambda random, shape: random.standard_normal(shape),
    "t(4)": lambda random, shape: random.standard_t(4, shape),
    "GARCH": clustered,
}


def simulated(
    shocks: Shocks, seed: int, link: float, periods: int, series: int = _SERIES
) -> Floats:
    """Each series follows its own past with 0.5, and its neighbour's with `link`."""
    values = shocks(np.random.default_rng(seed), (periods + 50, series))
    for row in range(1, len(values)):
        values[row] += 0.5 * values[row - 1] + link * np.roll(values[row - 1], 1)
    return values[50:]


def simulated_coverage(shocks: Shocks) -> Floats:
    held = []
    for seed in range(_PANELS):
        values = simulated(shocks, seed, 0.3, _PERIODS + 12)
        made, later = forecast(values[:_PERIODS], 12, backtest=0), values[_PERIODS:]
        held.append((made.lower.to_numpy() <= later) & (later <= made.upper.to_numpy()))
    return np.asarray(np.mean(held, axis=(0, 2))[np.subtract(HORIZONS, 1)])


def false_claims(shocks: Shocks) -> int:
    panels = (simulated(shocks, seed, 0, _PERIODS) for seed in range(_PANELS))
    return sum(len(gainers(forecast(panel).scores, 0.05)) > 0 for panel in panels)


def autoregression(series: Floats) -> Floats:
    """statsmodels' one-step forecasts, with up to 12 lags by AIC, refitted yearly."""
    made = []
    for known in range(len(series) - _BACKTEST, len(series), 12):
        lags = ar_select_order(series[:known], 12, "aic").ar_lags or 1
        fitted = AutoReg(series[:known], lags).fit().params
        made.append(AutoReg(series, lags).predict(fitted, known, known + 11))
    return np.concatenate(made)


def since_1970() -> pd.DataFrame:
    return load("fred-md", **published_file("fred-md", "2019-06"), start="1970-01")


def methods() -> None:
    rows, frame = [], since_1970()
    for method in get_args(ForecastMethod):
        made = forecast(frame, HORIZONS[-1], backtest=_BACKTEST, method=method)
        scores = made.horizon_scores[made.horizon_scores["horizon"].isin(HORIZONS)]
        figures = {
            "RMSE over own history's": (scores["ratio"], ".3f"),
            "series that gain": (scores["ratio"] < 1, ".0%"),
            "series that beat no change": (scores["rmse"] < scores["rmse_no_change"], ".0%"),
            "held by the 90% band": (scores["coverage"], ".1%"),
        }
        for name, (values, form) in figures.items():
            means = values.groupby(scores["horizon"]).mean()
            cells = {str(horizon): format(mean, form) for horizon, mean in means.items()}
            rows.append({"Months ahead": f"{method}: {name}", **cells})
        print(f"{method}: {made.summary()}\n")
    print_markdown(rows)


def since_1960() -> pd.DataFrame:
    return load("fred-md", **published_file("fred-md", "2026-04"), start="1960-01")


def yearly_errors(frame: pd.DataFrame, periods: int, **options: Any) -> pd.DataFrame:
    """The prices' RMSE twelve months ahead since 2000, fitted every two years on the past alone."""
    parts, facts = [], frame.attrs["ngcflow"]
    prices = [n for n in frame if (facts["codes"][n], facts["groups"][n]) == (6, "Prices")]
    for first in range(_FIRST_ORIGIN, len(frame) - 12, _PATHS_A_FIT):
        part = frame.iloc[first - periods : first + _PATHS_A_FIT + 11]
        tested = len(part) - periods
        scores = forecast(part, 12, backtest=tested, refit=tested, **options).horizon_scores
        parts.append(scores[scores["horizon"] == 12].set_index("series").loc[prices])
    scores = pd.concat(parts)
    squares = scores.filter(like="rmse").pow(2).mul(scores["scored"], axis="index")
    totals = squares.groupby("series").sum()
    return totals.div(scores["scored"].groupby("series").sum(), axis="index").pow(0.5)


def inflation() -> None:
    frame, ways = since_1960(), {}
    for years in (20, 40):
        ways[f"{years} years"] = yearly_errors(frame, 12 * years)
        ways[f"{years} years, without the mean"] = yearly_errors(frame, 12 * years, rules=2)
    errors = {name: each["rmse"] for name, each in ways.items()}
    errors["no change"] = no_change = ways["20 years"]["rmse_no_change"]
    errors["the five-year mean"] = ways["20 years"]["rmse_five_year_mean"]
    rows = []
    for name, rmse in errors.items():
        cells = {title: f"{rmse[series]:.2f}" for title, series in _INFLATION.items()}
        cells[f"{len(rmse)} prices, over no change"] = f"{(rmse / no_change).mean():.3f}"
        rows.append({"RMSE, points": name, **cells})
    print_markdown(rows)


def scenarios() -> None:
    """Each quarter from 1995, on the twenty years before, leaving out the pandemic."""
    pairs = [*_RELATED, *product(_UNRELATED, ("CPIAUCSL", "UNRATE", "INDPRO"))]
    frame = since_1960()[list(dict.fromkeys(name for pair in pairs for name in pair))]
    basis = forecast(frame, backtest=0)._basis
    levels, headlines = (
        pd.DataFrame(each, frame.index, frame.columns)
        for each in (basis.history.levels, basis.history.headlines())
    )
    errors: dict[tuple[str, str], list[Floats]] = {pair: [] for pair in pairs}
    for first in range(_FIRST_ORIGIN - 60, len(frame) - 12, 3):
        if "2019-03" < f"{frame.index[first]:%Y-%m}" < "2021-07":
            continue
        made, later = (
            forecast(frame.iloc[first - _PERIODS : first], 12, backtest=0),
            slice(first, first + 12),
        )
        given = {name: made.given({name: levels[name].iloc[later]}) for name in dict(pairs)}
        for source, target in pairs:
            paths = [each.headline[target].to_numpy() for each in (given[source], made)]
            errors[source, target].append((headlines[target].to_numpy()[later] - paths)[:, [2, 11]])
    ratios = {}
    for (source, target), own in errors.items():
        with_it, without = np.sqrt(np.nanmean(np.square(own), axis=0))
        ratios[f"{target} given {source}"] = with_it / without
    unrelated = [ratios.pop(name) for name in list(ratios)[len(_RELATED) :]]
    ratios |= {"unrelated, mean": np.mean(unrelated, 0), "unrelated, worst": np.max(unrelated, 0)}
    print_markdown(
        [
            {"RMSE ratio": n, "3 months": f"{r[0]:.2f}", "12": f"{r[1]:.2f}"}
            for n, r in ratios.items()
        ]
    )
    for name, shocks in SHOCKS.items():
        held = []
        for seed in range(_PANELS):
            values = simulated(shocks, seed, 0.4, _PERIODS + 12, series=4)
            values[:, 1] += 0.7 * values[:, 0]
            made, after = forecast(values[:_PERIODS], 12, backtest=0), values[_PERIODS:]
            made = made.given({"y0": after[:, 0]})
            held.append(
                ((made.lower.to_numpy() <= after) & (after <= made.upper.to_numpy()))[:, 1:]
            )
        shares = np.mean(held, axis=(0, 2))[np.subtract(HORIZONS, 1)]
        print(f"{name}: conditional bands hold {shares.round(3)} at horizons {HORIZONS}")


def peer() -> None:
    made = forecast(frame := since_1970(), backtest=_BACKTEST)
    plain = frame.apply(lambda series: autoregression(series.to_numpy())).to_numpy()
    rmse = ((made.observed.tail(_BACKTEST) - plain) ** 2).mean() ** 0.5
    print(f"RMSE over statsmodels', one step ahead: {(made.scores['rmse'] / rmse).mean():.3f}\n")


def simulations() -> None:
    for name, shocks in SHOCKS.items():
        print(f"{name}: coverage {simulated_coverage(shocks).round(3)} at horizons {HORIZONS}")
        print(f"{name}: {false_claims(shocks)} of {_PANELS} independent panels claim a gain")


def main(*parts: str) -> None:
    warnings.simplefilter("ignore")
    for part in (methods, inflation, scenarios, peer, simulations):
        if part.__name__ in parts or not parts:
            part()


if __name__ == "__main__":
    run_benchmark(main, *sys.argv[1:])
