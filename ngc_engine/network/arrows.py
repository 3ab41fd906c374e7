"""Arrows: from evidence on arrays to a network with names, and its findings."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ngc_engine import network
from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.panel.model import Panel, transformations
from ngc_engine.inference.clime import ClimeFit, binding_cap
from ngc_engine.inference.evidence import Evidence, serial_correlation, spectral_radius
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.lasso import refit_support
from ngc_engine.inference.own_history import Effects
from ngc_engine.inference.paper import LEVELS, Debiased, clime_penalty
from ngc_engine.inference.robust import RobustTests, instrument_penalty, tested_by_changes
from ngc_engine.network import ClimeReport, Diagnostics, Findings, Note, Outcome, advice
from ngc_engine.network.result import Result
from ngc_engine.settings import Method, Procedure

_WALK_LIKE = 0.97  # a series' correlation with its own last value


def assemble(graph: Graph, panel: Panel, procedures: Collection[Procedure]) -> Result:
    evidence, method, names = graph.evidence(procedures), graph.method, graph.names
    checked = graph.steps.start(partial(_diagnostics, evidence, method, names))
    chosen = {
        each: graph.steps.start(partial(evidence.discoveries, each, method.q, method.e_transform))
        for each in evidence.procedures
    }
    found, diagnostics = {each: stage.load() for each, stage in chosen.items()}, checked.load()
    by_lag = found[method.procedure].reshape(len(names), -1, len(names))
    linked = by_lag.any(axis=1) & ~np.eye(len(names), dtype=bool)
    descriptions = {name: panel.descriptions.get(name, "") for name in names}
    nodes = pd.DataFrame(
        {
            "name": names,
            "description": list(descriptions.values()),
            "group": [panel.groups.get(name, "") for name in names],
            "in_degree": linked.sum(axis=1),
            "out_degree": linked.sum(axis=0),
        }
    )
    is_cross = ~np.eye(len(names), dtype=bool) | (method.procedure != "robust")
    pairs, lags = evidence.pairs & is_cross, evidence.design.lags
    findings = _findings(evidence, method, names, found, diagnostics, int(pairs.sum()) * lags)
    if findings.own_history:
        nodes["own_history"] = list(findings.own_history.values())
    nodes["transformation"] = list(transformations(panel.preparation, descriptions).values())
    if evidence.robust is not None:
        nodes["tested_by_changes"] = tested_by_changes(evidence.design)
    q_values = None if evidence.robust is None else evidence.q_values
    statistics = evidence.debiased, evidence.robust, q_values
    del evidence  # to make room for the table
    tests = _tests_table(*statistics, graph.effects, method.procedure, names, pairs, found)
    notes = (*advice.reading_notes(Result(tests, nodes, findings)), *findings.notes)
    if rare := list(compress(names, np.isfinite(graph.sample.load().rare_moves()))):
        notes = (*notes, advice.rare_note(rare, method))
    notes += tuple(graph.steps.run(advice.data_notes, graph.sample, names).load())
    return Result(tests, nodes, findings.model_copy(update={"notes": notes}))


def _tests_table(
    debiased: Debiased | None,
    robust: RobustTests | None,
    q_values: Floats | None,
    effects: Callable[[], Effects],
    headline: Procedure,
    names: Sequence[str],
    pairs: Flags,
    found: Mapping[Procedure, Flags],
) -> pd.DataFrame:
    series, regressors = found[headline].shape
    order = regressors // series
    # Narrow integers, as a large panel has tens of millions of rows.
    sources, targets = (np.repeat(part.astype(np.int32), order) for part in np.nonzero(pairs.T))
    lags = np.tile(np.arange(1, order + 1), int(pairs.sum()))
    cells = targets * regressors + (lags - 1) * series + sources
    sizes = _sizes(effects(), cells)
    t, errors = {}, {}
    for name, tests in {"debiased": debiased, "robust": robust}.items():
        if tests is not None:
            # As series, which pandas copies only if one of the columns that share them is changed.
            t[f"{name}_t"] = pd.Series(tests.t.take(cells), copy=False)
            errors[f"{name}_std_error"] = pd.Series(tests.std_errors.take(cells), copy=False)
    shown, name = (robust, "robust") if headline == "robust" else (debiased, "debiased")
    assert shown is not None
    labels, shown_t = pd.Series(names).array, t[f"{name}_t"]
    columns = {
        "source": labels.take(sources),
        "target": labels.take(targets),
        "lag": lags,
        "estimate": shown.estimates.take(cells),
        "std_error": errors[f"{name}_std_error"],
        "t": shown_t,
        "p_value": robust.p_values.take(cells) if shown is robust else 2 * ndtr(-np.abs(shown_t)),
    }
    if len(t) == 1:
        t, errors = {}, {}
    q = {} if q_values is None else {"q_value": q_values[targets, sources]}
    flags = {str(procedure): arrows.take(cells) for procedure, arrows in found.items()}
    return pd.DataFrame({**columns, **t, **q, **flags, **errors, **sizes}, copy=False)


def _sizes(effects: Effects, cells: Integers) -> dict[str, Floats]:
    size, margin = effects.sizes.take(cells), effects.margins.take(cells)
    return {"effect": size, "effect_lower": size - margin, "effect_upper": size + margin}


def _findings(
    evidence: Evidence,
    method: Method,
    names: Sequence[str],
    found: Mapping[Procedure, Flags],
    diagnostics: Diagnostics,
    hypotheses: int,
) -> Findings:
    design, levels = evidence.design, sorted({*LEVELS, method.q})
    outcomes, curves = {}, {}
    for procedure, arrows in found.items():
        curve = [evidence.threshold(procedure, level, method.e_transform) for level in levels]
        chosen = curve[levels.index(method.q)]
        curves[procedure] = tuple(threshold.value for threshold in curve)
        outcomes[procedure] = Outcome(
            threshold=chosen.value, rule=chosen.rule, edges=int(arrows.sum())
        )
    tail: tuple[float, ...] = ()
    if "bootstrap" in found:
        tail = tuple(np.interp(network.TAIL_GRID, *evidence.bootstrap_tail(method.q)).tolist())
    tally = network.Tally(hypotheses=hypotheses, found=outcomes[method.procedure].edges)
    return Findings(
        procedure=method.procedure,
        q=method.q,
        series=design.series,
        observations=evidence.observations,
        lags=design.lags,
        lag_scores=evidence.lag_scores,
        hypotheses=hypotheses,
        counts={network.ARROWS.name: tally},
        thresholds=outcomes,
        levels=tuple(levels),
        thresholds_by_level=curves,
        bootstrap_tail=tail,
        diagnostics=diagnostics,
        own_history=dict(zip(names, evidence.own_lags, strict=False)),
        notes=_notes(evidence, method, diagnostics, outcomes),
    )


def _diagnostics(evidence: Evidence, method: Method, names: Sequence[str]) -> Diagnostics:
    design, lasso = evidence.design, evidence.lasso
    regressors = [f"{name} lag {lag + 1}" for lag in range(design.lags) for name in names]
    # Shrinkage would leave autocorrelation in the residuals of a true model, and hide a unit root.
    refitted = refit_support(design, lasso)
    residuals, gaps = design.responses - design.regressors @ refitted.T, lasso.gaps
    own_lags = np.count_nonzero(refitted.reshape(len(names), -1, len(names)).diagonal(0, 0, 2), 0)
    if evidence.equations is not None and _is_given_history(evidence, method):
        residuals, gaps = evidence.equations.residuals.T, np.append(gaps, evidence.equations.gaps)
        own_lags = evidence.equations.orders
    serial = serial_correlation(residuals, design.rows, own_lags)
    clime = robust_clime = None
    if evidence.clime is not None and evidence.debiased is not None:
        violation, penalty = evidence.debiased.worst_violation, clime_penalty(design, method)
        clime = _clime_report(evidence.clime, penalty, violation, regressors)
    if (fit := evidence.robust_clime) is not None:
        robust_clime = _clime_report(
            fit, instrument_penalty(design), fit.penalties.max(), regressors
        )
    # The root is the same in any units, and these keep the matrix well scaled.
    rescaled = refitted * np.tile(design.response_scale, design.lags)
    return Diagnostics(
        spectral_radius=spectral_radius(rescaled / design.regressor_scale),
        persistent_series=tuple(compress(names, np.diagonal(design.covariances) > _WALK_LIKE)),
        autocorrelated_series=tuple(compress(names, serial.flagged)),
        mean_autocorrelations=tuple(serial.by_lag.tolist()),
        largest_lasso_gap=float(gaps.max()),
        clime=clime,
        robust_clime=robust_clime,
    )


def _clime_report(
    fit: ClimeFit, penalty: float, violation: float, regressors: Sequence[str]
) -> ClimeReport:
    early = np.flatnonzero(fit.penalties > penalty).tolist()
    return ClimeReport(
        penalty=penalty,
        worst_violation=float(violation),
        largest_gap=float(fit.gaps.max()),
        stopped_early={regressors[place]: float(fit.penalties[place]) for place in early},
        solved_by_highs=int(fit.used_highs.sum()),
    )


def _notes(
    evidence: Evidence,
    method: Method,
    diagnostics: Diagnostics,
    outcomes: Mapping[Procedure, Outcome],
) -> tuple[Note, ...]:
    design, is_robust = evidence.design, method.procedure == "robust"
    clime = diagnostics.robust_clime if is_robust else diagnostics.clime
    assert clime is not None
    cap = binding_cap(len(design.gram), design.periods, method.clime_cap)
    tail = evidence.bootstrap_tail(method.q) if "bootstrap" in outcomes else None
    notes = [advice.lag_note(evidence.lag_scores, design.lags)] if evidence.lag_scores else []
    notes += [
        advice.autocorrelation_note(
            diagnostics, design.series, design.lags, _is_given_history(evidence, method)
        ),
        advice.stability_note(diagnostics),
        advice.precision_note(clime, method, cap),
        advice.threshold_note(outcomes, method, int(evidence.tested.sum()), tail),
    ]
    if method.procedure in ("asymptotic", "bootstrap"):
        notes.append(advice.procedure_note(method.procedure))
    return tuple(notes)


def _is_given_history(evidence: Evidence, method: Method) -> bool:
    return method.procedure == "robust" and bool(evidence.own_lags)
