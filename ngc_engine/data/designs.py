"""Simulated data: the designs of Uematsu and Yamagata's experiments.

A VAR is run forward on the paper's errors, or on others with the changing volatility of real data.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ngc_engine.arrays import Floats
from ngc_engine.errors import InputError
from ngc_engine.settings.analyses import Scenario

_EVENTS_A_PERIOD = 0.1
# The moving-average and autoregressive polynomials of traces that real series carry.
_FILTERS = {
    "overdifferenced": ([1, -0.7], [1]),
    "averaged": ([1 / 3] * 3, [1]),
    "seasonal": ([1], [1, *[0] * 11, -0.6]),
}

BURN_IN = 50

LARGEST_ROOT = 0.96
_WINDOW = 48
_MOST_REPAIRS = 5000


def draw_errors(scenario: Scenario, random: Generator, shape: tuple[int, int]) -> Floats:
    if scenario.errors == "student":
        errors = random.standard_t(3, shape) / math.sqrt(3)
    elif scenario.errors == "mixture":
        errors = mixture(random, shape)
    elif scenario.errors in ("counts", "steps"):
        errors = _rare_events(scenario, random, shape)
    else:
        errors = random.standard_normal(shape)
    if scenario.covariance != "identity":
        errors = errors @ _square_root(error_covariance(scenario, _for_the_model(scenario, random)))
    if scenario.volatility == "garch":
        errors = _garch(errors)
    if scenario.volatility == "common":
        errors = errors * _common_volatility(random, len(errors))[:, None]
    if scenario.shocks != "white":
        from scipy.signal import lfilter  # slow to import

        errors = lfilter(*_FILTERS[scenario.shocks], errors, axis=0)
    return errors


def mixture(random: Generator, shape: tuple[int, ...]) -> Floats:
    """0.9 N(0, 2^2) + 0.1 N(4, 10^2), standardised.

    The paper prints the first mean as 2, but only 0 gives the moments it states.
    """
    normal = random.standard_normal(shape)
    mixed = np.where(random.random(shape) < 0.9, 2 * normal, 4 + 10 * normal)
    return (mixed - 0.4) / math.sqrt(0.9 * 4 + 0.1 * 116 - 0.4**2)


def _rare_events(scenario: Scenario, random: Generator, shape: tuple[int, int]) -> Floats:
    """Every series gets an event inside the usable periods, so that none is constant."""
    dates = shape[0] - random.integers(2, scenario.periods - 1, shape[1])
    since = np.arange(shape[0])[:, None] - dates
    if scenario.errors == "steps":
        return np.asarray(since >= 0, dtype=float)
    counts = random.poisson(_EVENTS_A_PERIOD, shape)
    return np.asarray(np.maximum(counts, since == 0), dtype=float)


def error_covariance(scenario: Scenario, random: Generator) -> Floats:
    series, distances = scenario.series, distances_between(scenario.series)
    if scenario.covariance == "toeplitz":
        return np.asarray(0.8**distances)
    if scenario.covariance == "factor":
        loadings, variance = random.uniform(-math.sqrt(3), math.sqrt(3), series), 0.25
        return (variance * np.outer(loadings, loadings) + np.eye(series)) / (variance + 1)
    # The paper prints i / j, which is the first row of this. As a whole it is no covariance.
    return np.where(distances < int(series**0.6), 1 / (1 + distances), 0.0)


def distances_between(series: int) -> Floats:
    return np.abs(np.subtract.outer(np.arange(series), np.arange(series))).astype(float)


def _square_root(covariance: Floats) -> Floats:
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(eigenvalues)) @ vectors.T)


def _garch(shocks: Floats) -> Floats:
    """GARCH(1, 1) with weights 0.15 on the last square and 0.8 on the last variance."""
    errors, variance = np.empty_like(shocks), np.ones(shocks.shape[1])
    for period, shock in enumerate(shocks):
        errors[period] = np.sqrt(variance) * shock
        variance = 0.05 + 0.15 * errors[period] ** 2 + 0.8 * variance
    return errors


def _common_volatility(random: Generator, periods: int) -> Floats:
    """Its log is an AR(1) with root 0.9 and standard deviation 0.5."""
    logs = random.normal(scale=0.5 * math.sqrt(1 - 0.9**2), size=periods)
    for period in range(1, periods):
        logs[period] += 0.9 * logs[period - 1]
    return np.exp(logs)


@dataclass(frozen=True)
class Simulated:
    values: Floats  # (T + K, N)
    truth: Floats  # (N, NK), one row a target


def run_forward(coefficients: Floats, errors: Floats) -> Simulated:
    """Start from zero, feed in the rows of `errors`, and discard the burn-in."""
    series, regressors = coefficients.shape
    lags = regressors // series
    values = np.vstack([np.zeros((lags, series)), errors])
    for period in range(lags, len(values)):
        values[period] += coefficients @ values[period - lags : period][::-1].ravel()
    return Simulated(values[lags + BURN_IN :], coefficients)


def simulate(scenario: Scenario, random: Generator, truth: Floats | None = None) -> Simulated:
    """Draw a panel, and its coefficients too unless `truth` fixes them."""
    if truth is None:
        truth = draw_coefficients(scenario, _for_the_model(scenario, random))
    shape = (BURN_IN + truth.shape[1] // scenario.series + scenario.periods, scenario.series)
    return run_forward(truth, draw_errors(scenario, random, shape))


def _for_the_model(scenario: Scenario, random: Generator) -> Generator:
    return random if scenario.model_seed is None else np.random.default_rng(scenario.model_seed)


def draw_coefficients(scenario: Scenario, random: Generator) -> Floats:
    """0.4^(1 + |i - j| / 4) inside the band, with random signs and no root above 0.96."""
    series = scenario.series
    if scenario.coefficients == "diagonal":
        return scenario.root * np.eye(series)
    distances = distances_between(series)
    sizes = np.where(distances <= scenario.bandwidth, 0.4 ** (1 + distances / 4), 0)
    lags = random.integers(scenario.order, size=sizes.shape)
    by_lag = np.array([sizes * (lags == lag) for lag in range(scenario.order)])
    by_lag *= random.choice([-1.0, 1.0], size=sizes.shape)
    # Redrawing every sign until the VAR is stable, as the paper describes, would never end for
    # hundreds of series. Unstable modes are local, so redraw where they sit; small windows find
    # most of them cheaply.
    for width in (_WINDOW, 3 * _WINDOW):
        for start in range(0, series - width // 2, width // 2) if width < series else ():
            _stabilise(by_lag[:, start : start + width, start : start + width], random)
    _stabilise(by_lag, random)
    return np.hstack(list(by_lag))


def _stabilise(by_lag: Floats, random: Generator) -> None:
    """Redraw, in place, the signs of the row at the centre of each unstable mode."""
    lags, series, _ = by_lag.shape
    shift = np.eye((lags - 1) * series, lags * series)
    for _ in range(_MOST_REPAIRS):
        companion = np.vstack([np.hstack(list(by_lag)), shift])
        roots, modes = np.linalg.eig(companion)
        unstable = np.abs(roots) > LARGEST_ROOT
        if not unstable.any():
            return
        for row in np.unique(np.abs(modes[:series, unstable]).argmax(axis=0)):
            by_lag[:, row] *= random.choice([-1.0, 1.0], size=series)
    raise InputError("No stable VAR was found for this design. Use a smaller bandwidth or order.")
