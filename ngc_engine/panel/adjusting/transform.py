"""McCracken and Ng's transformation codes and outlier rule."""

import numpy as np
from numpy.typing import NDArray

from ngc_engine.arrays import Floats

# Periods that each code uses up at the start of a series.
PERIODS_LOST = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 2}
_LOG_CODES = (4, 5, 6)
OUTLIER_RANGES = 10
_WORDS = {
    1: "level",
    2: "{} change",
    3: "{} change in the change",
    4: "log level",
    5: "{} growth",
    6: "{} change in growth",
    7: "{} change in percentage growth",
}


def in_words(code: int, frequency: str) -> str:
    """What a code makes of a series, such as "monthly growth"."""
    return _WORDS[code].format("" if frequency == "undated" else frequency).strip()


def undefined(values: Floats, code: int) -> NDArray[np.bool_]:
    """Mark the values that `code` cannot take the log of, or divide by."""
    if code in _LOG_CODES:
        return values <= 0
    divisors = np.arange(len(values)) < len(values) - 1
    return np.asarray((values == 0) & divisors & (code == 7))


def transformed(values: Floats, code: int) -> Floats:
    """Apply one code, giving NaN where the result does not exist.

    1 level; 2, 3 first and second difference; 4 log; 5, 6 first and second difference of logs;
    7 first difference of x_t / x_(t-1) - 1.
    """
    values = np.where(undefined(values, code), np.nan, values)
    differences = PERIODS_LOST[code]
    if code in _LOG_CODES:
        values = np.log(values)
    elif code == 7:
        values, differences = np.append(np.nan, values[1:] / values[:-1] - 1), 1
    for _ in range(differences):
        values = np.diff(values, prepend=np.nan)
    return values


def outliers(values: Floats) -> NDArray[np.bool_]:
    """Mark values more than ten interquartile ranges from their series' median."""
    low, median, high = np.nanquantile(values, [0.25, 0.5, 0.75], axis=0, method="hazen")
    # With no spread the rule would remove every move of a series that rarely moves.
    return np.asarray((np.abs(values - median) > OUTLIER_RANGES * (high - low)) & (high > low))
