"""The method's steps. `graph` puts them in order."""

from dataclasses import fields
from typing import TypeVar

import numpy as np

from ngc_engine.arrays import Floats
from ngc_engine.inference import instruments, robust
from ngc_engine.inference.clime import ClimeFit, fit_clime
from ngc_engine.inference.design import Design, lagged_design
from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.inference.instruments import InstrumentBasis
from ngc_engine.inference.lag_order import order_score
from ngc_engine.inference.lasso import LassoFit, fit_lasso
from ngc_engine.inference.paper.bootstrap import TailCounts, count_tails
from ngc_engine.inference.paper.debias import Debiased, clime_scale, debias
from ngc_engine.inference.paper.null_tails import NullLayout, null_layout
from ngc_engine.inference.robust import RobustTests
from ngc_engine.settings import Method
from ngc_engine.steps import Ref

Fit = TypeVar("Fit", LassoFit, ClimeFit)


def lag_orders(lags: int, values: Ref[Floats], longest: int) -> float:
    return order_score(values.load(), lags, longest)


def build_design(values: Ref[Floats], lags: int) -> Design:
    return lagged_design(values.load(), lags)


def lasso_rows(rows: range, design: Ref[Design]) -> LassoFit:
    return fit_lasso(design.load(), rows)


def join_lasso(parts: list[Ref[LassoFit]]) -> LassoFit:
    return _joined(parts)


def clime_columns(columns: range, stored: Ref[Design], method: Method) -> ClimeFit:
    design = stored.load()
    scale = clime_scale(design, method)
    return fit_clime(design.gram, design.periods, method.clime_penalty, columns, scale)


def join_clime(parts: list[Ref[ClimeFit]]) -> ClimeFit:
    return _joined(parts)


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
    draws: range,
    design: Ref[Design],
    lasso: Ref[LassoFit],
    debiased: Ref[Debiased],
    layout: Ref[NullLayout],
    method: Method,
) -> TailCounts:
    fitted = design.load(), lasso.load(), debiased.load(), layout.load()
    return count_tails(*fitted, method.multiplier, method.seed, draws)


def add_tails(parts: list[Ref[TailCounts]]) -> TailCounts:
    return TailCounts(np.asarray(sum(part.load().counts for part in parts)))


def instrument_basis(design: Ref[Design]) -> InstrumentBasis:
    return instruments.instrument_basis(design.load())


def robust_instruments(columns: range, stored: Ref[InstrumentBasis]) -> ClimeFit:
    basis = stored.load()
    return fit_clime(basis.gram, len(basis.columns), basis.penalty, columns)


def robust_tests(
    design: Ref[Design],
    lasso: Ref[LassoFit],
    basis: Ref[InstrumentBasis],
    clime: Ref[ClimeFit],
) -> RobustTests:
    return robust.robust_tests(design.load(), lasso.load(), basis.load(), clime.load())


def _joined(parts: list[Ref[Fit]]) -> Fit:
    fits = [part.load() for part in parts]
    names = [field.name for field in fields(fits[0])]
    return type(fits[0])(*(np.concatenate([getattr(fit, name) for fit in fits]) for name in names))
