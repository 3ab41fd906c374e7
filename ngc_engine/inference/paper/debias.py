"""The debiased lasso and its t-statistics."""

from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Floats
from ngc_engine.inference.clime import ClimeFit, symmetrise
from ngc_engine.inference.design import Design
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.settings import Method


@dataclass(frozen=True)
class Debiased:
    estimates: Floats  # (N, p) in the data's units
    std_errors: Floats  # (N, p) in the data's units
    instruments: Floats  # (T, p) X Omega
    spreads: Floats  # (p,) the paper's m_ij / sigma_i
    worst_violation: float  # max |S Omega - I| for the Omega that was used

    @property
    def t(self) -> Floats:
        return self.estimates / self.std_errors


def clime_scale(design: Design, method: Method) -> Floats | None:
    """The paper runs CLIME on covariances. Correlations make the result free of units."""
    return design.regressor_scale if method.follows_paper else None


def debias(design: Design, lasso: LassoFit, clime: ClimeFit, method: Method) -> Debiased:
    """Phi = Phi^L + U'X Omega / T, with standard errors sigma_i m_j / sqrt(T).

    sigma_i^2 = RSS_i / (T - s_i). m_j^2 is omega_j' S omega_j (sandwich) or omega_jj.
    """
    precision = symmetrise(clime.columns) if method.follows_paper else clime.columns.T
    periods, residuals = design.periods, lasso.residuals(design)
    instruments = design.regressors @ precision
    estimates = lasso.coefficients + residuals.T @ instruments / periods
    sigmas = np.sqrt(np.sum(residuals**2, axis=0) / (design.free_periods - lasso.support_sizes))
    variances = (
        np.mean(instruments**2, axis=0)
        if method.standard_error == "sandwich"
        else np.diag(precision)
    )
    # A column with no usable variance carries no evidence: its t-statistics become zero.
    spreads = np.sqrt(np.where(variances > 0, variances, np.inf))
    error = np.abs(design.regressors.T @ instruments / periods - np.eye(len(precision)))
    scale = clime_scale(design, method)
    return Debiased(
        estimates=design.in_data_units(estimates),
        std_errors=design.in_data_units(np.outer(sigmas, spreads) / np.sqrt(periods)),
        instruments=instruments,
        spreads=spreads,
        worst_violation=float(np.max(error if scale is None else error * scale[:, None] / scale)),
    )
