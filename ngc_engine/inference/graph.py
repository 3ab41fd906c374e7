"""The method's steps, their order and their chunks. The library and the flows both run this.

A step is defined here if it adapts a function on plain arrays, and otherwise beside its topic.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ngc_engine.arrays import Floats
from ngc_engine.execution import Ref, SharedResult, Steps, chunked, halved, only
from ngc_engine.inference import other_links, own_history, paper, robust
from ngc_engine.inference.clime import ClimeFit, fit_clime
from ngc_engine.inference.cross_validation import cross_validated_rows
from ngc_engine.inference.design import Design, Sample, lagged_design, tested_pairs
from ngc_engine.inference.evidence import Evidence
from ngc_engine.inference.lasso import LassoFit, best_order, fit_lasso, order_score
from ngc_engine.inference.other_links import GroupTests, SamePeriodTests
from ngc_engine.inference.own_history import Effects, Equations
from ngc_engine.inference.paper import Debiased, NullLayout, TailCounts, debias
from ngc_engine.inference.robust import InstrumentBasis
from ngc_engine.settings import Method, Procedure

_Parts = dict[str, Ref[Any]]  # fields of Evidence

_ROWS_A_TASK = 96
_DRAWS_A_TASK = 100
_USUAL_LARGEST_Q = 0.5  # up to this, another q re-estimates nothing


def lasso_rows(rows: range, design: Design) -> LassoFit:
    return fit_lasso(design, rows)


def clime_columns(columns: range, design: Design, method: Method) -> ClimeFit:
    scale = paper.clime_scale(design, method)
    problem = design.gram, design.periods, paper.clime_penalty(design, method)
    return fit_clime(*problem, columns, scale, method.clime_cap, int(method.clime_pivots))


def null_hypotheses(
    names: tuple[str, ...], lasso: LassoFit, debiased: Debiased, method: Method
) -> NullLayout:
    selected = lasso.coefficients != 0
    tested = np.tile(tested_pairs(names, method), selected.shape[1] // len(names))
    return paper.null_layout(debiased.t, tested, selected, method.null_set)


def bootstrap_draws(
    chunk: tuple[range, range],
    design: Design,
    lasso: LassoFit,
    debiased: Debiased,
    layout: NullLayout,
    method: Method,
) -> TailCounts:
    return paper.count_tails(
        design, lasso, debiased, layout, method.multiplier, method.seed, *chunk
    )


def add_tails(parts: list[Ref[TailCounts]]) -> TailCounts:
    return TailCounts(np.asarray(sum(part.load().counts for part in parts)))


def robust_instruments(columns: range, basis: InstrumentBasis, method: Method) -> ClimeFit:
    return fit_clime(basis.gram, len(basis.columns), basis.penalty, columns, cap=method.clime_cap)


def instrument_columns(basis: InstrumentBasis, clime: ClimeFit) -> Floats:
    return np.asarray(basis.weights[:, None] * (basis.columns @ clime.columns.T))


def own_history_rows(rows: range, sample: Sample, design: Design, method: Method) -> Equations:
    depth, guarded = method.own_history, method.rare_event_guard
    return own_history.fit_equations(sample, design, depth, rows, guarded)


def var_equations(
    design: Design, lasso: LassoFit, basis: InstrumentBasis, method: Method
) -> Equations:
    return own_history.var_equations(design, lasso, basis.weights, method.rare_event_guard)


@dataclass
class Graph:
    """Three questions of one sample. A step that they share runs once, when first needed."""

    steps: Steps
    sample: Ref[Sample]
    names: tuple[str, ...]
    method: Method

    def fit(self, procedures: Collection[Procedure]) -> None:
        """Run the steps behind `evidence` and `effects`, and load none of their large results."""
        effects = self.steps.start(lambda: self._effects)
        self._fitted(procedures)
        effects.load()

    def evidence(self, procedures: Collection[Procedure]) -> Evidence:
        """Which series predict which, by each of `procedures`."""
        parts = {name: stored.load() for name, stored in self._fitted(procedures).items()}
        pairs, kept = tested_pairs(self.names, self.method), int(self.sample.load().kept.sum())
        shared = self._design.load(), kept, pairs, self.lag_scores, self._lasso.load()
        return Evidence(*shared, **parts)

    def effects(self) -> Effects:
        """Each link's size, in the equation that the headline procedure tests it in."""
        return self._effects.load()

    def group_tests(self, membership: Sequence[int]) -> GroupTests:
        """Which groups predict which series. -1 marks a series that is in no group under test."""
        run, spread = self.steps.run, self.steps.map
        basis = run(other_links.group_basis, self._basis, list(membership))
        columns = halved(len(basis.load().gram), _ROWS_A_TASK)
        cap = only(self.method, "clime_cap")
        solved = spread(other_links.group_instruments, columns, basis, cap)
        fitted = self.sample, self._design, self._equations, basis
        instruments = run(other_links.join_columns, list(solved))
        parts = spread(other_links.group_tests, self._rows, *fitted, instruments, self._guard)
        return self.steps.join(parts).load()

    def same_period_tests(self) -> SamePeriodTests:
        """Which series move together, once the past is accounted for."""
        fitted = self._design, self._equations, self._guard
        shocks = self.steps.run(other_links.volatility_scaled_residuals, *fitted)
        parts = self.steps.map(other_links.nodewise_lasso, self._rows, shocks)
        subset = only(self.method, "sources", "targets", "rare_event_guard")
        q = max(self.method.q, _USUAL_LARGEST_Q)
        tests = self.steps.run(
            other_links.nodewise_tests, shocks, list(parts), self.names, subset, q
        )
        first = tests.load()  # while it is held, threads share it and none reads it again
        parts = self.steps.map(other_links.refitted_pairs, self._rows, shocks, tests)
        return replace(first, p_values=np.vstack([part.load() for part in parts]))

    def _fitted(self, procedures: Collection[Procedure]) -> _Parts:
        beside = self.steps.start(lambda: self._robust if "robust" in procedures else {})
        parts = self._paper if set(procedures) - {"robust"} else {}
        return parts | (self._bootstrap if "bootstrap" in procedures else {}) | beside.load()

    @SharedResult
    def _paper(self) -> _Parts:
        run, method, design = self.steps.run, self.method, self._design
        penalty = only(method, "preset", "clime_penalty", "clime_cap", "clime_pivots")
        solved = self.steps.map(clime_columns, self._columns, design, penalty)
        lasso, clime = self._lasso, self.steps.join(solved)
        form = only(method, "preset", "standard_error")
        return {"clime": clime, "debiased": run(debias, design, lasso, clime, form)}

    @SharedResult
    def _bootstrap(self) -> _Parts:
        run, method, fitted = self.steps.run, self.method, (self._lasso, self._paper["debiased"])
        hypotheses = only(method, "preset", "sources", "targets", "null_set")
        layout = run(null_hypotheses, self.names, *fitted, hypotheses)
        draws = list(product(chunked(method.draws, _DRAWS_A_TASK), paper.row_blocks(layout.load())))
        seeded = only(method, "multiplier", "seed")
        counts = self.steps.map(bootstrap_draws, draws, self._design, *fitted, layout, seeded)
        return {"layout": layout, "tails": run(add_tails, list(counts))}

    @SharedResult
    def _robust(self) -> _Parts:
        run, spread, basis = self.steps.run, self.steps.map, self._basis
        solved = spread(robust_instruments, self._columns, basis, only(self.method, "clime_cap"))
        fitted = self.sample, self._design, self._equations
        clime = self.steps.join(solved)
        instruments = run(instrument_columns, basis, clime)
        parts = spread(robust.robust_tests, self._rows, *fitted, basis, instruments, self._guard)
        tests = self.steps.join(parts)
        return {"equations": self._equations, "robust_clime": clime, "robust": tests}

    @SharedResult
    def _effects(self) -> Ref[Effects]:
        spread, design = self.steps.map, self._design
        if self.method.procedure == "robust" and self.method.own_history != 0:
            fitted = self.sample, design, self._equations
            parts = spread(own_history.effects_given_history, self._rows, *fitted)
        else:
            parts = spread(own_history.effects_in_var, self._rows, design, self._lasso)
        return self.steps.join(parts)

    @SharedResult
    def lag_scores(self) -> dict[int, float]:
        if self.method.lags != "auto":
            return {}
        orders = self.sample.load().candidate_orders(self.method.max_lags)
        scores = self.steps.map(order_score, orders, self.sample, orders[-1])
        return {order: score.load() for order, score in zip(orders, scores, strict=True)}

    @property
    def lags(self) -> int:
        return best_order(self.lag_scores) if self.method.lags == "auto" else self.method.lags

    @property
    def _guard(self) -> Method:
        return only(self.method, "rare_event_guard")

    @property
    def _rows(self) -> list[range]:
        return halved(len(self.names), _ROWS_A_TASK)

    @property
    def _columns(self) -> list[range]:
        return halved(len(self.names) * self.lags, _ROWS_A_TASK)

    @SharedResult
    def _design(self) -> Ref[Design]:
        return self.steps.run(lagged_design, self.sample, self.lags)

    @SharedResult
    def _lasso(self) -> Ref[LassoFit]:
        if self.method.lasso_penalty == "cv":
            parts = self.steps.map(cross_validated_rows, self._rows, self._design, self.method.seed)
        else:
            parts = self.steps.map(lasso_rows, self._rows, self._design)
        return self.steps.join(parts)

    @SharedResult
    def _basis(self) -> Ref[InstrumentBasis]:
        return self.steps.run(robust.instrument_basis, self._design)

    @SharedResult
    def _equations(self) -> Ref[Equations]:
        if self.method.own_history == 0:
            fitted = self._design, self._lasso, self._basis
            return self.steps.run(var_equations, *fitted, self._guard)
        depth = only(self.method, "own_history", "rare_event_guard")
        parts = self.steps.map(own_history_rows, self._rows, self.sample, self._design, depth)
        return self.steps.join(parts)
