"""The steps of a table of spillovers. Their options have no `auto` left."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngc_engine.analyses.history import History, growth_limits
from ngc_engine.analyses.spillovers.bootstrap import drawn_responses
from ngc_engine.analyses.spillovers.var import (
    Var,
    fit_var,
    impulse_responses,
    total_of,
    variance_shares,
)
from ngc_engine.arrays import Flags, Floats
from ngc_engine.errors import InputError
from ngc_engine.inference.design import Sample
from ngc_engine.inference.model_checks import spectral_radius
from ngc_engine.network.sampling import check_sample
from ngc_engine.phrases import listing
from ngc_engine.settings import SpilloverOptions
from ngc_engine.steps import Ref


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
    refusals: tuple[str, ...]


def variance_decomposition(
    stored: Ref[Sample], names: tuple[str, ...], lags: int, options: SpilloverOptions
) -> Decomposed:
    var = fit_var(stored.load(), names, lags, options.estimator)
    if (root := spectral_radius(var.coefficients)) >= 1:
        other = "the estimator lasso" if options.estimator == "ols" else "drop the series"
        raise InputError(
            f"The fitted VAR is explosive (its largest root is {root:.3f}, mostly in "
            f"{listing(_explosive(var, names), 3)}), so shocks never die out. Use changes or "
            f"growth rates in place of levels, or {other}."
        )
    responses = impulse_responses(var, names, options.horizon, options.identification)
    return Decomposed(responses, var.scales, len(var.shocks))


def once_differenced(stored: Ref[Sample], published: Ref[History]) -> Sample:
    """Two differences would turn every shock into a lasting change of trend."""
    sample, history = stored.load(), published.load()
    twice = history.differences == 2
    growth = np.clip(history.moves, *growth_limits(history.moves[sample.kept], twice))
    return replace(sample, values=np.where(twice, growth, sample.values))


def bootstrapped_responses(
    stored: Ref[Sample], names: tuple[str, ...], lags: int, options: SpilloverOptions
) -> Floats:
    """(1 + draws, H, N) to `options.shock`, in the sample's units. The estimate comes first."""
    var, shock = fit_var(stored.load(), names, lags, options.estimator), names.index(options.shock)
    found = impulse_responses(var, names, options.horizon, options.identification, [shock])
    drawn = drawn_responses(var, stored.load(), names, shock, options)
    return np.asarray(np.concatenate([found.transpose(2, 0, 1), drawn]) * var.scales)


def rolling_totals(
    stops: range,
    step: int,
    stored: Ref[Sample],
    names: tuple[str, ...],
    lags: int,
    options: SpilloverOptions,
) -> Totals:
    """The total of the window that ends before each of `stops[::step]`."""
    sample, totals, explosive, refusals = stored.load(), [], [], []
    flows = np.full((len(stops[::step]), 2, len(names)), np.nan)
    assert options.window is not None
    for at, stop in enumerate(stops[::step]):
        rows = slice(stop - options.window, stop)
        part = replace(
            sample,
            values=sample.values[rows],
            controls=sample.controls[rows],
            kept=sample.kept[rows],
        )
        try:
            check_sample(part, lags, names)
            var = fit_var(part, names, lags, options.estimator)
            responses = impulse_responses(var, names, options.horizon, options.identification)
        except InputError as failure:
            totals.append(np.nan)
            explosive.append(False)
            refusals.append(str(failure))
        else:
            totals.append(total_of(shares := variance_shares(responses)))
            flows[at] = [shares.sum(axis=side) - shares.diagonal() for side in (0, 1)]
            explosive.append(spectral_radius(var.coefficients) >= 1)
    return Totals(np.array(totals), flows, np.array(explosive), tuple(refusals))


def _explosive(var: Var, names: Sequence[str]) -> list[str]:
    """The series that the largest root moves most."""
    series, regressors = var.coefficients.shape
    companion = np.vstack([var.coefficients, np.eye(regressors - series, regressors)])
    roots, vectors = np.linalg.eig(companion)
    sizes = np.abs(vectors[:series, np.abs(roots).argmax()])
    return [names[at] for at in np.argsort(-sizes) if sizes[at] > sizes.max() / 2]
