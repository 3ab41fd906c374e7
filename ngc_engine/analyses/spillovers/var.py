"""A VAR with a constant, its impulse responses, and the shares of its forecast errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ngc_engine.arrays import Floats
from ngc_engine.errors import InputError
from ngc_engine.inference.design import NOTHING_LEFT, Design, Sample, lagged_design
from ngc_engine.inference.lasso import fit_lasso
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Estimator, Identification

SPARE_PERIODS = 10  # least squares must leave these for the covariance of the shocks


@dataclass(frozen=True)
class Var:
    """On the standardised scale, with any controls taken out."""

    coefficients: Floats  # (N, NK)
    shocks: Floats  # (T, N) residuals, scaled so that U'U is their covariance
    scales: Floats  # (N,) standard deviations in the data's units


def fit_var(sample: Sample, names: Sequence[str], lags: int, estimator: Estimator) -> Var:
    design = lagged_design(sample, lags)
    if estimator == "ols":
        coefficients = _least_squares(design, names)
    else:
        coefficients = fit_lasso(design, range(design.series)).coefficients
    residuals = design.responses - design.regressors @ coefficients.T
    if exact := list(compress(names, np.mean(residuals**2, axis=0) < NOTHING_LEFT)):
        raise InputError(
            f"The past predicts {listing(exact)} exactly, so it has no shocks. Drop it."
        )
    used = len(design.gram) if estimator == "ols" else np.count_nonzero(coefficients, axis=1)
    # Each lag has its own scale in the design; a recursion needs one for each series.
    rescaling = np.tile(design.response_scale, lags) / design.regressor_scale
    shocks = residuals / np.sqrt(design.free_periods - 1 - used)
    return Var(coefficients * rescaling, shocks, design.response_scale)


def impulse_responses(
    var: Var,
    names: Sequence[str],
    horizon: int,
    identification: Identification,
    senders: list[int] | slice = slice(None),
) -> Floats:
    """(H, N, N): at [h, i, j], series i's move h periods after a shock of one deviation to j.

    generalized (Pesaran and Shin, 1998) moves the other shocks by what they usually do with j's.
    """
    series, regressors = var.coefficients.shape
    if identification == "cholesky":
        impact = _cholesky(var.shocks, names)[:, senders]
    else:
        covariance = var.shocks.T @ var.shocks[:, senders]
        impact = covariance / np.sqrt(covariance[senders].diagonal())
    responses = np.empty((horizon, *impact.shape))
    responses[0] = impact
    for ahead in range(1, horizon):
        recent = responses[:ahead][::-1][: regressors // series].reshape(-1, impact.shape[1])
        responses[ahead] = var.coefficients[:, : len(recent)] @ recent
    return responses


def variance_shares(responses: Floats) -> Floats:
    """Percent of each row's forecast error variance that comes from each column's shocks."""
    squares = np.einsum("hij,hij->ij", responses, responses)
    return np.asarray(100 * squares / squares.sum(axis=1, keepdims=True))


def total_of(shares: Floats) -> float:
    return float(100 - shares.diagonal().mean())


def _least_squares(design: Design, names: Sequence[str]) -> Floats:
    regressors = len(design.gram)
    if design.free_periods <= regressors + SPARE_PERIODS:
        raise InputError(
            f"Least squares on {design.series} series with {counted(design.lags, 'lag')} needs "
            f"{regressors + SPARE_PERIODS + 1} periods, and there are {design.free_periods}. Use "
            "the estimator lasso, or fewer series or lags."
        )
    triangle = np.asarray(np.linalg.qr(np.hstack([design.regressors, design.responses]), "r"))
    new_parts = triangle.diagonal()[:regressors] ** 2 / design.periods
    for column in np.flatnonzero(new_parts < NOTHING_LEFT)[:1]:
        raise InputError(
            f"Lag {column // design.series + 1} of {names[column % design.series]} is a "
            "combination of other series or lags, so least squares has no one answer. Drop it, or "
            "use the estimator lasso."
        )
    top = triangle[:regressors]
    return np.asarray(np.linalg.solve(top[:, :regressors], top[:, regressors:]).T)


def _cholesky(shocks: Floats, names: Sequence[str]) -> Floats:
    """By QR, whose diagonal also shows the first shock that is nothing new."""
    triangle = np.asarray(np.linalg.qr(shocks, "r"))
    diagonal = triangle.diagonal()
    is_new = diagonal**2 > NOTHING_LEFT * np.sum(shocks**2, axis=0)[: len(diagonal)]
    if (new := int(np.logical_and.accumulate(is_new).sum())) < len(names):
        raise InputError(
            f"The shocks' covariance is singular: those of {names[new]} are a combination of the "
            "series before it, or the periods are too few. Use the identification generalized, or "
            "fewer series."
        )
    return np.asarray(triangle.T * np.sign(diagonal))
