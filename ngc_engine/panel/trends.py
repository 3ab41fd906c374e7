"""Find series that do not look stationary, as the method assumes, and the codes that cure them."""

import warnings
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats
from ngc_engine.limits import MIN_PERIODS
from ngc_engine.panel.adjusting.transform import transformed
from ngc_engine.phrases import listing
from ngc_engine.tables.advice import option

_LATEST_PERIODS = 2_000  # ample for the test, and it bounds the time taken
_DIFFERENCED_AGAIN = {1: 2, 2: 3, 4: 5, 5: 6}
_FAVOUR_FOR_LOGS = 1.05


def suggested_codes(
    levels: pd.DataFrame, codes: Mapping[str, int], rows: slice
) -> dict[str, int | None]:
    """For each series of `codes` that is not stationary in `rows`, a code that makes it so.

    None if no code goes further than its own.
    """
    suggestions: dict[str, int | None] = {}
    for name, code in codes.items():
        values = levels[name].to_numpy()
        while _is_suspect(_tested_values(values, code, rows)):
            if code not in _DIFFERENCED_AGAIN:
                suggestions.setdefault(name, None)
                break
            takes_logs = code == 1 and _suits_logs(values[_with_lags(rows)])
            code = 5 if takes_logs else _DIFFERENCED_AGAIN[code]
            suggestions[name] = code
    return suggestions


def is_testable(values: Floats, code: int, rows: slice) -> bool:
    """A series with too few values in `rows` gets no suggestion, whatever it is like."""
    return len(_tested_values(values, code, rows)) >= MIN_PERIODS


def trend_warnings(suggestions: Mapping[str, int | None]) -> list[str]:
    """One warning for each remedy, naming the series that need it."""
    suspects = defaultdict(list)
    for name, code in suggestions.items():
        suspects[code].append(name)
    return [
        trend_warning(
            names,
            f"Try code {code}, as in {option('--codes', f'{names[0]}:{code}')}, or --codes auto."
            if code
            else f"Try {option('--exclude', *names[:6])}.",
        )
        for code, names in suspects.items()
    ]


def trend_warning(names: list[str], remedy: str) -> str:
    return (
        f"A trend or a unit root shows in {listing(names)}, which can create false links. {remedy}"
    )


def nonstationary(values: Floats) -> Flags:
    """For each column of finite values: a line explains most of it, or it may have a unit root."""
    values = values[-_LATEST_PERIODS:]
    with np.errstate(all="ignore"):  # a constant is neither
        scaled = values / np.abs(values).max(axis=0)
        found = _correlations(scaled, np.arange(len(values), dtype=float)[:, None]) ** 2 > 0.5
        # In a short sample the test fails to reject even for series with little memory.
        persistent = _correlations(scaled[1:], scaled[:-1]) > 0.8
    for column in np.flatnonzero(persistent & ~found):
        found[column] = _may_have_unit_root(scaled[:, column])
    return found


def _correlations(first: Floats, second: Floats) -> Floats:
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    spread = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return np.asarray((first * second).sum(axis=0) / spread)


def _may_have_unit_root(values: Floats) -> bool:
    """The augmented Dickey-Fuller test at 5%, with Schwert's short rule for the lags."""
    from statsmodels.tsa.stattools import adfuller  # which takes a second to import

    lags = int(4 * (len(values) / 100) ** 0.25)
    with warnings.catch_warnings(action="ignore"):  # an exact pattern makes it degenerate
        return bool(adfuller(values / values.std(), maxlag=lags, autolag=None)[1] > 0.05)


def _with_lags(rows: slice) -> slice:
    return slice(max(rows.start - 2, 0), rows.stop)


def _tested_values(values: Floats, code: int, rows: slice) -> Floats:
    values = transformed(values[_with_lags(rows)], code)[min(rows.start, 2) :]
    return values[np.isfinite(values)]


def _is_suspect(values: Floats) -> bool:
    return len(values) >= MIN_PERIODS and bool(nonstationary(values[:, None])[0])


def _suits_logs(values: Floats) -> bool:
    """Compare the likelihoods of growth and of change. A rate that nears zero fails."""
    values = values[~np.isnan(values)]
    if values.min() <= 0:
        return False
    values = values / values.max()
    logs = np.log(values)
    growth = np.diff(logs).std() * np.exp(logs.mean())
    return bool(growth <= _FAVOUR_FOR_LOGS * np.diff(values).std())
