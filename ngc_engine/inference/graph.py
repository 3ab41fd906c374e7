"""The method's steps in order, and their chunks. The library and the flows both run this."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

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
from ngc_engine.steps import Held, Ref, Steps, chunked, halved, only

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

    def evidence(self, procedures: Collection[Procedure]) -> Evidence:
        """Which series predict which, by each of `procedures`."""
        pairs = tested_pairs(self.names, self.method)
        kept = int(self.sample.load().kept.sum())
        evidence = Evidence(self._design.load(), kept, pairs, self.lag_scores, self._lasso.load())
        if set(procedures) - {"robust"}:
            evidence = self._with_paper(evidence, "bootstrap" in procedures)
        return self._with_robust(evidence) if "robust" in procedures else evidence

    def effects(self) -> Effects:
        """Each link's size, in the equation that the headline procedure tests it in."""
        spread, design = self.steps.map, self._design
        if self.method.procedure == "robust" and self.method.own_history != 0:
            fitted = self.sample, design, self._equations
            parts = spread(step.effects_given_history, self._rows, *fitted)
        else:
            parts = spread(step.effects_in_var, self._rows, design, self._lasso)
        return self.steps.run(step.join_effects, list(parts)).load()

    def group_tests(self, membership: Sequence[int]) -> GroupTests:
        """Which groups predict which series. -1 marks a series that is in no group under test."""
        run, spread = self.steps.run, self.steps.map
        basis = run(step.group_basis, self._basis, list(membership))
        columns = halved(len(basis.load().gram), _ROWS_A_TASK)
        solved = spread(step.group_instruments, columns, basis, only(self.method, "clime_cap"))
        instruments = run(step.join_columns, list(solved))
        fitted = self.sample, self._design, self._equations
        parts = spread(step.group_tests, self._rows, *fitted, basis, instruments, self._guard)
        return run(step.join_groups, list(parts)).load()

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

    def _with_paper(self, evidence: Evidence, with_bootstrap: bool) -> Evidence:
        run, spread, method = self.steps.run, self.steps.map, self.method
        design, lasso = self._design, self._lasso
        penalty = only(method, "preset", "clime_penalty", "clime_cap")
        clime = run(
            step.join_clime, list(spread(step.clime_columns, self._columns, design, penalty))
        )
        form = only(method, "preset", "standard_error")
        debiased = run(step.t_statistics, design, lasso, clime, form)
        evidence = replace(evidence, clime=clime.load(), debiased=debiased.load())
        if not with_bootstrap:
            return evidence

        hypotheses = only(method, "preset", "sources", "targets", "null_set")
        layout = run(step.null_hypotheses, self.names, lasso, debiased, hypotheses)
        draws = list(product(chunked(method.draws, _DRAWS_A_TASK), row_blocks(layout.load())))
        randomness = only(method, "multiplier", "seed")
        counts = spread(step.bootstrap_draws, draws, design, lasso, debiased, layout, randomness)
        return replace(
            evidence, layout=layout.load(), tails=run(step.add_tails, list(counts)).load()
        )

    def _with_robust(self, evidence: Evidence) -> Evidence:
        run, spread, basis = self.steps.run, self.steps.map, self._basis
        solved = spread(
            step.robust_instruments, self._columns, basis, only(self.method, "clime_cap")
        )
        clime = run(step.join_clime, list(solved))
        instruments = run(step.instrument_columns, basis, clime)
        fitted = self.sample, self._design, self._equations
        tests = run(
            step.join_robust,
            list(spread(step.robust_tests, self._rows, *fitted, basis, instruments, self._guard)),
        )
        return replace(
            evidence, equations=fitted[2].load(), robust_clime=clime.load(), robust=tests.load()
        )

    @cached_property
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

    @cached_property
    def _design(self) -> Ref[Design]:
        return self.steps.run(step.build_design, self.sample, self.lags)

    @cached_property
    def _lasso(self) -> Ref[LassoFit]:
        parts = self.steps.map(step.lasso_rows, self._rows, self._design)
        return self.steps.run(step.join_lasso, list(parts))

    @cached_property
    def _basis(self) -> Ref[InstrumentBasis]:
        return self.steps.run(step.instrument_basis, self._design)

    @cached_property
    def _equations(self) -> Ref[Equations]:
        if self.method.own_history == 0:
            fitted = self._design, self._lasso, self._basis
            return self.steps.run(step.var_equations, *fitted, self._guard)
        depth = only(self.method, "own_history", "rare_event_guard")
        parts = self.steps.map(step.own_history_rows, self._rows, self.sample, self._design, depth)
        return self.steps.run(step.join_equations, list(parts))


def load_kernels(procedures: Collection[Procedure]) -> None:
    """Solve a tiny problem, so that the compiled code is in memory when it is needed."""
    sample = Sample.of(np.random.default_rng(0).normal(size=(40, 3)))
    Graph(Steps(), Held(sample), ("a", "b", "c"), Method(draws=1)).evidence(procedures)
