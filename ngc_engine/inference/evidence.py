"""Everything estimated from a panel, and the discoveries it gives at any q."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ngc_engine.inference import robust, thresholds
from ngc_engine.inference.arrays import Flags, Floats
from ngc_engine.inference.bootstrap import TailCounts, count_tails
from ngc_engine.inference.clime import ClimeFit, fit_clime
from ngc_engine.inference.debias import Debiased, clime_scale, debias
from ngc_engine.inference.design import Design
from ngc_engine.inference.instruments import instrument_basis
from ngc_engine.inference.lasso import LassoFit, fit_lasso
from ngc_engine.inference.null_tails import NullLayout, null_layout, null_tail
from ngc_engine.inference.robust import RobustTests
from ngc_engine.inference.thresholds import Threshold
from ngc_engine.settings import ETransform, Method, Procedure


@dataclass(frozen=True)
class Evidence:
    """None of this depends on q. A part that no requested procedure needs is None."""

    design: Design
    pairs: Flags  # (N, N) tested, at [target, source]
    lasso: LassoFit
    clime: ClimeFit | None = None
    debiased: Debiased | None = None
    layout: NullLayout | None = None
    tails: TailCounts | None = None
    robust_clime: ClimeFit | None = None
    robust: RobustTests | None = None

    @cached_property
    def tested(self) -> Flags:
        return np.tile(self.pairs, self.design.lags)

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
        assert self.robust is not None
        return robust.robust_threshold(self.robust, self.q_values, q)

    def discoveries(self, procedure: Procedure, q: float, e_transform: ETransform) -> Flags:
        """(N, p), true where `procedure` draws an arrow."""
        if procedure == "robust":
            assert self.robust is not None
            return robust.robust_links(self.robust, self.q_values, q)
        assert self.debiased is not None
        critical = self.threshold(procedure, q, e_transform).value
        return self.tested & (np.abs(self.debiased.t) >= critical)


def bootstrap_layout(
    lasso: LassoFit, debiased: Debiased, pairs: Flags, method: Method
) -> NullLayout:
    tested = np.tile(pairs, lasso.coefficients.shape[1] // len(pairs))
    return null_layout(debiased.t, tested, lasso.coefficients != 0, method.null_set)


def gather_evidence(
    design: Design, pairs: Flags, method: Method, procedures: Collection[Procedure]
) -> Evidence:
    """Run, one after another, the steps that `procedures` need. The flow maps the same steps."""
    columns = range(len(design.gram))
    lasso = fit_lasso(design, range(design.series))
    clime = debiased = layout = tails = robust_clime = robust_tests = None
    if set(procedures) - {"robust"}:
        scale = clime_scale(design, method)
        clime = fit_clime(design.gram, design.periods, method.clime_penalty, columns, scale)
        debiased = debias(design, lasso, clime, method)
        if "bootstrap" in procedures:
            layout = bootstrap_layout(lasso, debiased, pairs, method)
            tails = count_tails(
                design, lasso, debiased, layout, method.multiplier, method.seed, range(method.draws)
            )
    if "robust" in procedures:
        basis = instrument_basis(design)
        robust_clime = fit_clime(basis.gram, design.periods, basis.penalty, columns)
        robust_tests = robust.robust_tests(design, lasso, basis, robust_clime)
    return Evidence(
        design, pairs, lasso, clime, debiased, layout, tails, robust_clime, robust_tests
    )
