"""Warn of series that do not look stationary, which the method assumes they are."""

import warnings
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
from statsmodels.tsa.stattools import adfuller

from ngc_engine.arrays import Floats
from ngc_engine.phrases import listing

_LATEST_PERIODS = 2_000  # ample for the test, and it bounds the time taken
_DIFFERENCED_AGAIN = {1: 2, 2: 3, 4: 5, 5: 6}


def trend_warnings(frame: pd.DataFrame, codes: Mapping[str, int]) -> list[str]:
    """One warning for each remedy, naming the transformed series that need it."""
    suspects: dict[int | None, list[str]] = defaultdict(list)
    for name in frame.columns:
        values = frame[name].to_numpy()
        if _looks_nonstationary(values[-_LATEST_PERIODS:]):
            takes_logs = codes[name] == 1 and values.min() > 0
            suspects[5 if takes_logs else _DIFFERENCED_AGAIN.get(codes[name])].append(name)
    return [
        f"A trend or a unit root shows in {listing(names)}, which can create false links. "
        + (f"Try code {code}, as in --codes {names[0]}:{code}." if code else "Try --exclude.")
        for code, names in suspects.items()
    ]


def _looks_nonstationary(values: Floats) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an exact trend makes the regressions degenerate
        if np.corrcoef(values, np.arange(len(values)))[0, 1] ** 2 > 0.5:
            return True
        # In a short sample the test fails to reject even for series with little memory.
        if not np.corrcoef(values[1:], values[:-1])[0, 1] > 0.8:
            return False
        lags = int(4 * (len(values) / 100) ** 0.25)
        return bool(adfuller(values / values.std(), maxlag=lags, autolag=None)[1] > 0.05)
