"""The method's steps on stored arrays. `gather_evidence` runs the same ones in memory."""

from dataclasses import fields
from typing import TypeVar

import numpy as np

from ngc_engine.inference import instruments, robust
from ngc_engine.inference.bootstrap import TailCounts, count_tails
from ngc_engine.inference.clime import ClimeFit, fit_clime
from ngc_engine.inference.debias import Debiased, clime_scale, debias
from ngc_engine.inference.design import Design, lagged_design
from ngc_engine.inference.evidence import bootstrap_layout
from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.inference.instruments import InstrumentBasis
from ngc_engine.inference.lag_order import order_score
from ngc_engine.inference.lasso import LassoFit, fit_lasso
from ngc_engine.inference.null_tails import NullLayout
from ngc_engine.inference.robust import RobustTests
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Method
from ngc_engine.store.intermediates import Stored

Fit = TypeVar("Fit", LassoFit, ClimeFit)


def lag_orders(lags: int, panel: Stored[Panel], longest: int) -> float:
    return order_score(panel.load().frame.to_numpy(), lags, longest)


def build_design(panel: Stored[Panel], lags: int) -> Design:
    return lagged_design(panel.load().frame.to_numpy(), lags)


def lasso_rows(rows: range, design: Stored[Design]) -> LassoFit:
    return fit_lasso(design.load(), rows)


def join_lasso(parts: list[Stored[LassoFit]]) -> LassoFit:
    return _joined(parts)


def clime_columns(columns: range, stored: Stored[Design], method: Method) -> ClimeFit:
    design = stored.load()
    scale = clime_scale(design, method)
    return fit_clime(design.gram, design.periods, method.clime_penalty, columns, scale)


def join_clime(parts: list[Stored[ClimeFit]]) -> ClimeFit:
    return _joined(parts)


def t_statistics(
    design: Stored[Design], lasso: Stored[LassoFit], clime: Stored[ClimeFit], method: Method
) -> Debiased:
    return debias(design.load(), lasso.load(), clime.load(), method)


def null_hypotheses(
    names: tuple[str, ...], lasso: Stored[LassoFit], debiased: Stored[Debiased], method: Method
) -> NullLayout:
    return bootstrap_layout(lasso.load(), debiased.load(), tested_pairs(names, method), method)


def bootstrap_draws(
    draws: range,
    design: Stored[Design],
    lasso: Stored[LassoFit],
    debiased: Stored[Debiased],
    layout: Stored[NullLayout],
    method: Method,
) -> TailCounts:
    fitted = design.load(), lasso.load(), debiased.load(), layout.load()
    return count_tails(*fitted, method.multiplier, method.seed, draws)


def add_tails(parts: list[Stored[TailCounts]]) -> TailCounts:
    return TailCounts(np.asarray(sum(part.load().counts for part in parts)))


def instrument_basis(design: Stored[Design]) -> InstrumentBasis:
    return instruments.instrument_basis(design.load())


def robust_instruments(columns: range, stored: Stored[InstrumentBasis], periods: int) -> ClimeFit:
    basis = stored.load()
    return fit_clime(basis.gram, periods, basis.penalty, columns)


def robust_tests(
    design: Stored[Design],
    lasso: Stored[LassoFit],
    basis: Stored[InstrumentBasis],
    clime: Stored[ClimeFit],
) -> RobustTests:
    return robust.robust_tests(design.load(), lasso.load(), basis.load(), clime.load())


def _joined(parts: list[Stored[Fit]]) -> Fit:
    fits = [part.load() for part in parts]
    names = [field.name for field in fields(fits[0])]
    return parts[0].kind(*(np.concatenate([getattr(fit, name) for fit in fits]) for name in names))
