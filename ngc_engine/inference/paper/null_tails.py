"""The table in which bootstrap statistics are counted.

Counts add up across chunks of draws, so memory does not grow with the draws. The bootstrap's null
set is what Procedure 1 leaves undiscovered, which depends on q. Those sets are nested, so counting
by the level at which a hypothesis is first discovered lets one set of draws serve every q.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.paper.thresholds import asymptotic_threshold, rank, search_cap
from ngc_engine.settings import NullSet

# The levels of q with a null set of their own. Any other q uses the next one below.
LEVELS = (0.001, 0.002, 0.005, *(percent / 100 for percent in range(1, 21)), 0.25, 0.3, 0.4, 0.5)
KNOTS_PER_UNIT = 1000
_LARGEST_KNOT = 8
_OBSERVED_KNOTS = 4000


@dataclass(frozen=True)
class NullLayout:
    """Rows and columns of the count table.

    A hypothesis in stratum s belongs to the null sets of the first s of the distinct thresholds,
    so stratum 0 is never null. Column k counts the |t*| in (knots[k], knots[k + 1]].
    """

    strata: NDArray[np.uint8]  # (N, p); 0 also for what is not tested
    first_stratum: Integers  # for each of LEVELS, the lowest stratum in its null set
    knots: Floats


def null_layout(t: Floats, tested: Flags, selected: Flags, null_set: NullSet) -> NullLayout:
    ranked = rank(t[tested])
    if null_set == "lasso":
        strata = (~selected).astype(np.uint8)
        first_stratum = np.ones(len(LEVELS), dtype=np.int64)
    else:
        thresholds = np.array([asymptotic_threshold(ranked, level).value for level in LEVELS])
        distinct = np.unique(thresholds)
        strata = (len(distinct) - np.searchsorted(distinct, np.abs(t), "right")).astype(np.uint8)
        first_stratum = len(distinct) - np.searchsorted(distinct, thresholds)
    # The discoveries change only at observed |t|, so knots there make them exact; the even grid
    # places the threshold between two observations to within its step.
    cap = min(search_cap(len(ranked)), _LARGEST_KNOT)
    grid = np.arange(_LARGEST_KNOT * KNOTS_PER_UNIT + 1) / KNOTS_PER_UNIT
    knots = np.unique(np.concatenate([grid, [cap], ranked[ranked <= cap][:_OBSERVED_KNOTS]]))
    return NullLayout(np.where(tested, strata, np.uint8(0)), first_stratum, knots)


def null_tail(layout: NullLayout, counts: Integers, q: float) -> Floats:
    """P(|t*| > knot) over the null set that belongs to q."""
    level = max(int(np.searchsorted(LEVELS, q, side="right")) - 1, 0)
    pooled = counts[layout.first_stratum[level] :].sum(axis=0)
    if not pooled.any():
        # Every hypothesis was discovered, so none is left to stand for the null.
        return np.asarray(2 * ndtr(-layout.knots))
    return np.asarray(np.cumsum(pooled[::-1])[::-1] / pooled.sum())
