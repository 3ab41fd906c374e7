"""Responses to one shock in VARs refitted with random weights on the periods.

Weighting periods, and not simulating new ones, keeps the controls, the skipped periods and the
changing volatility as they were. The lasso's choice of coefficients is held fixed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ngc_engine.analyses.spillovers.var import Var, impulse_responses
from ngc_engine.arrays import Floats
from ngc_engine.inference.design import NOTHING_LEFT, Sample, lagged_design
from ngc_engine.settings import SpilloverOptions


def drawn_responses(
    var: Var, sample: Sample, names: Sequence[str], shock: int, options: SpilloverOptions
) -> Floats:
    """(draws, H, N) in each receiver's standard deviations."""
    series, count = var.coefficients.shape
    design, random = lagged_design(sample, count // series), np.random.default_rng(0)
    regressors = design.regressors * design.regressor_scale / np.resize(var.scales, count)
    residuals = design.responses - regressors @ var.coefficients.T
    supports, which = np.unique(var.coefficients != 0, axis=0, return_inverse=True)
    parts = [
        (np.ix_(which == at, used), regressors[:, used], residuals[:, which == at])
        for at, used in enumerate(supports)
        if used.any()
    ]
    drawn = np.empty((options.draws, options.horizon, series))
    for draw in drawn:
        weights, coefficients = _weights(random, len(residuals)), var.coefficients.copy()
        for cells, used, errors in parts:
            gram = (used.T * weights) @ used + NOTHING_LEFT * np.eye(used.shape[1])
            coefficients[cells] += np.linalg.solve(gram, (used.T * (weights - 1)) @ errors).T
        again = replace(var, coefficients=coefficients, shocks=var.shocks * weights[:, None] ** 0.5)
        moved = impulse_responses(again, names, options.horizon, options.identification, [shock])
        draw[:] = moved[..., 0]
    return drawn


def _weights(random: np.random.Generator, periods: int) -> Floats:
    """Exponential, so that no period drops out; and in short blocks, as volatility clusters."""
    length = round(periods**0.25)
    blocks = (np.arange(periods) + random.integers(length)) // length
    weights = random.standard_exponential(blocks[-1] + 1)[blocks]
    return np.asarray(weights / weights.mean())
