"""The method's steps. `graph` puts them in order."""

import numpy as np

from ngc_engine.arrays import Floats
from ngc_engine.inference import effects, groups, instruments, own_history, robust, same_period
from ngc_engine.inference.clime import ClimeFit, fit_clime
from ngc_engine.inference.design import Design, Sample, lagged_design
from ngc_engine.inference.effects import Effects
from ngc_engine.inference.groups import GroupBasis, GroupTests
from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.inference.instruments import InstrumentBasis
from ngc_engine.inference.lag_order import order_score
from ngc_engine.inference.lasso import LassoFit, fit_lasso
from ngc_engine.inference.own_history import Equations
from ngc_engine.inference.paper.bootstrap import TailCounts, count_tails
from ngc_engine.inference.paper.debias import Debiased, clime_scale, debias
from ngc_engine.inference.paper.null_tails import NullLayout, null_layout
from ngc_engine.inference.robust import RobustTests
from ngc_engine.inference.same_period import SamePeriodTests, Shocks
from ngc_engine.settings import Method
from ngc_engine.steps import Ref


def lag_orders(lags: int, sample: Ref[Sample], longest: int) -> float:
    return order_score(sample.load(), lags, longest)


def build_design(sample: Ref[Sample], lags: int) -> Design:
    return lagged_design(sample.load(), lags)


def lasso_rows(rows: range, design: Ref[Design]) -> LassoFit:
    return fit_lasso(design.load(), rows)


def clime_columns(columns: range, stored: Ref[Design], method: Method) -> ClimeFit:
    design = stored.load()
    scale = clime_scale(design, method)
    problem = design.gram, design.periods, method.clime_penalty
    return fit_clime(*problem, columns, scale, method.clime_cap)


def t_statistics(
    design: Ref[Design], lasso: Ref[LassoFit], clime: Ref[ClimeFit], method: Method
) -> Debiased:
    return debias(design.load(), lasso.load(), clime.load(), method)


def null_hypotheses(
    names: tuple[str, ...], lasso: Ref[LassoFit], debiased: Ref[Debiased], method: Method
) -> NullLayout:
    selected = lasso.load().coefficients != 0
    tested = np.tile(tested_pairs(names, method), selected.shape[1] // len(names))
    return null_layout(debiased.load().t, tested, selected, method.null_set)


def bootstrap_draws(
    chunk: tuple[range, range],
    design: Ref[Design],
    lasso: Ref[LassoFit],
    debiased: Ref[Debiased],
    layout: Ref[NullLayout],
    method: Method,
) -> TailCounts:
    fitted = design.load(), lasso.load(), debiased.load(), layout.load()
    return count_tails(*fitted, method.multiplier, method.seed, *chunk)


def add_tails(parts: list[Ref[TailCounts]]) -> TailCounts:
    return TailCounts(np.asarray(sum(part.load().counts for part in parts)))


def instrument_basis(design: Ref[Design]) -> InstrumentBasis:
    return instruments.instrument_basis(design.load())


def robust_instruments(columns: range, stored: Ref[InstrumentBasis], method: Method) -> ClimeFit:
    basis = stored.load()
    return fit_clime(basis.gram, len(basis.columns), basis.penalty, columns, cap=method.clime_cap)


def instrument_columns(stored: Ref[InstrumentBasis], clime: Ref[ClimeFit]) -> Floats:
    basis = stored.load()
    return np.asarray(basis.weights[:, None] * (basis.columns @ clime.load().columns.T))


def own_history_rows(
    rows: range, sample: Ref[Sample], design: Ref[Design], method: Method
) -> Equations:
    depth, guarded = method.own_history, method.rare_event_guard
    return own_history.fit_equations(sample.load(), design.load(), depth, rows, guarded)


def var_equations(
    design: Ref[Design], lasso: Ref[LassoFit], basis: Ref[InstrumentBasis], method: Method
) -> Equations:
    fitted = design.load(), lasso.load(), basis.load().weights
    return own_history.var_equations(*fitted, method.rare_event_guard)


def robust_tests(
    rows: range,
    sample: Ref[Sample],
    design: Ref[Design],
    equations: Ref[Equations],
    basis: Ref[InstrumentBasis],
    columns: Ref[Floats],
    method: Method,
) -> RobustTests:
    fitted = sample.load(), design.load(), equations.load(), basis.load().weights
    return robust.robust_tests(*fitted, columns.load(), rows, method.rare_event_guard)


def effects_given_history(
    rows: range, sample: Ref[Sample], design: Ref[Design], equations: Ref[Equations]
) -> Effects:
    return effects.effects_given_history(sample.load(), design.load(), equations.load(), rows)


def effects_in_var(rows: range, design: Ref[Design], lasso: Ref[LassoFit]) -> Effects:
    return effects.effects_in_var(design.load(), lasso.load(), rows)


def group_basis(basis: Ref[InstrumentBasis], membership: list[int]) -> GroupBasis:
    return groups.group_basis(basis.load(), np.array(membership))


def group_instruments(columns: range, basis: Ref[GroupBasis], method: Method) -> Floats:
    return groups.group_instruments(basis.load(), columns, method.clime_cap)


def join_columns(parts: list[Ref[Floats]]) -> Floats:
    return np.hstack([part.load() for part in parts])


def group_tests(
    rows: range,
    sample: Ref[Sample],
    design: Ref[Design],
    equations: Ref[Equations],
    basis: Ref[GroupBasis],
    columns: Ref[Floats],
    method: Method,
) -> GroupTests:
    fitted = sample.load(), design.load(), equations.load()
    return groups.group_tests(*fitted, basis.load(), columns.load(), rows, method.rare_event_guard)


def volatility_scaled_residuals(
    design: Ref[Design], equations: Ref[Equations], method: Method
) -> Shocks:
    fitted = design.load(), equations.load()
    return same_period.volatility_scaled_residuals(*fitted, method.rare_event_guard)


def nodewise_lasso(rows: range, shocks: Ref[Shocks]) -> Floats:
    return same_period.nodewise_lasso(shocks.load(), rows)


def nodewise_tests(
    shocks: Ref[Shocks], parts: list[Ref[Floats]], names: tuple[str, ...], method: Method, q: float
) -> SamePeriodTests:
    coefficients = np.vstack([part.load() for part in parts])
    pairs, guarded = tested_pairs(names, method), method.rare_event_guard
    return same_period.nodewise_tests(shocks.load(), coefficients, pairs, q, guarded)


def refitted_pairs(rows: range, shocks: Ref[Shocks], tests: Ref[SamePeriodTests]) -> Floats:
    return same_period.confirmed_p_values(shocks.load(), tests.load(), rows)
