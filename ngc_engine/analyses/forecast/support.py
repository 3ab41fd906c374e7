"""Warnings for paths that the past does not support."""

from itertools import compress

import numpy as np

from ngc_engine.analyses.forecast.forecaster import outcomes
from ngc_engine.analyses.forecast.steps import Ahead
from ngc_engine.analyses.history import History
from ngc_engine.arrays import Flags
from ngc_engine.limits import MIN_PERIODS
from ngc_engine.phrases import listing

_FAR = 1.5  # times the largest move


def unsupported(
    history: History, ahead: Ahead, kept: Flags, backtest: int, names: tuple[str, ...]
) -> tuple[str, ...]:
    """A short backtest has seen few moves, so the whole window then stands in for it."""
    path, headlines = ahead.network.headline, np.where(kept[:, None], history.headlines(), np.nan)
    is_long = backtest >= max(MIN_PERIODS, 4 * len(path))
    origins = np.arange(len(kept) - backtest if is_long else 1, len(kept))
    moves = np.abs(outcomes(headlines, origins, len(path)) - headlines[origins - 1, None])
    largest = np.fmax.accumulate(np.fmax.reduce(moves, axis=0), axis=0)
    latest = headlines[history.ends - 1, np.arange(len(names))]
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.fmax.reduce(np.where(largest > 0, np.abs(path - latest) / largest, 0), axis=0)
    warnings = []
    if far := [names[at] for at in np.argsort(-excess) if excess[at] > _FAR]:
        warnings.append(
            f"The forecast of {listing(far)} moves far more than the series did over any such span "
            f"in the {'backtest' if is_long else 'window'}, so nothing shows how good it is. "
            "Check its latest values and its code."
        )
    is_positive = (history.differences > 0) & (np.nanmin(history.levels, axis=0) >= 0)
    if negative := list(compress(names, is_positive & (ahead.network.levels < 0).any(axis=0))):
        warnings.append(
            f"The forecast of {listing(negative)} falls below zero, where the series has never "
            "been in these data. The model knows of no floor."
        )
    if blind := list(compress(names, np.isnan(ahead.bounds.values[0]).any(axis=(0, 1)))):
        warnings.append(
            f"Some forecasts of {listing(blind)} have no bands, as too few published periods lie "
            "that far apart. Use a shorter horizon, or leave the series out."
        )
    return tuple(warnings)
