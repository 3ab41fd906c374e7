"""What becomes of extreme and missing values, and the sentences that say so.

A spell in which many series are extreme at once, such as the spring of 2020, is an episode. Left as
they are, a few such months decide every least-squares fit. Removing or capping the values one by
one takes out the crash and leaves the rebound. So each series' crash and rebound are scaled down
together, by one factor, which keeps their signs and their shape.

Gaps are filled from common factors, by the EM algorithm of McCracken and Ng (2016).
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats
from ngc_engine.data import Omission
from ngc_engine.data.panel.model import OUTLIER_RANGES, outliers
from ngc_engine.data.reading.frequency import Frequency, period_labels
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing, option

# An episode peaks with a tenth of the series outliers, and lasts while a twentieth are half as far.
_PEAK_SHARE, _FEWEST_AT_PEAK = 0.1, 3
_LASTING_SHARE, _FEWEST_LASTING = 0.05, 2
_LEFT_AFTER_REBOUND = 0.1  # of the widest gap

_TWO_YEARS = {"annual": 2, "quarterly": 8, "weekly": 104}  # otherwise 24 periods
_MOST_NAMED = 3
_TREATMENTS = {
    "damp": "Their moves and rebounds were scaled down together, keeping their signs, so that "
    "this episode does not decide every estimate. --outliers keep leaves them as published.",
    "keep": "They are kept as published, so this episode can decide the sizes of effects. "
    "--outliers damp scales it down, and --skip leaves it out.",
    "remove": "Their outliers were replaced, which can reverse their signs and leaves the rebound "
    "in. --outliers damp does neither.",
}

_HEAVILY_FILLED = 0.1
# A year, or where that is few periods, more than a late release accounts for.
_LONGEST_SILENCE = {"daily": 260, "weekly": 52, "monthly": 12, "quarterly": 4, "annual": 2}

_MOST_FACTORS = 8
_MOST_ITERATIONS = 50
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Episode:
    rows: range
    peak: int  # the row with the most outliers
    extreme: Flags  # the series that have an outlier in it


def find_episodes(values: Floats) -> list[Episode]:
    """`values` has time in rows, and may have NaN."""
    _, distances = _from_median(values)
    series = values.shape[1]
    outlying = (distances > OUTLIER_RANGES).sum(axis=1)
    unusual = (distances > OUTLIER_RANGES / 2).sum(axis=1)
    lasting = unusual >= max(_LASTING_SHARE * series, _FEWEST_LASTING)
    spells = np.flatnonzero(np.diff(lasting, prepend=False, append=False)).reshape(-1, 2)
    return [
        Episode(
            range(start, stop),
            start + int(outlying[start:stop].argmax()),
            np.asarray((distances[start:stop] > OUTLIER_RANGES).any(axis=0)),
        )
        for start, stop in spells.tolist()
        if outlying[start:stop].max() >= max(_PEAK_SHARE * series, _FEWEST_AT_PEAK)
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


def cleaned(
    observed: pd.DataFrame,
    history: pd.DataFrame,
    treatment: str,
    frequency: Frequency,
    trending: Collection[str] = (),
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The window after `treatment`, with NaN for a removed value; and its episodes, in words.

    `history` is all that was published up to the window's end. A `trending` series ends far from
    its median without any shock, so it is part of no episode.
    """
    steady = np.where(observed.columns.isin(list(trending)), 0, observed.to_numpy())
    episodes, frame = find_episodes(steady), observed
    if treatment == "remove":  # As officially, quartiles come from the whole history.
        frame = observed.mask(outliers(history.to_numpy())[-len(observed) :])
    elif treatment == "damp" and episodes:
        values = damped(observed.to_numpy(), episodes, _TWO_YEARS.get(frequency, 24))
        frame = pd.DataFrame(values, observed.index, observed.columns)
    labels = period_labels(observed.index, frequency)
    widest_first = sorted(episodes, key=lambda episode: -episode.extreme.sum())
    sentences = [
        f"{_described(episode, observed, labels)} {_TREATMENTS[treatment]}"
        for episode in widest_first[:_MOST_NAMED]
    ]
    if others := [labels[episode.peak] for episode in widest_first[_MOST_NAMED:]]:
        sentences.append(f"Many series were also extreme around {listing(others)}.")
    return frame, tuple(sentences)


def _described(episode: Episode, observed: pd.DataFrame, labels: list[str]) -> str:
    first, last = labels[episode.rows[0]], labels[episode.rows[-1]]
    when = f"From {first} to {last}, and most of all in {labels[episode.peak]}"
    return (
        f"{when if first != last else f'In {first}'}, {np.count_nonzero(episode.extreme)} of "
        f"{observed.shape[1]} series moved far outside their usual range."
    )


def too_sparse(frame: pd.DataFrame) -> list[Omission]:
    """A series that is mostly absent would be little more than the factors that fill it."""
    return [
        Omission(name=str(name), reason=f"has values in only {count} of {len(frame)} periods")
        for name, count in frame.count().items()
        if 2 * count < len(frame)
    ]


def ended(frame: pd.DataFrame, frequency: Frequency) -> list[Omission]:
    """Filling would carry these on for years after their last value."""
    recent = frame.iloc[-1 - _LONGEST_SILENCE.get(frequency, len(frame)) :]
    return [
        Omission(
            name=name, reason=f"ended in {period_labels(frame[name].dropna().index, frequency)[-1]}"
        )
        for name in frame.columns[recent.count() == 0]
    ]


def check_overlap(
    history: pd.DataFrame,
    rows: slice,
    frequency: Frequency,
    added: Collection[str],
    dropped: list[Omission],
) -> list[str]:
    """A warning for added series that were dropped. If all were, there is no point in going on."""
    if not (lost := [each for each in dropped if each.name in added]):
        return []
    window = " to ".join(period_labels(history.index[rows][[0, -1]], frequency))
    names = listing(f"{each.name} ({each.reason})" for each in lost)
    problem = f"The window is {window}, and too little of it is covered by the added {names}."
    series = history[lost[0].name]
    remedy = f"Choose a window that they cover{_covered(series.iloc[rows]) or _covered(series)}."
    if len(lost) == history.columns.isin(list(added)).sum():
        raise InputError(f"{problem} {remedy}")
    return [f"{problem} The run goes on without them. {remedy}"]


def filling_warnings(frame: pd.DataFrame) -> list[str]:
    if not len(heavy := frame.columns[frame.isna().mean() > _HEAVILY_FILLED]):
        return []
    return [
        f"More than {_HEAVILY_FILLED:.0%} of {listing(heavy)} was filled from the other series, "
        f"which can create false links. Consider --exclude, or another window"
        f"{_covered(frame[heavy[0]])}."
    ]


def _covered(series: pd.Series) -> str:
    """The options that cut the window to the series' own span, if it has another."""
    held = series.dropna().index
    if not len(held) or not isinstance(held, pd.DatetimeIndex):
        return ""
    ends = {"--start": 0, "--end": -1}
    cuts = [
        option(f, f"{held[at]:%Y-%m}") for f, at in ends.items() if held[at] != series.index[at]
    ]
    return f", as with {' '.join(cuts)}" if cuts else ""


@dataclass(frozen=True)
class Filled:
    values: Floats  # periods x series
    factors: Floats  # periods x factors, the last ones used
    converged: bool


def _bai_ng_penalty(periods: int, series: int) -> float:
    """The cost of one more factor in Bai and Ng's (2002) second criterion."""
    return float((periods + series) / (periods * series) * np.log(min(periods, series)))


def fill_gaps(values: Floats, penalty: Callable[[int, int], float] = _bai_ng_penalty) -> Filled:
    """Replace NaN by the common component, starting from column means. No column is constant."""
    gaps = np.isnan(values)
    filled = np.where(gaps, np.nanmean(values, axis=0), values)
    factors, common = _common_component(filled, penalty)
    for _ in range(_MOST_ITERATIONS):
        filled = np.where(gaps, common * filled.std(axis=0, ddof=1) + filled.mean(axis=0), values)
        previous = common
        factors, common = _common_component(filled, penalty)
        if np.sum((common - previous) ** 2) <= _TOLERANCE * np.sum(previous**2):
            return Filled(filled, factors, converged=True)
    return Filled(filled, factors, converged=False)


def _common_component(
    values: Floats, penalty: Callable[[int, int], float]
) -> tuple[Floats, Floats]:
    """Principal components of the standardised data, and their fit to it."""
    from scipy.linalg import eigh  # SciPy would slow down `inspect`

    periods, series = values.shape
    scaled = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    # In a small panel the criterion would take every component, and so only copy the start.
    most = max(1, min(_MOST_FACTORS, min(periods, series) // 3))
    short = scaled if series <= periods else scaled.T
    size = short.shape[1]
    variances, vectors = eigh(short.T @ short, subset_by_index=(size - most, size - 1))
    total = np.sum(scaled**2)
    unexplained = np.maximum(total - np.cumsum([0, *variances[::-1]]), 1e-12 * total)
    count = int(np.argmin(np.log(unexplained) + np.arange(most + 1) * penalty(periods, series)))
    vectors = vectors[:, ::-1][:, :count]
    scores = short @ vectors
    fit = scores @ vectors.T
    return (scores, fit) if series <= periods else (vectors, fit.T)
