"""A VAR fitted to real data, to simulate panels like them whose network is known."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.design import Sample, lagged, lagged_design
from ngc_engine.inference.lasso import fit_lasso, refit_support
from ngc_engine.inference.model_checks import spectral_radius
from ngc_engine.simulation.process import BURN_IN, Simulated, run_forward

LARGEST_ROOT = 0.97


@dataclass(frozen=True)
class CalibratedModel:
    coefficients: Floats  # (N, NK) in the data's units
    residuals: Floats  # (T, N), for every period after the first K
    controlled: Floats  # (T, N) the controls' part of each equation

    def simulate(self, random: Generator) -> Simulated:
        """Replay the residuals in time order, each period with a random sign.

        That keeps the real cross-correlation, tails and volatility clusters.
        """
        periods, series = self.residuals.shape
        warm_up = random.integers(periods, size=BURN_IN + self.coefficients.shape[1] // series)
        errors = np.vstack([self.residuals[warm_up], self.residuals])
        errors *= random.choice([-1, 1], (len(errors), 1))
        errors[-periods:] += self.controlled
        return run_forward(self.coefficients, errors)

    def links_among(self, pairs: Flags) -> int:
        """How many of the (N, N) `pairs` of different series are linked, at any lag."""
        linked = self.coefficients.reshape(len(pairs), -1, len(pairs)).any(axis=1)
        return int(np.sum(linked & pairs & ~np.eye(len(pairs), dtype=bool)))


def calibrate(sample: Sample, lags: int) -> CalibratedModel:
    """Refit the lasso's support by least squares, and pull the largest root in to 0.97."""
    design = lagged_design(sample, lags)
    refitted = refit_support(design, fit_lasso(design, range(design.series)))
    residuals = (design.responses - design.regressors @ refitted.T) * design.response_scale
    coefficients = design.in_data_units(refitted)
    damping = LARGEST_ROOT / max(spectral_radius(coefficients), LARGEST_ROOT)
    by_column = np.repeat(damping ** np.arange(1, lags + 1), design.series)

    # A skipped period borrows another's residuals, to keep the calendar.
    replayed = np.resize(residuals, (len(sample.values) - lags, design.series))
    controlled, rows = np.zeros_like(replayed), design.rows
    past = lagged(sample.values, rows, range(1, lags + 1))
    unexplained = sample.values[rows] - past @ coefficients.T
    replayed[rows - lags] = residuals
    controlled[rows - lags] = design.controls @ (design.controls.T @ unexplained)
    return CalibratedModel(coefficients * by_column, replayed, controlled)
