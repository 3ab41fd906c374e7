"""A VAR with a constant, its responses and the shares of its forecast errors, and their steps.

A step's options have no `auto` left. Bands come from refits with random weights on the periods.
Weighting periods, and not simulating new ones, keeps the controls, the skipped periods and the
changing volatility as they were. The lasso's choice of coefficients is held fixed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ngc_engine.analyses.published_levels import PublishedLevels, growth_limits
from ngc_engine.arrays import Flags, Floats
from ngc_engine.errors import InputError
from ngc_engine.inference.design import NOTHING_LEFT, Design, Sample, lagged_design
from ngc_engine.inference.evidence import spectral_radius
from ngc_engine.inference.lasso import fit_lasso
from ngc_engine.network.sampling import check_sample
from ngc_engine.phrases import counted, listing
from ngc_engine.settings.analyses import Estimator, Identification, SpilloverOptions

SPARE_PERIODS = 10  # least squares must leave these for the covariance of the shocks


@dataclass(frozen=True)
class Var:
    """On the standardised scale, with any controls taken out."""

    coefficients: Floats  # (N, NK)
    shocks: Floats  # (T, N) residuals, scaled so that U'U is their covariance
    scales: Floats  # (N,) standard deviations in the data's units


def _fit_var(sample: Sample, names: Sequence[str], lags: int, estimator: Estimator) -> Var:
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


def _impulse_responses(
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


def bootstrapped_responses(
    sample: Sample, names: tuple[str, ...], lags: int, options: SpilloverOptions
) -> Floats:
    """(1 + draws, H, N) to `options.shock`, in the sample's units. The estimate comes first."""
    shock = names.index(options.shock)
    var = _fit_var(sample, names, lags, options.estimator)
    found = _impulse_responses(var, names, options.horizon, options.identification, [shock])
    series, count = var.coefficients.shape
    design, random = lagged_design(sample, lags), np.random.default_rng(0)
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
        moved = _impulse_responses(again, names, options.horizon, options.identification, [shock])
        draw[:] = moved[..., 0]
    return np.asarray(np.concatenate([found.transpose(2, 0, 1), drawn]) * var.scales)


def _weights(random: np.random.Generator, periods: int) -> Floats:
    """Exponential, so that no period drops out; and in short blocks, as volatility clusters."""
    length = round(periods**0.25)
    blocks = (np.arange(periods) + random.integers(length)) // length
    weights = random.standard_exponential(blocks[-1] + 1)[blocks]
    return np.asarray(weights / weights.mean())


@dataclass(frozen=True)
class Decomposed:
    responses: Floats  # (H, N, N) in each receiver's standard deviations
    scales: Floats  # (N,)
    periods: int


@dataclass(frozen=True)
class Totals:
    totals: Floats  # NaN where a window could not be fitted
    flows: Floats  # (windows, 2, N) to the others, and from them
    explosive: Flags
    refusals: NDArray[np.str_]  # why, for each window that could not be fitted


def variance_decomposition(
    stored: Sample, names: tuple[str, ...], lags: int, options: SpilloverOptions
) -> Decomposed:
    var = _fit_var(stored, names, lags, options.estimator)
    if (root := spectral_radius(var.coefficients)) >= 1:
        other = "the estimator lasso" if options.estimator == "ols" else "drop the series"
        raise InputError(
            f"The fitted VAR is explosive (its largest root is {root:.3f}, mostly in "
            f"{listing(_explosive(var, names), 3)}), so shocks never die out. Use changes or "
            f"growth rates in place of levels, or {other}."
        )
    responses = _impulse_responses(var, names, options.horizon, options.identification)
    return Decomposed(responses, var.scales, len(var.shocks))


def once_differenced(sample: Sample, history: PublishedLevels) -> Sample:
    """Two differences would turn every shock into a lasting change of trend."""
    twice = history.differences == 2
    growth = np.clip(history.moves, *growth_limits(history.moves[sample.kept], twice))
    return replace(sample, values=np.where(twice, growth, sample.values))


def rolling_totals(
    stops: range,
    step: int,
    sample: Sample,
    names: tuple[str, ...],
    lags: int,
    options: SpilloverOptions,
) -> Totals:
    """The total of the window that ends before each of `stops[::step]`."""
    totals, explosive, refusals = [], [], []
    flows = np.full((len(stops[::step]), 2, len(names)), np.nan)
    assert options.window is not None
    for at, stop in enumerate(stops[::step]):
        part = sample.part(stop - options.window, stop)
        try:
            check_sample(part, lags, names)
            var = _fit_var(part, names, lags, options.estimator)
            responses = _impulse_responses(var, names, options.horizon, options.identification)
        except InputError as failure:
            totals.append(np.nan)
            explosive.append(False)
            refusals.append(str(failure))
        else:
            totals.append(total_of(shares := variance_shares(responses)))
            flows[at] = [shares.sum(axis=side) - shares.diagonal() for side in (0, 1)]
            explosive.append(spectral_radius(var.coefficients) >= 1)
    return Totals(np.array(totals), flows, np.array(explosive), np.array(refusals, dtype=str))


def _explosive(var: Var, names: Sequence[str]) -> list[str]:
    """The series that the largest root moves most."""
    series, regressors = var.coefficients.shape
    companion = np.vstack([var.coefficients, np.eye(regressors - series, regressors)])
    roots, vectors = np.linalg.eig(companion)
    sizes = np.abs(vectors[:series, np.abs(roots).argmax()])
    return [names[at] for at in np.argsort(-sizes) if sizes[at] > sizes.max() / 2]
