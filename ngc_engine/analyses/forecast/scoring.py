"""Whether the network forecasts better than own history alone."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ngc_engine.arrays import Floats
from ngc_engine.inference.q_values import q_values_of

FEWEST_TESTED = 8  # periods; a t-test on fewer skewed products means nothing
_ROUNDING = 1e-9


def scores_of(
    actual: pd.DataFrame, network: pd.DataFrame, own_history: pd.DataFrame
) -> pd.DataFrame:
    """A row for each column. A cell that is NaN in any of the three is not scored.

    Rows that share a label forecast the same period, so the test counts them as one.
    """
    errors, own_errors = actual - network.to_numpy(), actual - own_history.to_numpy()
    size = own_errors.abs().max().replace(0, 1)  # keeps the squares in floating point's range
    errors, own_errors = errors / size, own_errors / size
    rmse, rmse_own = ((each**2).mean() ** 0.5 * size for each in (errors, own_errors))
    difference = own_errors - errors
    difference = difference.mask(difference.abs() < _ROUNDING, 0.0)
    p_values = clark_west((2 * own_errors * difference).groupby(level=0).mean().to_numpy())
    q_values = q_values_of(p_values)
    columns = {
        "rmse": rmse,
        "rmse_own_history": rmse_own,
        "ratio": (rmse / rmse_own).mask(difference.abs().max() == 0, 1.0),
        "p_value": p_values,
        "q_value": q_values,
    }
    return pd.DataFrame(columns).rename_axis("series")


def clark_west(gains: Floats) -> Floats:
    """One-sided p-values that the columns' means are above zero; NaN cells are left out.

    A gain is Clark and West's (2007) e_own^2 - e^2 + (f - f_own)^2 = 2 e_own (f - f_own). The
    models are nested, so a plain difference of squares would charge the larger for its noise.
    """
    frame = pd.DataFrame(gains)
    counts, spread = frame.count().to_numpy(), frame.sem().to_numpy()
    # A network that never added a term has shown nothing.
    t = np.divide(frame.mean().to_numpy(), spread, np.full(len(counts), -np.inf), where=spread > 0)
    return np.where(counts >= FEWEST_TESTED, stdtr(counts - 1, -t), np.nan)


def gainers(scores: pd.DataFrame, q: float) -> pd.DataFrame:
    """Best first. The test can pass where noise eats the gain, so the error must be lower too."""
    return scores[(scores["q_value"] <= q) & (scores["ratio"] < 1)].sort_values("ratio")


def ranked(scores: pd.DataFrame, q: float) -> pd.Index:
    """The series with a clear gain, then the others, each by ratio."""
    order = scores.sort_values("ratio", kind="stable").index
    is_clear = order.isin(gainers(scores, q).index)
    return order[np.argsort(~is_clear, kind="stable")]


def share_within(actual: pd.DataFrame, lower: pd.DataFrame, upper: pd.DataFrame) -> float | None:
    values, low, high = (each.to_numpy() for each in (actual, lower, upper))
    within = ((low <= values) & (values <= high))[~np.isnan(values + low)]
    return float(within.mean()) if len(within) else None
