"""The method's steps in order, and their chunks. The library and the flows both run this."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ngc_engine.inference import steps as step
from ngc_engine.inference.design import Design, Sample, candidate_orders
from ngc_engine.inference.effects import Effects
from ngc_engine.inference.evidence import Evidence
from ngc_engine.inference.groups import GroupTests
from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.inference.instruments import InstrumentBasis
from ngc_engine.inference.lag_order import best_order
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.own_history import Equations
from ngc_engine.inference.paper.bootstrap import row_blocks
from ngc_engine.inference.same_period import SamePeriodTests
from ngc_engine.settings import Method, Procedure
from ngc_engine.steps import Ref, SharedResult, Steps, chunked, halved, only

Parts = dict[str, Ref[Any]]  # fields of Evidence

_ROWS_A_TASK = 96
_DRAWS_A_TASK = 100
_USUAL_LARGEST_Q = 0.5  # up to this, another q re-estimates nothing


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
        basis = run(step.group_basis, self._basis, list(membership))
        columns = halved(len(basis.load().gram), _ROWS_A_TASK)
        solved = spread(step.group_instruments, columns, basis, only(self.method, "clime_cap"))
        fitted = self.sample, self._design, self._equations
        instruments = run(step.join_columns, list(solved))
        parts = spread(step.group_tests, self._rows, *fitted, basis, instruments, self._guard)
        return self.steps.join(parts).load()

    def same_period_tests(self) -> SamePeriodTests:
        """Which series move together, once the past is accounted for."""
        fitted = self._design, self._equations, self._guard
        shocks = self.steps.run(step.volatility_scaled_residuals, *fitted)
        parts = self.steps.map(step.nodewise_lasso, self._rows, shocks)
        subset = only(self.method, "sources", "targets", "rare_event_guard")
        q = max(self.method.q, _USUAL_LARGEST_Q)
        tests = self.steps.run(step.nodewise_tests, shocks, list(parts), self.names, subset, q)
        first = tests.load()  # while it is held, threads share it and none reads it again
        parts = self.steps.map(step.refitted_pairs, self._rows, shocks, tests)
        return replace(first, p_values=np.vstack([part.load() for part in parts]))

    def _fitted(self, procedures: Collection[Procedure]) -> Parts:
        robust = self.steps.start(lambda: self._robust if "robust" in procedures else {})
        paper = self._paper if set(procedures) - {"robust"} else {}
        return paper | (self._bootstrap if "bootstrap" in procedures else {}) | robust.load()

    @SharedResult
    def _paper(self) -> Parts:
        run, method, design = self.steps.run, self.method, self._design
        penalty = only(method, "preset", "clime_penalty", "clime_cap")
        solved = self.steps.map(step.clime_columns, self._columns, design, penalty)
        lasso, clime = self._lasso, self.steps.join(solved)
        form = only(method, "preset", "standard_error")
        return {"clime": clime, "debiased": run(step.t_statistics, design, lasso, clime, form)}

    @SharedResult
    def _bootstrap(self) -> Parts:
        run, method, fitted = self.steps.run, self.method, (self._lasso, self._paper["debiased"])
        hypotheses = only(method, "preset", "sources", "targets", "null_set")
        layout = run(step.null_hypotheses, self.names, *fitted, hypotheses)
        draws = list(product(chunked(method.draws, _DRAWS_A_TASK), row_blocks(layout.load())))
        seeded = only(method, "multiplier", "seed")
        counts = self.steps.map(step.bootstrap_draws, draws, self._design, *fitted, layout, seeded)
        return {"layout": layout, "tails": run(step.add_tails, list(counts))}

    @SharedResult
    def _robust(self) -> Parts:
        run, spread, basis = self.steps.run, self.steps.map, self._basis
        solved = spread(
            step.robust_instruments, self._columns, basis, only(self.method, "clime_cap")
        )
        fitted = self.sample, self._design, self._equations
        clime = self.steps.join(solved)
        instruments = run(step.instrument_columns, basis, clime)
        parts = spread(step.robust_tests, self._rows, *fitted, basis, instruments, self._guard)
        tests = self.steps.join(parts)
        return {"equations": self._equations, "robust_clime": clime, "robust": tests}

    @SharedResult
    def _effects(self) -> Ref[Effects]:
        spread, design = self.steps.map, self._design
        if self.method.procedure == "robust" and self.method.own_history != 0:
            fitted = self.sample, design, self._equations
            parts = spread(step.effects_given_history, self._rows, *fitted)
        else:
            parts = spread(step.effects_in_var, self._rows, design, self._lasso)
        return self.steps.join(parts)

    @SharedResult
    def lag_scores(self) -> dict[int, float]:
        if self.method.lags != "auto":
            return {}
        orders = candidate_orders(self.sample.load(), self.method.max_lags)
        scores = self.steps.map(step.lag_orders, orders, self.sample, orders[-1])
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
        return self.steps.run(step.build_design, self.sample, self.lags)

    @SharedResult
    def _lasso(self) -> Ref[LassoFit]:
        parts = self.steps.map(step.lasso_rows, self._rows, self._design)
        return self.steps.join(parts)

    @SharedResult
    def _basis(self) -> Ref[InstrumentBasis]:
        return self.steps.run(step.instrument_basis, self._design)

    @SharedResult
    def _equations(self) -> Ref[Equations]:
        if self.method.own_history == 0:
            fitted = self._design, self._lasso, self._basis
            return self.steps.run(step.var_equations, *fitted, self._guard)
        depth = only(self.method, "own_history", "rare_event_guard")
        parts = self.steps.map(step.own_history_rows, self._rows, self.sample, self._design, depth)
        return self.steps.join(parts)
