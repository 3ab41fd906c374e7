"""Give series of a kind one code, since tests one by one split them by chance."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.panel.adjusting.transform import PERIODS_LOST
from ngc_engine.panel.trends import suits_logs
from ngc_engine.panel.units import is_rate

# How far two series may differ in each trait of `_traits`, and be of a kind.
_TOLERANCES = np.array([np.log(3), np.log(2.5), 0.3, 0.7])
_MOST_LEEWAY = 4  # times those, for series whose changes are as one
_SHARE_FOR_SECOND_DIFFERENCE = 0.75
_HIGHEST_RATE = 30
_SMOOTH = 0.15  # A series whose changes are less than this of its spread wanders, or trends.


def codes_by_kind(
    window: pd.DataFrame,
    codes: Mapping[str, int],
    suggestions: Mapping[str, int | None],
    groups: Mapping[str, str],
) -> dict[str, int]:
    """New codes, where most of a kind need them. `suggestions` are the verdicts one by one."""
    alike: dict[tuple[int, str | None], list[str]] = {}
    for name, code in codes.items():
        alike.setdefault((code, groups.get(name)), []).append(name)
    chosen: dict[str, int] = {}
    for (code, _), names in alike.items():
        for kind in _kinds(window[names]) if any(map(suggestions.get, names)) else ():
            needs = np.array([PERIODS_LOST[suggestions.get(name) or code] for name in kind])
            more = int(np.mean(needs > 0) > 0.5)
            more += int(np.mean(needs > 1) > _SHARE_FOR_SECOND_DIFFERENCE)
            if more > PERIODS_LOST[code]:
                is_logged = code >= 4 or (code == 1 and _takes_logs(window[kind]))
                chosen |= dict.fromkeys(kind, (4 if is_logged else 1) + more)
    return {name: chosen[name] for name in codes if name in chosen}


def _takes_logs(kind: pd.DataFrame) -> bool:
    """Rates in percent do not, as their logs leap whenever they come near zero."""
    has_neared_zero = (kind < kind.cummax() / 10).any() & (kind.max() < _HIGHEST_RATE)
    are_rates = has_neared_zero | np.array([is_rate(name) for name in kind.columns])
    return are_rates.mean() < 0.25 and suits_logs(kind.to_numpy())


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
        levels = np.log(levels) if suits_logs(levels[:, None]) else levels / series.abs().mean()
    changes = np.diff(levels) - np.nanmean(np.diff(levels))
    step, memory = np.nanstd(changes), np.nanmean(changes[1:] * changes[:-1]) / np.nanvar(changes)
    sizes = np.log([step, max(step / np.nanstd(levels), _SMOOTH)])
    return np.nan_to_num(changes), [*sizes, memory, 3 if may_be_rate else series.min() > 0]
