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

_MOST_TESTED = 2_000  # periods; ample for the test, and it bounds the time taken
_DIFFERENCED_AGAIN = {1: 2, 2: 3, 4: 5, 5: 6}
_FAVOUR_FOR_LOGS = 1.05


def suggested_codes(
    levels: pd.DataFrame, codes: Mapping[str, int], rows: slice, latest_only: bool = False
) -> dict[str, int | None]:
    """For each series of `codes` that is not stationary in `rows`, a code that makes it so.

    None if no code goes further than its own. `latest_only` is for earlier releases' runs.
    """
    suggestions: dict[str, int | None] = {}
    for name, code in codes.items():
        values = levels[name].to_numpy()
        while _is_suspect(_tested_values(values, code, rows), latest_only):
            if code not in _DIFFERENCED_AGAIN:
                suggestions.setdefault(name, None)
                break
            takes_logs = code == 1 and suits_logs(values[with_lags(rows), None])
            code = 5 if takes_logs else _DIFFERENCED_AGAIN[code]
            suggestions[name] = code
    return suggestions


def is_testable(values: Floats, code: int, rows: slice) -> bool:
    """A series with too few values in `rows` gets no suggestion, whatever it is like."""
    return len(_tested_values(values, code, rows)) >= MIN_PERIODS


def trend_warnings(suggestions: Mapping[str, int | None], is_automatic: bool) -> list[str]:
    """One warning for each remedy, naming the series that need it."""
    suspects, other = defaultdict(list), "" if is_automatic else ", or --codes auto"
    for name, code in suggestions.items():
        suspects[code].append(name)
    return [
        trend_warning(
            names,
            f"Try code {code}, as in {option('--codes', f'{names[0]}:{code}')}{other}."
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
    # The test's power comes from the span of time, so a long series is thinned rather than cut.
    values = values[:: (len(values) - 1) // _MOST_TESTED + 1]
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


def with_lags(rows: slice) -> slice:
    return slice(max(rows.start - 2, 0), rows.stop)


def _tested_values(values: Floats, code: int, rows: slice) -> Floats:
    values = transformed(values[with_lags(rows)], code)[min(rows.start, 2) :]
    return values[np.isfinite(values)]


def _is_suspect(values: Floats, latest_only: bool) -> bool:
    values = values[-_MOST_TESTED:] if latest_only else values
    return len(values) >= MIN_PERIODS and bool(nonstationary(values[:, None])[0])


def suits_logs(columns: Floats) -> bool:
    """Compare the likelihoods of growth and of change. A rate that nears zero fails."""
    if np.nanmin(columns) <= 0:
        return False
    growth, change = [], []
    for values in (column[~np.isnan(column)] for column in columns.T):
        logs = np.log(values := values / values.max())
        growth.append(np.diff(logs).std() * np.exp(logs.mean()))
        change.append(np.diff(values).std())
    with np.errstate(all="ignore"):  # an exact trend has no spread
        return not np.log(np.divide(growth, change)).mean() > np.log(_FAVOUR_FOR_LOGS)
