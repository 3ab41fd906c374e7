"""What every method shares: the VAR on standardised lags, the set H to test, and q-values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.errors import MAX_REGRESSORS, MIN_PERIODS, InputError
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.settings import Method

# Less of a standardised series' variance than this is rounding error.
NOTHING_LEFT = 1e-8


@dataclass(frozen=True)
class Sample:
    """What the method is given, with time in rows."""

    values: Floats  # (periods, N)
    controls: Floats  # (periods, C)
    kept: Flags  # false in a skipped period, whose values are never used
    longest_history: int = 13  # the most own lags worth trying at this frequency
    frequency: str = "undated"

    @classmethod
    def of(cls, values: Floats) -> "Sample":
        return cls(values, np.empty((len(values), 0)), np.ones(len(values), dtype=bool))

    def part(self, start: int, stop: int) -> "Sample":
        some = slice(start, stop)
        return replace(
            self, values=self.values[some], controls=self.controls[some], kept=self.kept[some]
        )

    def candidate_orders(self, most: int) -> range:
        """From 1 up to what the limits on regressors and periods allow."""
        series, controls = self.values.shape[1], self.controls.shape[1]
        longest = max(min(most, MAX_REGRESSORS // series, len(self.values)), 1)
        while longest > 1 and len(self.rows(longest)) - controls * (longest + 1) < MIN_PERIODS:
            longest -= 1
        return range(1, longest + 1)

    def of_series(self, series: Sequence[int]) -> "Sample":
        return replace(self, values=self.values[:, list(series)])

    def rows(self, lags: int) -> Integers:
        """The periods that get an equation: neither they nor their lags are skipped or absent."""
        usable = np.convolve(self.kept, np.ones(lags + 1))[: len(self.kept)] == lags + 1
        return np.flatnonzero(usable)

    def rare_moves(self, series: int | slice = slice(None)) -> Floats:
        """How often a series changes, if it mostly repeats its last value; otherwise infinity."""
        values = self.values[self.kept, series]
        moves = np.count_nonzero(values[1:] != values[:-1], axis=0)
        return np.where(2 * moves < len(values), moves, np.inf)


@dataclass(frozen=True)
class Design:
    """The paper's Y and X, transposed, centred and scaled to unit variance.

    Any controls are partialled out of both, which leaves them unpenalised in every equation.
    With N series, K lags and T usable periods there are p = NK regressors, and regressor
    (k - 1) N + j is series j at lag k. Matrices of coefficients have one row a target.
    """

    responses: Floats  # (T, N)
    regressors: Floats  # (T, p)
    response_scale: Floats  # (N,) standard deviations in the data's units
    regressor_scale: Floats  # (p,)
    gram: Floats  # (p, p) X'X / T
    covariances: Floats  # (N, p) Y'X / T
    rows: Integers  # (T,) each equation's period in the sample
    controls: Floats  # (T, c) an orthonormal basis of the centred controls and their lags

    @property
    def free_periods(self) -> int:
        return self.periods - len(self.controls.T)

    @property
    def periods(self) -> int:
        return len(self.responses)

    @property
    def series(self) -> int:
        return len(self.covariances)

    @property
    def lags(self) -> int:
        return len(self.gram) // self.series

    def in_data_units(self, coefficients: Floats, rows: range | None = None) -> Floats:
        scale = self.response_scale if rows is None else self.response_scale[rows]
        return coefficients * scale[:, None] / self.regressor_scale


def standardise(columns: Floats) -> tuple[Floats, Floats]:
    """Return the columns with mean 0 and variance 1, and their standard deviations."""
    centred = np.ascontiguousarray(columns) - columns.mean(axis=0)
    # Dividing by the largest value first keeps the squares inside floating point's range.
    largest = np.abs(centred).max(axis=0)
    scale = largest * np.sqrt(np.mean((centred / largest) ** 2, axis=0))
    return centred / scale, scale


def lagged(values: Floats, rows: Integers, lags: range) -> Floats:
    return np.hstack([values[rows - lag] for lag in lags])


def control_basis(controls: Floats, rows: Integers, lags: int) -> Floats:
    """One lag may repeat another, as with seasonal dummies, so only the span is kept."""
    columns = lagged(controls, rows, range(lags + 1))
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    return orth(standardise(columns)[0], NOTHING_LEFT) if columns.size else columns


def without(basis: Floats, columns: Floats) -> Floats:
    """What the orthonormal `basis` leaves of `columns`."""
    return columns - basis @ (basis.T @ columns) if basis.size else columns


def lagged_design(data: Sample | Floats, lags: int, longest: int | None = None) -> Design:
    """The VAR(`lags`), on the periods that a VAR(`longest`) could use."""
    sample = data if isinstance(data, Sample) else Sample.of(data)
    values = np.ascontiguousarray(sample.values, dtype=float)  # sums then run in one order
    rows = sample.rows(longest or lags)
    controls = control_basis(sample.controls, rows, lags)
    responses, response_scale = standardise(without(controls, values[rows]))
    regressors, regressor_scale = standardise(
        without(controls, lagged(values, rows, range(1, lags + 1)))
    )
    return Design(
        responses=responses,
        regressors=regressors,
        response_scale=response_scale,
        regressor_scale=regressor_scale,
        gram=regressors.T @ regressors / len(rows),
        covariances=responses.T @ regressors / len(rows),
        rows=rows,
        controls=controls,
    )


def is_flat(columns: Floats) -> Flags:
    """Constant, but for rounding."""
    return np.asarray(np.ptp(columns, axis=0) <= 1e-12 * np.abs(columns).max(axis=0))


def tested_pairs(names: Sequence[str], method: Method) -> Flags:
    """(N, N), true at [target, source] where the pair's lags are tested.

    Own lags are nearly always discoveries, and would buy room for false arrows between series,
    so only the paper's preset counts them.
    """
    pairs = np.outer(name_mask(names, method.targets), name_mask(names, method.sources))
    cross = pairs & ~np.eye(len(names), dtype=bool)
    if not cross.any():
        raise InputError(
            "The sources and targets leave no link between two different series to test. "
            "Name another source or target."
        )
    return pairs if method.follows_paper else cross


def name_mask(names: Sequence[str], wanted: Sequence[str]) -> Flags:
    for name in wanted:
        if name not in names:
            hint = did_you_mean(name, names) or f"It has {listing(names)}."
            raise InputError(f"The panel has no series named {name!r}. {hint}")
    return np.array([not wanted or name in wanted for name in names])


def idle_series(sample: Sample, lags: int) -> tuple[Flags, Flags]:
    """Those that are constant in some lag's stretch, and those that the controls explain in one."""
    rows = sample.rows(lags)
    controls = control_basis(sample.controls, rows, lags)
    constant, explained = np.zeros((2, sample.values.shape[1]), dtype=bool)
    for stretch in (sample.values[rows - lag] for lag in range(lags + 1)):
        constant |= is_flat(stretch)
        if controls.size and not constant.all():
            left = without(controls, standardise(stretch[:, ~constant])[0])
            explained[~constant] |= np.mean(left**2, axis=0) < NOTHING_LEFT
    return constant, explained


def q_values_of(p_values: Floats) -> Floats:
    """The smallest q at which each is a discovery. NaN is no test, and stays NaN.

    SciPy's Benjamini-Hochberg rounds the last bit otherwise, which would change the hashes of
    stored runs, and scipy.stats takes a second to import.
    """
    q_values, tested = np.full(p_values.shape, np.nan), ~np.isnan(p_values)
    given = p_values[tested]
    order, adjusted = np.argsort(given), np.empty(len(given))
    scaled = given[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    q_values[tested] = adjusted
    return q_values
