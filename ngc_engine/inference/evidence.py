"""Everything estimated from a panel, its discoveries at any q, and checks of the assumptions."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs
from scipy.special import chdtrc

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference import paper, robust
from ngc_engine.inference.clime import ClimeFit
from ngc_engine.inference.design import Design, q_values_of
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.own_history import Equations
from ngc_engine.inference.paper import Debiased, NullLayout, TailCounts, Threshold, null_tail
from ngc_engine.inference.robust import RobustTests
from ngc_engine.settings import ETransform, Procedure

_LAGS_PAST_THE_FITTED = 12
_FALSE_ALARM_RATE = 0.05
_EXACT_FIT = 1e-12  # below this sum of squares, standardised residuals are rounding error
_LARGEST_DENSE = 600  # states; finding every root costs their cube
_ROOTS_SOUGHT = 12  # many crowd the largest, and Arnoldi's method can miss one if it seeks few


@dataclass(frozen=True)
class Evidence:
    """None of this depends on q. A part that no requested procedure needs is None."""

    design: Design
    observations: int  # rows of the sample that were not skipped
    pairs: Flags  # (N, N) tested, at [target, source]
    lag_scores: dict[int, float]  # empty unless the order was chosen automatically
    lasso: LassoFit
    clime: ClimeFit | None = None
    debiased: Debiased | None = None
    layout: NullLayout | None = None
    tails: TailCounts | None = None
    equations: Equations | None = None
    robust_clime: ClimeFit | None = None
    robust: RobustTests | None = None

    @cached_property
    def tested(self) -> Flags:
        return np.tile(self.pairs, self.design.lags)

    @property
    def own_lags(self) -> list[int]:
        """Each target's, if the robust procedure was given any own history."""
        orders = [] if self.equations is None else self.equations.orders.tolist()
        return orders if any(orders) else []

    @property
    def procedures(self) -> tuple[Procedure, ...]:
        """The procedures that this evidence can answer."""
        needs: dict[Procedure, object] = {
            "asymptotic": self.debiased,
            "bootstrap": self.tails,
            "ebh": self.debiased,
            "robust": self.robust,
        }
        return tuple(procedure for procedure, part in needs.items() if part is not None)

    @cached_property
    def q_values(self) -> Floats:
        assert self.robust is not None
        return robust.pair_q_values(self.robust, self.pairs)

    @cached_property
    def _ranked(self) -> Floats:
        assert self.debiased is not None
        return paper.rank(self.debiased.t[self.tested])

    def bootstrap_tail(self, q: float) -> tuple[Floats, Floats]:
        """The knots, and P(|t*| > knot) under the null."""
        assert self.layout is not None
        assert self.tails is not None
        return self.layout.knots, null_tail(self.layout, self.tails.counts, q)

    def threshold(self, procedure: Procedure, q: float, e_transform: ETransform) -> Threshold:
        if procedure == "asymptotic":
            return paper.asymptotic_threshold(self._ranked, q)
        if procedure == "bootstrap":
            return paper.bootstrap_threshold(self._ranked, q, *self.bootstrap_tail(q))
        if procedure == "ebh":
            return paper.ebh_threshold(self._ranked, q, e_transform)
        return robust.robust_threshold(self.q_values, q, self.design.free_periods)

    def discoveries(self, procedure: Procedure, q: float, e_transform: ETransform) -> Flags:
        """(N, p), true where `procedure` draws an arrow."""
        if procedure == "robust":
            assert self.robust is not None
            return robust.robust_links(self.robust, self.q_values, q)
        assert self.debiased is not None
        critical = self.threshold(procedure, q, e_transform).value
        return self.tested & (np.abs(self.debiased.t) >= critical)


@dataclass(frozen=True)
class SerialCorrelation:
    flagged: Flags  # (N,) series whose residuals are predictable from their own past
    by_lag: Floats  # the residual autocorrelation at lags 1, 2, ..., averaged over series


def spectral_radius(coefficients: Floats) -> float:
    """The largest root of the VAR with (N, NK) `coefficients`; below 1 it is stationary."""
    series, regressors = coefficients.shape
    if regressors <= _LARGEST_DENSE:
        return _dense_radius(np.vstack([coefficients, np.eye(regressors - series, regressors)]))
    shift = eye_array(regressors - series, regressors)
    companion = vstack([csr_array(coefficients), shift], format="csr")
    # The roots are those of the blocks of states that feed back on each other.
    labels = connected_components(companion, connection="strong")[1]
    blocks = (np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1))
    radii = [_sparse_radius(companion[block][:, block]) for block in blocks]
    alone = np.abs(companion.diagonal()[np.bincount(labels)[labels] == 1])
    return float(max([*radii, *alone]))


def _sparse_radius(block: csr_array) -> float:
    if block.shape[0] > _LARGEST_DENSE:
        start = np.random.default_rng(0).normal(size=block.shape[0])
        with suppress(ArpackError):
            search = {"v0": start, "ncv": 8 * _ROOTS_SOUGHT, "maxiter": 300}
            roots = eigs(block, _ROOTS_SOUGHT, return_eigenvectors=False, **search)
            return float(np.abs(roots).max())
    return _dense_radius(block.toarray())


def _dense_radius(matrix: Floats) -> float:
    return float(np.max(np.abs(np.linalg.eigvals(matrix))))


def serial_correlation(fitted: Floats, rows: Integers, own_lags: Integers) -> SerialCorrelation:
    """A Ljung-Box test for each series, with Benjamini-Hochberg across them.

    Fitting a series' `own_lags` removes that many autocorrelations. So its test reaches further
    by as many lags, and they add no degrees of freedom.
    """
    periods, residuals = len(fitted), np.zeros((rows[-1] + 1, fitted.shape[1]))
    residuals[rows] = fitted  # back on the calendar, with nothing in skipped periods
    degrees = min(_LAGS_PAST_THE_FITTED, periods // 5)
    lags = np.arange(1, min(own_lags.max() + degrees, periods - 1) + 1)
    products = np.array([np.einsum("tj,tj->j", residuals[k:], residuals[:-k]) for k in lags])
    correlations = products / np.maximum(np.sum(residuals**2, axis=0), _EXACT_FIT)
    counted = correlations**2 * (lags[:, None] <= own_lags + degrees)
    statistics = periods * (periods + 2) * (1 / (periods - lags)) @ counted
    flagged = q_values_of(chdtrc(degrees, statistics)) <= _FALSE_ALARM_RATE
    return SerialCorrelation(flagged, correlations.mean(axis=1))
