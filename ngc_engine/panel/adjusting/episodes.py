"""Spells in which many series are extreme at once, such as the spring of 2020.

Left as they are, a few such months decide every least-squares fit. Removing or capping the values
one by one takes out the crash and leaves the rebound. So each series' crash and rebound are scaled
down together, by one factor, which keeps their signs and their shape.
"""

from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Flags, Floats
from ngc_engine.panel.adjusting.transform import OUTLIER_RANGES

# An episode peaks with a tenth of the series outliers, and lasts while a twentieth are half as far.
_PEAK_SHARE, _FEWEST_AT_PEAK = 0.1, 3
_LASTING_SHARE, _FEWEST_LASTING = 0.05, 2
_LEFT_AFTER_REBOUND = 0.1  # of the widest gap


@dataclass(frozen=True)
class Episode:
    rows: range
    peak: int  # the row with the most outliers
    extreme: Flags  # the series that have an outlier in it


def find_episodes(values: Floats) -> list[Episode]:
    """`values` has time in rows, and may have NaN."""
    _, distances = _from_median(values)
    series = values.shape[1]
    outliers = (distances > OUTLIER_RANGES).sum(axis=1)
    unusual = (distances > OUTLIER_RANGES / 2).sum(axis=1)
    lasting = unusual >= max(_LASTING_SHARE * series, _FEWEST_LASTING)
    spells = np.flatnonzero(np.diff(lasting, prepend=False, append=False)).reshape(-1, 2)
    return [
        Episode(
            range(start, stop),
            start + int(outliers[start:stop].argmax()),
            np.asarray((distances[start:stop] > OUTLIER_RANGES).any(axis=0)),
        )
        for start, stop in spells.tolist()
        if outliers[start:stop].max() >= max(_PEAK_SHARE * series, _FEWEST_AT_PEAK)
    ]


def damped(values: Floats, episodes: list[Episode], longest: int) -> Floats:
    """Shrink each extreme series towards its median, until its largest move is no outlier.

    A rebound that outlasts its episode shrinks too, up to `longest` periods from the start.
    """
    deviations, distances = _from_median(values)
    factors = np.ones(values.shape)
    for episode in episodes:
        start, stop = episode.rows.start, episode.rows.stop
        for column in np.flatnonzero(episode.extreme):
            moves = deviations[start : max(start + longest, stop), column]
            span = factors[start : start + _with_rebound(moves, stop - start), column]
            np.minimum(span, OUTLIER_RANGES / distances[start:stop, column].max(), out=span)
    return np.where(factors < 1, values - (1 - factors) * deviations, values)


def _with_rebound(moves: Floats, length: int) -> int:
    """How many of `moves` pass until the first `length` are made up, if they mostly are."""
    gaps = np.nancumsum(moves)
    widest = gaps[np.abs(gaps[:length]).argmax()]
    left = np.maximum(gaps[length - 1 :] / widest, _LEFT_AFTER_REBOUND)
    return length + int(left.argmin()) * bool(left.min() < left[0] / 2)


def _from_median(values: Floats) -> tuple[Floats, Floats]:
    """Deviations, and their sizes in interquartile ranges; 0 for a gap, or with no range."""
    low, median, high = np.nanquantile(values, [0.25, 0.5, 0.75], axis=0, method="hazen")
    deviations = values - median
    return deviations, np.nan_to_num(np.abs(deviations) / np.where(high > low, high - low, np.inf))
