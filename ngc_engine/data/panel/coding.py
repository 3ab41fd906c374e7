"""Settle each series' transformation code, and find those that it leaves non-stationary.

Series of a kind get one code, since tests one by one split them by chance.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats
from ngc_engine.data import Omission
from ngc_engine.data.panel.choices import apply_choices, automatic, open_to_all, requested_rows
from ngc_engine.data.panel.model import PERIODS_LOST, in_words, is_in_percent, is_rate, transformed
from ngc_engine.data.reading.frequency import Frequency, period_labels
from ngc_engine.data.reading.levels import Levels, check_size, controls_of
from ngc_engine.errors import MIN_PERIODS
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import listing, option
from ngc_engine.settings import Selection

_MOST_TESTED = 2_000  # periods; ample for the test, and it bounds the time taken
_DIFFERENCED_AGAIN = {1: 2, 2: 3, 4: 5, 5: 6}
_FAVOUR_FOR_LOGS = 1.05

# How far two series may differ in each trait of `_traits`, and be of a kind.
_TOLERANCES = np.array([np.log(3), np.log(2.5), 0.3, 0.7])
_MOST_LEEWAY = 4  # times those, for series whose changes are as one
_SHARE_FOR_SECOND_DIFFERENCE = 0.75
_HIGHEST_RATE = 30
_SMOOTH = 0.15  # A series whose changes are less than this of its spread wanders, or trends.


def _suggested_codes(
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
            takes_logs = code == 1 and _suits_logs(values[_with_lags(rows), None])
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


def _with_lags(rows: slice) -> slice:
    return slice(max(rows.start - 2, 0), rows.stop)


def _tested_values(values: Floats, code: int, rows: slice) -> Floats:
    values = transformed(values[_with_lags(rows)], code)[min(rows.start, 2) :]
    return values[np.isfinite(values)]


def _is_suspect(values: Floats, latest_only: bool) -> bool:
    values = values[-_MOST_TESTED:] if latest_only else values
    return len(values) >= MIN_PERIODS and bool(nonstationary(values[:, None])[0])


def _suits_logs(columns: Floats) -> bool:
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


def _codes_by_kind(
    window: pd.DataFrame,
    codes: Mapping[str, int],
    suggestions: Mapping[str, int | None],
    groups: Mapping[str, str],
    names_a_rate: Callable[[str], bool],
) -> dict[str, int]:
    """New codes, where most of a kind need them. `suggestions` are the verdicts one by one."""
    alike = defaultdict(list)
    for name, code in codes.items():
        alike[code, groups.get(name)].append(name)
    chosen: dict[str, int] = {}
    for (code, _), names in alike.items():
        for kind in _kinds(window[names]) if any(map(suggestions.get, names)) else ():
            needs = np.array([PERIODS_LOST[suggestions.get(name) or code] for name in kind])
            more = int(np.mean(needs > 0) > 0.5)
            more += int(np.mean(needs > 1) > _SHARE_FOR_SECOND_DIFFERENCE)
            if more > PERIODS_LOST[code]:
                is_logged = code >= 4 or (code == 1 and _takes_logs(window[kind], names_a_rate))
                chosen |= dict.fromkeys(kind, (4 if is_logged else 1) + more)
    return {name: chosen[name] for name in codes if name in chosen}


def _takes_logs(kind: pd.DataFrame, names_a_rate: Callable[[str], bool]) -> bool:
    """Rates in percent do not, as their logs leap whenever they come near zero."""
    has_neared_zero = (kind < kind.cummax() / 10).any() & (kind.max() < _HIGHEST_RATE)
    are_rates = has_neared_zero | np.array([names_a_rate(name) for name in kind.columns])
    return are_rates.mean() < 0.25 and _suits_logs(kind.to_numpy())


def _kinds(window: pd.DataFrame) -> list[list[str]]:
    """Series that look alike. The more their changes move together, the less alike they need be."""
    from scipy.cluster.hierarchy import fcluster, linkage  # SciPy is slow to import
    from scipy.spatial.distance import pdist

    if window.shape[1] < 2:
        return [list(window.columns)]
    with np.errstate(all="ignore"):
        changes, traits = zip(*(_traits(window[name]) for name in window.columns), strict=True)
        apart = pdist(np.array(traits) / _TOLERANCES, "chebyshev")
        apart *= np.clip(pdist(np.array(changes), "correlation"), 1 / _MOST_LEEWAY, 1)
    tree = linkage(np.nan_to_num(apart, nan=10, posinf=10), "average")
    labels = fcluster(tree, 1, "distance")
    return [list(window.columns[labels == label]) for label in np.unique(labels)]


def _traits(series: pd.Series) -> tuple[Floats, list[float]]:
    """Its changes; and their size, their size against its spread, their memory, and its sort."""
    levels, may_be_rate = series.to_numpy(), series.abs().max() < _HIGHEST_RATE
    if not may_be_rate:  # and so is in units that say nothing
        levels = np.log(levels) if _suits_logs(levels[:, None]) else levels / series.abs().mean()
    changes = np.diff(levels) - np.nanmean(np.diff(levels))
    step, memory = np.nanstd(changes), np.nanmean(changes[1:] * changes[:-1]) / np.nanvar(changes)
    sizes = np.log([step, max(step / np.nanstd(levels), _SMOOTH)])
    return np.nan_to_num(changes), [*sizes, memory, 3 if may_be_rate else series.min() > 0]


def coded(
    levels: Levels, settings: Selection, checks_trends: bool, periods: int | None = None
) -> tuple[Levels, list[Omission], dict[str, int | None]]:
    """The chosen series with their codes; the days left out; and codes that would suit better.

    `periods` is the length of the source's default window.
    """
    rest = open_to_all(levels, settings)
    levels, closed_days = _without_closed_days(apply_choices(levels, settings))
    if not levels.frame.size:
        check_size(*levels.frame.shape, lags=1)
    names = [name for name in levels.frame.columns if name not in controls_of(settings)]
    tested = automatic(settings.codes, names, rest)
    checked = names if checks_trends else [n for n in names if n in {*tested, *levels.added}]
    if not checked:
        return levels, closed_days, {}
    # Only the window is tested, so that later data have no say.
    first, stop = requested_rows(levels.frame.index, levels.frequency, settings.start, settings.end)
    rows = slice(max(first, stop - periods) if periods and not settings.start else first, stop)
    codes = {name: levels.codes.get(name, 1) for name in checked}
    one_by_one = Quirks(settings).codes_series_one_by_one
    suggestions = _suggested_codes(levels.frame, codes, rows, one_by_one)
    if one_by_one:
        better = {name: code for name, code in suggestions.items() if code}
    else:
        voters = {
            n: codes[n]
            for n in tested or codes
            if is_testable(levels.frame[n].to_numpy(), codes[n], rows)
        }
        window = levels.frame.iloc[_with_lags(rows)]
        names_a_rate = is_rate if Quirks(settings).logs_plural_rates else is_in_percent
        better = _codes_by_kind(window, voters, suggestions, levels.groups, names_a_rate)
    if not tested:
        return levels, closed_days, suggestions | better

    changed = {name: better[name] for name in tested if name in better}
    chosen = {name: codes[name] for name in tested} | changed
    suggestions = {name: code for name, code in suggestions.items() if name not in changed}
    suggestions |= _suggested_codes(levels.frame, changed, rows, one_by_one)
    notices = [_automatic_notice(changed, len(tested), levels.frequency)]
    logged = [name for name in changed if changed[name] >= 4 > codes[name]]
    if small := [name for name in logged if levels.frame[name].iloc[rows].max() < _HIGHEST_RATE]:
        notices.append(
            f"Logs were taken of {listing(small)}, whose small values could be rates in percent. "
            f"A rate wants code 2, as in {option('--codes', 'auto', f'{small[0]}:2')}."
        )
    if doubtful := [name for name in changed if suggestions.get(name)]:
        notices.append(
            f"{listing(doubtful)} may need a second difference, but most series of that kind do "
            "not, so none was taken."
        )
    suggestions = {name: code for name, code in suggestions.items() if name not in doubtful}
    return replace(levels.noting(*notices), codes=levels.codes | chosen), closed_days, suggestions


def _automatic_notice(changed: dict[str, int], tested: int, frequency: Frequency) -> str:
    parts = [
        f"{in_words(code, frequency)} (code {code}) for "
        + ", ".join(name for name in changed if changed[name] == code)
        for code in sorted(set(changed.values()))
    ]
    if not parts:
        return "--codes auto changed no code."
    rest = f" It left the other {tested - len(changed)} as they were."
    return f"--codes auto chose {'; '.join(parts)}.{rest if tested > len(changed) else ''}"


def _without_closed_days(levels: Levels) -> tuple[Levels, list[Omission]]:
    """Daily tables list holidays with no values; a change is taken across them."""
    if levels.frequency != "daily":
        return levels, []
    closed = levels.frame.isna().all(axis="columns").to_numpy()
    days = period_labels(levels.frame.index[closed], "daily")
    omissions = [Omission(name=day, reason="no series has a value") for day in days]
    return replace(levels, frame=levels.frame[~closed]), omissions
