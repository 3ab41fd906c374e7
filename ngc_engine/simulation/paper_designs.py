"""The data-generating processes of Uematsu and Yamagata's experiments."""

import numpy as np
from numpy.random import Generator

from ngc_engine.arrays import Floats
from ngc_engine.errors import InputError
from ngc_engine.simulation.process import BURN_IN, Simulated, run_forward
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.simulation.shocks import distances_between, draw_errors

LARGEST_ROOT = 0.96
_WINDOW = 48
_MOST_REPAIRS = 5000


def simulate(scenario: Scenario, random: Generator, truth: Floats | None = None) -> Simulated:
    """Draw a panel, and its coefficients too unless `truth` fixes them."""
    if truth is None:
        truth = draw_coefficients(scenario, random)
    shape = (BURN_IN + truth.shape[1] // scenario.series + scenario.periods, scenario.series)
    return run_forward(truth, draw_errors(scenario, random, shape))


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
