"""The figures of docs/forecasts.md: python -m benchmarks.forecasts FRED_MD_FILE"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from benchmarks.measuring import run_benchmark
from ngc_engine import forecast, load
from ngc_engine.analyses.forecast.scoring import gainers
from ngc_engine.arrays import Floats

HORIZONS = [1, 3, 12]
_PANELS, _SERIES, _PERIODS, _BACKTEST = 200, 20, 240, 240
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


def simulated(shocks: Shocks, seed: int, link: float, periods: int) -> Floats:
    """Each series follows its own past with 0.5, and its neighbour's with `link`."""
    values = shocks(np.random.default_rng(seed), (periods + 50, _SERIES))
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


def real_coverage(file: str, last: pd.Timestamp) -> pd.DataFrame:
    """From a panel prepared afresh every fifth month, against the values as published."""
    published = pd.read_csv(file, index_col=0, skiprows=[1]).dropna(how="all")
    published.index = pd.to_datetime(published.index).strftime("%Y-%m")
    whole, tables = load("fred-md", file=file, start="1975-01", outliers="keep"), []
    outcomes, facts = forecast(whole, backtest=0).observed, whole.attrs["ngcflow"]
    outcomes = outcomes * pd.Series(facts["scales"]) + pd.Series(facts["means"])
    outcomes.index = pd.DatetimeIndex(outcomes.index).strftime("%Y-%m")
    for end in pd.date_range(end=last, periods=_BACKTEST + 1, freq="MS")[:-12:5]:
        frame = load("fred-md", file=file, end=f"{end:%Y-%m}")
        table, facts = forecast(frame, 12, backtest=0).table, frame.attrs["ngcflow"]
        cells = pd.MultiIndex.from_frame(table[["period", "series"]])
        level, value = (each.stack().reindex(cells).to_numpy() for each in (published, outcomes))
        value = (value - table["series"].map(facts["means"])) / table["series"].map(facts["scales"])
        table["transformed"] = value.between(table["lower"], table["upper"]).where(value.notna())
        within = (table["level_lower"] <= level) & (table["level_upper"] >= level)
        table["levels"] = within.where(pd.notna(level))
        tables.append(table[["horizon", "transformed", "levels"]].astype(float))
    return pd.concat(tables).groupby("horizon").mean().loc[HORIZONS]


def autoregression(series: Floats) -> Floats:
    """statsmodels' one-step forecasts, with up to 12 lags by AIC, refitted yearly."""
    made = []
    for known in range(len(series) - _BACKTEST, len(series), 12):
        lags = ar_select_order(series[:known], 12, "aic").ar_lags or 1
        fitted = AutoReg(series[:known], lags).fit().params
        made.append(AutoReg(series, lags).predict(fitted, known, known + 11))
    return np.concatenate(made)


def main(file: str) -> None:
    warnings.simplefilter("ignore")
    frame = load("fred-md", file=file, start="1975-01")
    made = forecast(frame, backtest=_BACKTEST)
    print(made.summary())
    plain = frame.apply(lambda series: autoregression(series.to_numpy())).to_numpy()
    rmse = ((made.observed.tail(_BACKTEST) - plain) ** 2).mean() ** 0.5
    ours = made.scores["rmse"]
    print(
        f"Against statsmodels: mean ratio {(ours / rmse).mean():.4f}, "
        f"ratio of means {ours.mean() / rmse.mean():.4f}"
    )
    print(real_coverage(file, frame.index[-1]).round(3))
    for name, shocks in SHOCKS.items():
        print(f"{name}: coverage {simulated_coverage(shocks).round(3)} at horizons {HORIZONS}")
        print(f"{name}: {false_claims(shocks)} of {_PANELS} independent panels claim a gain")


if __name__ == "__main__":
    run_benchmark(main, *sys.argv[1:])
