"""The robust procedure: heteroskedasticity-robust tests of cross-series links, and BH over pairs.

It is not the paper's, and rests on simulation evidence alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.clime import ClimeFit
from ngc_engine.inference.design import Design
from ngc_engine.inference.instruments import InstrumentBasis
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.paper.thresholds import Threshold
from ngc_engine.inference.solvers.compiling import kernel
from ngc_engine.inference.solvers.lasso import combine_rows

# The tail correction is a first-order expansion, trusted only up to these.
_LARGEST_CONCENTRATION = 0.3
_LARGEST_T = 3
_ROUNDING = 1e-16


@dataclass(frozen=True)
class RobustTests:
    estimates: Floats  # (N, p) in the data's units; own lags are NaN throughout
    std_errors: Floats
    p_values: Floats  # a decreasing function of |t|
    degrees_of_freedom: float

    @property
    def t(self) -> Floats:
        return self.estimates / self.std_errors


def robust_tests(
    design: Design, lasso: LassoFit, basis: InstrumentBasis, clime: ClimeFit
) -> RobustTests:
    """Correct each lasso coefficient by instrumental variables: phi_ij + w_j'u_i / w_j'x_j.

    The target's own lags are first partialled out of the residuals u_i and the instruments w_j.
    """
    periods, series = design.periods, design.series
    weights = basis.weights[:, None]
    instruments = weights * (basis.columns @ clime.columns.T)
    residuals = lasso.residuals(design)
    sums = np.empty((4, *lasso.coefficients.shape))
    for target in range(series):
        own = design.regressors[:, target::series]
        projector = weights * own @ np.linalg.pinv(own.T @ (weights * own), hermitian=True)
        residual = residuals[:, target] - own @ (residuals[:, target] @ projector)
        loadings = own.T @ instruments
        sums[:, target] = _sum_scores(instruments, projector, loadings, design.regressors, residual)
        sums[:, target, target::series] = np.nan
    relevance, scores, squares, fourth_powers = sums
    # A target that its own lags fit exactly, or a source that they duplicate, gives no evidence.
    squares = np.maximum(squares, _ROUNDING * periods)
    relevance[relevance == 0] = _ROUNDING
    inflation = periods / np.maximum(periods - lasso.support_sizes - design.lags, 1)
    estimates = lasso.coefficients + scores / relevance
    std_errors = np.sqrt(squares * inflation[:, None]) / np.abs(relevance)
    std_errors /= _tail_correction(estimates / std_errors, fourth_powers / squares**2)
    # The normal is too thin in the far tail, where thousands of tests put the threshold.
    freedom = periods / 3
    p_values = 2 * stdtr(freedom, -np.abs(estimates / std_errors))
    return RobustTests(
        design.in_data_units(estimates), design.in_data_units(std_errors), p_values, freedom
    )


@kernel
def _sum_scores(
    instruments: Floats, projector: Floats, loadings: Floats, regressors: Floats, residual: Floats
) -> Floats:
    """Sum wx, wu, (wu)^2 and (wu)^4 over time, for w = instruments - projector @ loadings."""
    sums = np.zeros((4, instruments.shape[1]))
    relevance, scores, squares, fourth_powers = sums[0], sums[1], sums[2], sums[3]
    partialled, own_lags = np.empty(len(scores)), np.arange(len(loadings))
    for t in range(len(residual)):
        combine_rows(instruments[t], loadings, own_lags, projector[t], len(own_lags), partialled)
        regressor, error = regressors[t], residual[t]
        for j in range(len(scores)):
            relevance[j] += partialled[j] * regressor[j]
        for j in range(len(scores)):
            score = partialled[j] * error
            scores[j] += score
            squares[j] += score * score
            fourth_powers[j] += (score * score) * (score * score)
    return sums


def _tail_correction(t: Floats, concentration: Floats) -> Floats:
    """The Cornish-Fisher factor for a self-normalised sum with random signs.

    When a few periods carry most of the variance, a large |t| is rarer than under the normal:
    the sum's excess kurtosis is -2 `concentration`. Ignoring that wastes half of q.
    """
    excess = np.minimum(t**2, _LARGEST_T**2) - 3
    return np.asarray(1 + np.minimum(concentration, _LARGEST_CONCENTRATION) * excess / 12)


def pair_q_values(tests: RobustTests, pairs: Flags) -> Floats:
    """(N, N): the smallest q at which each of `pairs` is a link; NaN for the rest and own lags."""
    series = len(pairs)
    cross = pairs & ~np.eye(series, dtype=bool)
    by_lag = np.sort(tests.p_values.reshape(series, -1, series).transpose(0, 2, 1)[cross], axis=1)
    simes = np.min(by_lag * by_lag.shape[1] / np.arange(1, by_lag.shape[1] + 1), axis=1)
    # SciPy's Benjamini-Hochberg rounds the last bit otherwise, and stored runs hash these values.
    order = np.argsort(simes)
    scaled = simes[order] * len(simes) / np.arange(1, len(simes) + 1)
    adjusted = np.empty(len(simes))
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    q_values = np.full((series, series), np.nan)
    q_values[cross] = adjusted
    return q_values


def robust_links(tests: RobustTests, q_values: Floats, q: float) -> Flags:
    """(N, p): the strongest lag of each pair whose q-value is at most q."""
    series = len(q_values)
    strength = np.nan_to_num(np.abs(tests.t)).reshape(series, -1, series)
    strongest = np.arange(strength.shape[1])[:, None] == strength.argmax(axis=1)[:, None, :]
    return np.asarray(strongest & (q_values <= q)[:, None, :]).reshape(series, -1)


def robust_threshold(tests: RobustTests, q_values: Floats, q: float) -> Threshold:
    """The |t| that every link reaches. With one lag, reaching it is also enough."""
    cutoff = q * max(int(np.sum(q_values <= q)), 1) / np.sum(~np.isnan(q_values))
    return Threshold(float(-stdtrit(tests.degrees_of_freedom, cutoff / 2)), "step-up")
