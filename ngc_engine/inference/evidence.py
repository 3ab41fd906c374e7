"""Everything estimated from a panel, and the discoveries it gives at any q."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference import robust
from ngc_engine.inference.clime import ClimeFit
from ngc_engine.inference.design import Design
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.own_history import Equations
from ngc_engine.inference.paper import thresholds
from ngc_engine.inference.paper.bootstrap import TailCounts
from ngc_engine.inference.paper.debias import Debiased
from ngc_engine.inference.paper.null_tails import NullLayout, null_tail
from ngc_engine.inference.paper.thresholds import Threshold
from ngc_engine.inference.robust import RobustTests
from ngc_engine.settings import ETransform, Procedure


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
        return thresholds.rank(self.debiased.t[self.tested])

    def bootstrap_tail(self, q: float) -> tuple[Floats, Floats]:
        """The knots, and P(|t*| > knot) under the null."""
        assert self.layout is not None
        assert self.tails is not None
        return self.layout.knots, null_tail(self.layout, self.tails.counts, q)

    def threshold(self, procedure: Procedure, q: float, e_transform: ETransform) -> Threshold:
        if procedure == "asymptotic":
            return thresholds.asymptotic_threshold(self._ranked, q)
        if procedure == "bootstrap":
            return thresholds.bootstrap_threshold(self._ranked, q, *self.bootstrap_tail(q))
        if procedure == "ebh":
            return thresholds.ebh_threshold(self._ranked, q, e_transform)
        return robust.robust_threshold(self.q_values, q, self.design.free_periods)

    def discoveries(self, procedure: Procedure, q: float, e_transform: ETransform) -> Flags:
        """(N, p), true where `procedure` draws an arrow."""
        if procedure == "robust":
            assert self.robust is not None
            return robust.robust_links(self.robust, self.q_values, q)
        assert self.debiased is not None
        critical = self.threshold(procedure, q, e_transform).value
        return self.tested & (np.abs(self.debiased.t) >= critical)
