"""Whether the network forecasts better than own history alone, or than no change."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ngc_engine.arrays import Floats
from ngc_engine.inference.q_values import q_values_of

FEWEST_TESTED = 8  # periods; a t-test on fewer skewed products means nothing
_FEWEST_APART = 4  # forecasts that do not overlap
_ROUNDING = 1e-9
_LEAST_GAIN = 0.0005  # any less prints as a ratio of 1.000


def scores_of(
    actual: pd.DataFrame, network: pd.DataFrame, own_history: pd.DataFrame
) -> pd.DataFrame:
    """A row for each column. A cell that is NaN in any of the three is not scored.

    Rows that share a label forecast the same period, so the test counts them as one.
    """
    columns = _against_own_history(actual, network.to_numpy(), own_history.to_numpy(), 1)
    return pd.DataFrame(columns, actual.columns.rename("series"))


def scores_at(horizon: int, actual: pd.DataFrame, no_change: Floats, made: Floats) -> pd.DataFrame:
    """`made` holds the forecasts with the network and without, and the ends of their band."""
    values = np.where(np.isnan(made[0] + no_change), np.nan, actual.to_numpy())
    actual = pd.DataFrame(values, actual.index, actual.columns)
    scores = _against_own_history(actual, made[0], made[1], horizon)
    size = _size(values - no_change)
    errors, missed = (values - made[0]) / size, (values - no_change) / size
    columns = {
        "horizon": np.full(values.shape[1], horizon),
        **{name: scores.pop(name) for name in ("rmse", "rmse_own_history")},
        "rmse_no_change": _means(missed**2) ** 0.5 * size,
        **scores,
        # These two are not nested, so the test is Diebold and Mariano's.
        "p_value_no_change": _p_values(missed**2 - errors**2, actual, horizon),
        "coverage": _means(_within(values, *made[2:])),
        "scored": (~np.isnan(values)).sum(axis=0),
    }
    return pd.DataFrame(columns, actual.columns.rename("series"))


@np.errstate(divide="ignore", invalid="ignore")
def _against_own_history(
    actual: pd.DataFrame, network: Floats, own_history: Floats, horizon: int
) -> dict[str, Floats]:
    errors, own_errors = actual.to_numpy() - network, actual.to_numpy() - own_history
    size = _size(own_errors)
    errors, own_errors = errors / size, own_errors / size
    rmse, rmse_own = (_means(each**2) ** 0.5 * size for each in (errors, own_errors))
    difference = np.where(np.abs(own_errors - errors) < _ROUNDING, 0, own_errors - errors)
    # Clark and West's (2007) e_own^2 - e^2 + (f - f_own)^2. The models are nested, so a plain
    # difference of squares would charge the larger for its noise.
    p_values = _p_values(2 * own_errors * difference, actual, horizon)
    return {
        "rmse": rmse,
        "rmse_own_history": rmse_own,
        "ratio": np.where(_means(np.abs(difference)) == 0, 1, rmse / rmse_own),
        "p_value": p_values,
        "q_value": q_values_of(p_values),
    }


def _size(errors: Floats) -> Floats:
    """Dividing by it keeps the squares in floating point's range."""
    largest = np.fmax.reduce(np.abs(errors), axis=0, initial=0)
    return np.where(largest > 0, largest, 1)


@np.errstate(invalid="ignore")
def _means(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0))


def by_series(scores: list[pd.DataFrame]) -> pd.DataFrame:
    """One table from one a horizon, with each series' rows together."""
    table = pd.concat(scores).reset_index()
    places = np.arange(len(table)).reshape(len(scores), -1).T.ravel()
    return table.iloc[places].reset_index(drop=True)


def mean_above_zero(gains: Floats, horizon: int) -> Floats:
    """One-sided p-values for the columns' means; NaN cells are left out.

    Errors `horizon` periods ahead overlap, so the variance is Newey and West's, and the t has
    about as many degrees of freedom as there are stretches that do not.
    """
    known, reach = ~np.isnan(gains), 1 if horizon == 1 else int(1.5 * horizon) + 1
    counts = np.maximum(known.sum(axis=0), 2)
    means = np.nansum(gains, axis=0) / counts
    centred = np.where(known, gains - means, 0)
    squares = (centred**2).sum(axis=0)
    for lag in range(1, min(reach, len(gains))):
        squares += 2 * (1 - lag / reach) * (centred[lag:] * centred[:-lag]).sum(axis=0)
    squares /= 1 - (horizon**2 - 1) / (3 * horizon * reach)  # what the weights lose of such sums
    spread = np.sqrt(np.maximum(squares, 0) / counts / np.maximum(counts - reach, 1))
    # A network that never added a term has shown nothing.
    t = np.divide(means, spread, np.full(len(counts), -np.inf), where=spread > 0)
    freedom = np.minimum(counts - 1, 1.5 * counts / reach)
    is_tested = counts >= max(FEWEST_TESTED, _FEWEST_APART * horizon)
    return np.where(is_tested, stdtr(freedom, -t), np.nan)


def _p_values(gains: Floats, actual: pd.DataFrame, horizon: int) -> Floats:
    """While a series stands still, its errors repeat, and are one piece of evidence."""
    scored = pd.DataFrame(np.where(np.isnan(gains), np.nan, actual.to_numpy()))
    steps = np.abs(np.diff(scored.ffill().to_numpy(), axis=0))
    moves = (steps > _ROUNDING * _size(steps)).sum(axis=0)
    if len(periods := actual.index.get_level_values(0)) > periods.nunique():
        gains = pd.DataFrame(gains).groupby(periods).mean().to_numpy()
    p_values = mean_above_zero(gains, horizon)
    return np.where(np.isnan(p_values) | (moves >= FEWEST_TESTED - 1), p_values, 1.0)


def gainers(scores: pd.DataFrame, q: float) -> pd.DataFrame:
    """Best first. The test can pass where noise eats the gain, so the error must be lower too."""
    is_clear = (scores["q_value"] <= q) & (scores["ratio"] < 1 - _LEAST_GAIN)
    return scores[is_clear].sort_values("ratio")


def ranked(scores: pd.DataFrame, q: float) -> pd.Index:
    """The series with a clear gain, then the others, each by ratio."""
    order = scores.sort_values("ratio", kind="stable").index
    is_clear = order.isin(gainers(scores, q).index)
    return order[np.argsort(~is_clear, kind="stable")]


def share_within(actual: pd.DataFrame, lower: pd.DataFrame, upper: pd.DataFrame) -> float | None:
    within = _within(*(each.to_numpy() for each in (actual, lower, upper)))
    return None if np.isnan(within).all() else float(np.nanmean(within))


def _within(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(np.isnan(values + lower), np.nan, (lower <= values) & (values <= upper))
