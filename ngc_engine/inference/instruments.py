"""What the robust procedure builds its instruments from.

Any function of the past is a valid instrument. These are the regressors, made less persistent so
that t-statistics are near normal, and weighted so that turbulent periods do not drown the rest.
"""

import math
from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.design import Design

_LARGEST_ROOT = 0.4
# Past this root, an AR(1)'s instrument correlates more with its change than with its level.
_CHANGES_ROOT = 1 - (1 - _LARGEST_ROOT) ** 2 / 2
# Turbulence is averaged as if over this many more, calm, series: a few say little about it.
CALM_SERIES = 10


@dataclass(frozen=True)
class InstrumentBasis:
    """The columns Z, and the CLIME problem that combines them. Instrument j is D Z omega_j."""

    columns: Floats  # (T, p) with weighted mean 0 and variance 1
    weights: Floats  # (T,) the diagonal of D, averaging 1
    gram: Floats  # Z'DZ / T
    penalty: float


def instrument_basis(design: Design) -> InstrumentBasis:
    regressors, periods = design.regressors, design.periods
    # The filter starts afresh at the first period, and after any that were skipped.
    starts = np.append(True, np.diff(design.rows) > 1)
    previous = np.where(starts[1:, None], 0.0, regressors[:-1])
    roots = np.einsum("tj,tj->j", regressors[1:], previous) / periods
    shocks = np.vstack([regressors[0], regressors[1:] - roots * previous])
    shocks[starts] *= np.sqrt(1 - roots**2)
    weights = _calmness(shocks)
    columns = _accumulated(shocks, np.clip(roots, -_LARGEST_ROOT, _LARGEST_ROOT), starts)
    columns -= weights @ columns / periods
    columns /= np.sqrt(weights @ columns**2 / periods)
    weighted = columns * np.sqrt(weights)[:, None]
    gram = weighted.T @ weighted / periods
    return InstrumentBasis(columns, weights, gram, instrument_penalty(design))


def instrument_penalty(design: Design) -> float:
    return math.sqrt(math.log(len(design.gram)) / design.periods)


def tested_by_changes(design: Design) -> Flags:
    """(N,) sources so persistent that the filter leaves little but their recent changes."""
    return np.diagonal(design.covariances) > _CHANGES_ROOT


def _calmness(shocks: Floats) -> Floats:
    """Weigh a period down by how far the shocks just before it exceed the usual."""
    turbulence = np.sum(shocks**2 / np.mean(shocks**2, axis=0), axis=1) + CALM_SERIES
    weights = 1 / np.maximum(turbulence, np.median(turbulence))
    return np.asarray(weights / weights.mean())


def _accumulated(shocks: Floats, roots: Floats, starts: Flags) -> Floats:
    """AR(1) series from `shocks`. With its own root, a regressor comes back unchanged."""
    columns = shocks.copy()
    columns[starts] /= np.sqrt(1 - roots**2)
    for period in np.flatnonzero(~starts):
        columns[period] += roots * columns[period - 1]
    return columns
