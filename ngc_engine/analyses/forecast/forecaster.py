"""One fit on the past, and its paths from any later period, as values, levels and headlines.

A path is the forecast from own history, plus what the lasso, the leads or both add to it. Where
one difference or two could be taken, the fit is made both ways and the paths are averaged. A price
index's growth is drawn towards its mean over the last five years.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ngc_engine.analyses.forecast.model import LeadTerms, Model, fit_model, without_explosions
from ngc_engine.analyses.published_levels import PublishedLevels, growth_limits, outcomes
from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.panel.model import on_earlier
from ngc_engine.inference.design import Sample
from ngc_engine.inference.leads import timescale_of
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import ForecastOptions

_LASTING = 12  # periods
USUAL_YEARS = 5
_USUAL_SHARE = 0.5  # of the mean in a price's growth, from a quarter ahead


@dataclass(frozen=True)
class Start:
    """What the paths from B origins need to know."""

    pasts: Floats  # (fits, B, L, M) standardised, newest first
    moves: Floats  # (B, N) the last ones
    still: Flags  # (B, N) see `PublishedLevels.still`
    usual: Floats  # (B, N) the mean move over the last years


@dataclass(frozen=True)
class _Fit:
    twice: Flags  # the series that it takes a second difference of
    model: Model
    leads: LeadTerms | None


@dataclass(frozen=True)
class Forecaster:
    fits: tuple[_Fit, ...]
    shares: Floats  # (fits, N) of each in a series' path
    limits: Floats  # (2, N) of the moves
    depth: int
    options: ForecastOptions
    is_anchored: Flags  # (N,) to its usual move
    year: int

    @property
    def lags(self) -> int:
        return max(fit.model.lags for fit in self.fits)

    @property
    def estimates(self) -> Floats:
        """How many coefficients each series' equation has, in effect."""
        return np.asarray(np.mean([fit.model.estimates[: len(fit.twice)] for fit in self.fits], 0))

    def moves(self, history: PublishedLevels) -> Floats:
        return np.clip(history.moves, *self.limits)

    def start(self, history: PublishedLevels, sample: Sample, origins: Integers) -> Start:
        """Each origin is the first row to be forecast. Only the rows before it are read."""
        moves = self.moves(history)
        pasts = [
            fit.model.pasts(_modelled(moves, history, sample, fit.twice), origins, self.depth)
            for fit in self.fits
        ]
        usual = recent_means(np.where(sample.kept[:, None], moves, np.nan), origins, self.year)
        usual = np.where(np.isnan(usual), moves[origins - 1], usual)
        return Start(np.array(pasts), moves[origins - 1], history.still(origins), usual)

    def paths(self, start: Start, reach: int) -> Floats:
        """(2, B, reach, N): the moves ahead with the network, and from own history alone."""
        series, made = start.moves.shape[1], []
        for fit, pasts in zip(self.fits, start.pasts, strict=True):
            alone = fit.model.own_history.paths(pasts, reach)[..., :series]
            models = []
            if _lasso_weight(self.options):
                models.append(fit.model.network.paths(pasts, reach)[..., :series])
            if fit.leads:
                share = min(2 * self.options.weight, 1)
                models.append(alone + share * fit.leads(pasts[..., :series], reach))
            both = np.array([np.mean(models or [alone], axis=0), alone])
            both = both * fit.model.scales[:series] + fit.model.means[:series]
            summed = start.moves[:, None, fit.twice] + both[..., fit.twice].cumsum(axis=2)
            both[..., fit.twice] = summed
            made.append(both)
        paths = np.einsum("fn,f...n->...n", self.shares, made)
        if self.is_anchored.any():
            shares = _USUAL_SHARE * np.minimum(4 * np.arange(reach) / self.year, 1)
            paths += shares[:, None] * self.is_anchored * (start.usual[:, None] - paths)
        return np.where(start.still[:, None], 0, paths)


def recent_means(values: Floats, origins: Integers, year: int) -> Floats:
    """(B, N) over the last years before each of `origins`, without the cells that are NaN."""
    parts = np.pad([np.nan_to_num(values), np.isfinite(values)], [(0, 0), (1, 0), (0, 0)]).cumsum(1)
    totals, counts = parts[:, origins] - parts[:, np.maximum(origins - USUAL_YEARS * year, 0)]
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def fit_forecaster(
    history: PublishedLevels, sample: Sample, known: int, method: Method, options: ForecastOptions
) -> Forecaster:
    """Everything is estimated and chosen on the first `known` periods."""
    flexible, ways = _ways_to_difference(history, options)
    limits = growth_limits(history.moves[:known][sample.kept[:known]], flexible)
    moves, fits = np.clip(history.moves, *limits), []
    for twice in ways:
        past = _modelled(moves, history, sample, twice).part(0, known)
        model = without_explosions(fit_model(past, method, _lasso_weight(options), history.ends))
        fits.append((twice, model, past))
    depth = max(timescale_of(past).reach, *(model.depth for _, model, _ in fits))
    has_leads = options.method != "lasso" and options.weight > 0
    return Forecaster(
        tuple(
            _Fit(twice, model, _leads(model, past, history, depth) if has_leads else None)
            for twice, model, past in fits
        ),
        _shares(moves[:known][sample.kept[:known]], flexible & ~history.is_price, len(ways)),
        limits,
        depth,
        options,
        history.is_price & (options.rules == 3),
        timescale_of(sample).year,
    )


def _lasso_weight(options: ForecastOptions) -> float:
    return 0 if options.method == "leads" else options.weight


def _ways_to_difference(
    history: PublishedLevels, options: ForecastOptions
) -> tuple[Flags, list[Flags]]:
    """The series that could take one difference or two; and for each fit, those that take two."""
    coded = history.differences == 2
    if options.differences == "code":
        return coded, [coded]
    flexible, none = coded | history.is_price, np.zeros_like(coded)
    ways = {"one": [none], "two": [flexible]}.get(str(options.differences), [none, flexible])
    return flexible, ways if flexible.any() else [none]


def _shares(moves: Floats, flexible: Flags, fits: int) -> Floats:
    """Two differences take recent growth for a new trend, and get half of a price index's path.

    For the other `flexible` series they get up to half: none if growth lasts no longer than
    independent moves would, as with oil.
    """
    if fits == 1:
        return np.ones((1, len(flexible)))
    span = min(_LASTING, len(moves) // 4)
    moves, twice = moves[:, flexible], np.full(len(flexible), 0.5)
    sums = sliding_window_view(moves, span, axis=0).sum(axis=2)
    ratios = sums.var(axis=0) / np.maximum(span * moves.var(axis=0), np.finfo(float).tiny)
    twice[flexible] *= np.clip(ratios - 1, 0, 1)
    return np.array([1 - twice, twice])


def _modelled(moves: Floats, history: PublishedLevels, sample: Sample, twice: Flags) -> Sample:
    changes = np.vstack([history.first_change, np.diff(moves, axis=0)])
    return replace(sample, values=np.where(twice, changes, moves))


def _leads(model: Model, past: Sample, history: PublishedLevels, depth: int) -> LeadTerms:
    series = past.values.shape[1]
    steps = 2 * timescale_of(past).reach  # twice the longest timing that a lead is tested at
    scaled, pasts = model.scaled(past), model.pasts(past, model.rows, depth)
    is_known = history.seen[: len(scaled)] & past.kept[:, None]
    actual = outcomes(np.where(is_known, scaled[:, :series], np.nan), model.rows, steps)
    errors = actual - model.own_history.paths(pasts, steps)[..., :series]
    standard = replace(past, values=scaled[:, :series], controls=scaled[:, series:])
    return LeadTerms.of(standard, model.lags, pasts[..., :series], errors)


@dataclass(frozen=True)
class Paths:
    """The same paths in three units. Each ends in the axes (steps ahead, N)."""

    values: Floats  # transformed, and unscaled
    levels: Floats
    headline: Floats

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.values, self.levels, self.headline))


def in_units(history: PublishedLevels, origins: Integers, moves: Floats) -> Paths:
    """The (B, R, N) `moves` go on from what was published before each series' row in `origins`."""
    last = history.moves[origins - 1, np.arange(moves.shape[2])]
    changes = np.diff(moves, axis=1, prepend=last[:, None])
    return from_values(history, origins, np.where(history.differences == 2, changes, moves))


def from_values(history: PublishedLevels, origins: Integers, values: Floats) -> Paths:
    year, series = int(history.years.max()), np.arange(values.shape[2])
    rows = origins[:, None] + np.arange(-max(year, 2), 0)[:, None]
    earlier = np.where(rows >= 0, history.levels[np.maximum(rows, 0), series], np.nan)
    levels = np.empty(values.shape)
    for code in np.unique(history.codes).tolist():
        columns = history.codes == code
        last = earlier[:, -2:, None, columns].swapaxes(0, 1)
        levels[..., columns] = undone(values[..., columns], code, last)
    joined = np.concatenate([earlier, levels], axis=1).swapaxes(0, 1)
    yearly = on_earlier(joined, year)[-values.shape[1] :].swapaxes(0, 1)
    return Paths(values, levels, np.where(history.years > 0, yearly, levels))


@np.errstate(over="ignore", invalid="ignore")
def undone(values: Floats, code: int, last: Floats) -> Floats:
    """Invert `transformed` along the last axis but one, from the two levels in `last`."""
    before, latest = last
    if code in (4, 5, 6):
        return np.exp(undone(values, code - 3, np.log(last)))
    if code == 7:
        return np.asarray(latest * np.cumprod(latest / before + values.cumsum(axis=-2), axis=-2))
    if code == 3:
        values = latest - before + values.cumsum(axis=-2)
    return values if code == 1 else np.asarray(latest + values.cumsum(axis=-2))
