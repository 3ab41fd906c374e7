"""Benjamini and Hochberg's adjustment.

SciPy's rounds the last bit otherwise, which would change the hashes of stored runs, and
scipy.stats takes a second to import.
"""

import numpy as np

from ngc_engine.arrays import Floats


def q_values_of(p_values: Floats) -> Floats:
    """The smallest q at which each is a discovery. NaN is no test, and stays NaN."""
    q_values, tested = np.full(p_values.shape, np.nan), ~np.isnan(p_values)
    given = p_values[tested]
    order, adjusted = np.argsort(given), np.empty(len(given))
    scaled = given[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    q_values[tested] = adjusted
    return q_values
