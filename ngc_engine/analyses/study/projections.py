"""The target some periods on, projected on the source as it stands and on the target's own past.

Outcomes overlap, so the variance is the equal-weighted cosine estimator of Lazarus, Lewis, Stock
and Watson (2018). It is taken under each hypothesis in turn, and a band holds the slopes that are
not rejected. Newey and West's estimator rejects too often here.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr, stdtrit

from ngc_engine.analyses.forecast.result import mean_above_zero
from ngc_engine.analyses.published_levels import PublishedLevels
from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.panel.model import PROPORTIONAL_CODES
from ngc_engine.inference.design import NOTHING_LEFT, Sample
from ngc_engine.inference.leads import own_lags, timescale_of
from ngc_engine.inference.leads.own_lags import NullEquations, trailing_sums
from ngc_engine.inference.leads.responses import COVERAGE

ERAS = ("all", "before", "after", "difference")
FIGURES = ("slope", "lower", "upper", "p_value", "periods")
STRETCHES = 4  # of outcomes that do not overlap, which any test needs
_SPARE_PERIODS = 12  # beyond the coefficients
_QUARTER = {"monthly": 3, "weekly": 13}


def source_span(frequency: str) -> int:
    """A differenced source enters as its change over so many periods."""
    return _QUARTER.get(frequency, 1)


def projection(outcome: Floats, source: Floats, known: Floats, horizon: int) -> Floats:
    """The `FIGURES`, all NaN if the periods are too few or `known` explains the source."""
    periods, both = len(outcome), np.column_stack([outcome, source])
    if periods < max(STRETCHES * horizon, np.linalg.matrix_rank(known) + _SPARE_PERIODS):
        return np.full(len(FIGURES), np.nan)
    y, w = (both - known @ np.linalg.lstsq(known, both)[0]).T
    if w @ w <= NOTHING_LEFT * (source @ source):
        return np.full(len(FIGURES), np.nan)
    terms = max(min(int(0.4 * periods ** (2 / 3)), periods // (2 * horizon)), STRETCHES)
    a, b = dct([w * y, w * w], norm="ortho")[:, 1 : terms + 1] * np.sqrt(periods / terms)
    p_value = 2 * stdtr(terms, -abs(w @ y) / np.sqrt(max(a @ a, np.finfo(float).tiny)))
    # A slope s is kept if (w'y - s w'w)^2 <= critical |a - s b|^2.
    critical = stdtrit(terms, (1 + COVERAGE) / 2) ** 2
    square = (w @ w) ** 2 - critical * (b @ b)
    linear = (w @ y) * (w @ w) - critical * (a @ b)
    constant = (w @ y) ** 2 - critical * (a @ a)
    ends = -np.inf, np.inf
    if square > 0:
        reach = np.sqrt(max(linear**2 - square * constant, 0))
        ends = (linear - reach) / square, (linear + reach) / square
    return np.array([w @ y / (w @ w), *ends, p_value, periods])


@dataclass(frozen=True)
class Pair:
    """Its columns are the source and the target, in the units that people quote."""

    sample: Sample
    seen: Flags  # (periods, 2) where each was published
    is_change: Flags  # (2,)
    factors: Floats  # (periods, k) to hold fixed, as known in each period

    @classmethod
    def of(cls, history: PublishedLevels, column: int, sample: Sample, factors: Floats) -> "Pair":
        """The source is the first column of `history`."""
        ends = [0, column]
        units = np.where(np.isin(history.codes[ends], PROPORTIONAL_CODES), 100, 1)
        own = replace(sample, values=history.moves[:, ends] * units)
        return cls(own, history.seen[:, ends], history.differences[ends] > 0, factors)

    @cached_property
    def origins(self) -> Integers:
        """The last period that each equation knows."""
        return self.sample.rows(1) - 1

    @cached_property
    def known(self) -> Floats:
        equations = NullEquations(self.sample)
        return np.hstack([equations.common, equations.own_lags(1)[1], self.factors[self.origins]])

    @cached_property
    def published_source(self) -> Floats:
        """In each period, or NaN."""
        values = np.where(self.sample.kept, self.sample.values[:, 0], np.nan)
        if self.is_change[0]:
            span = source_span(self.sample.frequency)
            values = np.convolve(np.append([np.nan] * (span - 1), values), np.ones(span), "valid")
        return np.where(self.seen[:, 0], values, np.nan)

    @cached_property
    def source(self) -> Floats:
        """Clipped, so that no crash sets a slope."""
        return own_lags.clipped(self.published_source, np.isfinite(self.published_source))

    def equations(self, horizon: int) -> tuple[Integers, Floats, Floats, Floats]:
        """The origins whose outcome is known, with that, the source and what is held fixed."""
        kept, values = self.sample.kept, self.sample.values[:, 1]
        ends = np.minimum(self.origins + horizon, len(kept) - 1)
        skipped, totals = np.cumsum(~kept), np.cumsum(np.where(kept, values, 0))
        outcomes = totals[ends] - totals[self.origins] if self.is_change[1] else values[ends]
        is_whole = (ends == self.origins + horizon) & (skipped[ends] == skipped[self.origins])
        is_seen = self.seen[ends, 1] & self.seen[self.origins, 1]
        used = is_whole & is_seen & np.isfinite(self.source[self.origins])
        origins = self.origins[used]
        return origins, outcomes[used], self.source[origins], self.known[used]

    def by_era(self, horizon: int, at: int | None) -> Floats:
        """(ERAS, FIGURES). An outcome that spans row `at` belongs to neither era."""
        origins, y, x, known = self.equations(horizon)
        found = np.full((len(ERAS), len(FIGURES)), np.nan)
        found[0] = projection(y, x, known, horizon)
        if at is None:
            return found
        before, after = origins + horizon < at, origins + 1 >= at
        found[1:3] = [projection(y[era], x[era], known[era], horizon) for era in (before, after)]
        if np.isfinite(found[1:3, 0]).all():
            own = np.column_stack([x, known * before[:, None], known * after[:, None]])
            either = before | after
            found[3] = projection(y[either], (x * after)[either], own[either], horizon)
        return found

    def out_of_sample(self, horizon: int) -> Floats:
        """The RMSE with the source over that without, and Clark and West's p-value.

        The second half of the origins is forecast, each from the outcomes known by then.
        """
        origins, y, x, known = self.equations(horizon)
        counts = np.searchsorted(origins + horizon, origins, side="right")
        tested = np.flatnonzero(counts >= max(len(y) // 2, known.shape[1] + _SPARE_PERIODS))
        if len(tested) < STRETCHES * horizon:
            return np.full(2, np.nan)
        columns = np.column_stack([known * np.sqrt(len(y)), (x - x.mean()) / x.std()])
        errors = np.empty((2, len(tested)))
        for place, row in enumerate(tested):
            past = columns[: counts[row]]
            gram = past.T @ past + NOTHING_LEFT * np.eye(past.shape[1])
            products = past.T @ y[: counts[row]]
            for model, width in enumerate((len(gram), len(gram) - 1)):
                fitted = np.linalg.solve(gram[:width, :width], products[:width])
                errors[model, place] = y[row] - columns[row, :width] @ fitted
        gains = 2 * errors[1] * (errors[1] - errors[0])
        sizes = np.sqrt(np.mean(errors**2, axis=1))
        return np.array([sizes[0] / sizes[1], mean_above_zero(gains[:, None], horizon)[0]])

    def weak_spots(self) -> Floats:
        """The roots of the source and the target, and the correlation of their shocks."""
        rows = self.origins[np.isfinite(self.source[self.origins] + self.source[self.origins + 1])]
        target = own_lags.clipped(self.sample.values[:, 1], self.sample.kept)
        roots, shocks = [], []
        for series in (self.source, target):
            past, now = (each - each.mean() for each in (series[rows], series[rows + 1]))
            roots.append(past @ now / max(past @ past, np.finfo(float).tiny))
            shocks.append(now - roots[-1] * past)
        scale = max(np.prod(np.linalg.norm(shocks, axis=1)), np.finfo(float).tiny)
        return np.array([*roots, shocks[0] @ shocks[1] / scale])


def common_factors(sample: Sample, left_out: list[int], count: int) -> Floats:
    """The other series' first principal components, each summed over every span of a lead."""
    if not count:
        return np.empty((len(sample.values), 0))
    scores = own_lags.levels(np.delete(sample.values, left_out, axis=1), sample.kept)
    factors = np.linalg.svd(scores, full_matrices=False)[0][:, :count]
    return np.hstack([trailing_sums(factors, span) for span in timescale_of(sample).spans])


@dataclass(frozen=True)
class Studied:
    figures: Floats  # (horizons, ERAS, FIGURES)
    out_of_sample: Floats  # (horizons, 2)
    weak_spots: Floats
    source: Floats  # (2, periods) as published, and clipped


def pair_projections(
    column: int,
    history: PublishedLevels,
    sample: Sample,
    places: list[int],
    horizons: list[int],
    at: int | None,
    factors: int,
) -> Studied:
    """`history` has the source and the targets, which lie at `places` in the `sample`."""
    held = common_factors(sample, [places[0], places[column]], factors)
    pair = Pair.of(history, column, sample, held)
    return Studied(
        np.array([pair.by_era(horizon, at) for horizon in horizons]),
        np.array([pair.out_of_sample(horizon) for horizon in horizons]),
        pair.weak_spots(),
        np.array([pair.published_source, pair.source]),
    )
