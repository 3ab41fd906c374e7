"""Realised false discovery proportions and power of each kind of link, against a known network.

That may be a VAR fitted to real data, which simulates panels like them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ngc_engine.arrays import Flags, Floats
from ngc_engine.data.designs import BURN_IN, Simulated, run_forward
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import Sample, lagged, lagged_design, name_mask, q_values_of
from ngc_engine.inference.evidence import Evidence, spectral_radius
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.lasso import fit_lasso, refit_support
from ngc_engine.settings import Method
from ngc_engine.simulation.experiment import Performance, Rates, Rule

_LARGEST_ROOT = 0.97


@dataclass(frozen=True)
class Scores:
    """One row a replication, one column a rule."""

    false_share: Floats
    power: Floats  # NaN where there is nothing to find
    arrows: Floats


def replicate(
    draw: Callable[[Generator], Simulated],
    names: tuple[str, ...],
    method: Method,
    rules: Sequence[Rule],
    replications: range,
    like: Sample | None = None,
) -> Scores:
    """Analyse fresh panels. Replication r depends only on `method.seed` and r.

    Panels `like` a real sample share its controls and skipped periods, and are scored only on
    links between different series.
    """
    scores = np.empty((3, len(replications), len(rules)))
    for place, replication in enumerate(replications):
        random = replication_stream(method.seed, replication)
        panel = draw(random)
        reseeded = method.model_copy(update={"seed": int(random.integers(2**63))})
        procedures = {rule.procedure for rule in rules}
        sample = replace(like, values=panel.values) if like else Sample.of(panel.values)
        evidence = Graph(Steps(), Held(sample), names, reseeded).evidence(procedures)
        scores[:, place] = np.transpose(
            [_score(evidence, r, panel.truth, like is not None) for r in rules]
        )
    return Scores(*scores)


def replication_stream(seed: int, replication: int) -> Generator:
    """The last word keeps it apart from the stream of the bootstrap draw with the same number."""
    return np.random.default_rng([seed, replication, 1])


def score_arrows(
    signs: Floats, truth: Floats, counted: Flags, by_pair: bool
) -> tuple[float, float, float]:
    """Directional false share, power and number of arrows among the `counted` (N, N) pairs.

    `signs` is +1 or -1 for an arrow and 0 elsewhere. An arrow with the wrong sign is false.
    `by_pair` forgives naming the wrong lag of a true link, for a procedure that tests pairs.
    """
    series, width = len(truth), max(signs.shape[1], truth.shape[1])
    drawn, true = (
        np.pad(matrix, [(0, 0), (0, width - matrix.shape[1])])
        .reshape(series, -1, series)
        .transpose(0, 2, 1)[counted]
        for matrix in (signs, np.sign(truth))
    )
    right, findable = (drawn != 0) & (drawn == true), np.count_nonzero(true)
    if by_pair:
        linked = true.any(axis=1, keepdims=True)
        right, findable = (drawn != 0) & linked & (drawn != -true), np.count_nonzero(linked)
    return _scored(int(np.count_nonzero(drawn)), int(np.count_nonzero(right)), int(findable))


def _scored(arrows: int, hits: int, findable: int) -> tuple[float, float, float]:
    return (arrows - hits) / max(arrows, 1), hits / findable if findable else np.nan, arrows


def summarise(parts: Sequence[Scores], rules: Sequence[Rule]) -> list[Performance]:
    return [
        Performance(rule=rule, **dict(rates))
        for rule, rates in zip(rules, rates_of(parts), strict=True)
    ]


def rates_of(parts: Sequence[Scores]) -> Iterator[Rates]:
    """For each column, the averages over replications."""
    scores = np.concatenate([(p.false_share, p.power, p.arrows) for p in parts], axis=1)
    for false_share, power, arrows in scores.transpose(2, 0, 1):
        findable = not np.isnan(power).any()
        yield Rates(
            fdr=float(false_share.mean()),
            fdr_error=_standard_error(false_share),
            power=float(power.mean()) if findable else None,
            power_error=_standard_error(power) if findable else None,
            arrows=float(arrows.mean()),
        )


def _score(
    evidence: Evidence, rule: Rule, truth: Floats, cross_only: bool
) -> tuple[float, float, float]:
    is_robust = rule.procedure == "robust"
    estimated = evidence.robust if is_robust else evidence.debiased
    assert estimated is not None
    found = evidence.discoveries(rule.procedure, rule.q, rule.e_transform)
    counted = evidence.pairs.copy()
    if is_robust or cross_only:
        np.fill_diagonal(counted, False)
    return score_arrows(np.where(found, np.sign(estimated.estimates), 0), truth, counted, is_robust)


def _standard_error(values: Floats) -> float | None:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None


def replicate_companions(
    draw: Callable[[Generator], Simulated],
    names: tuple[str, ...],
    method: Method,
    membership: Sequence[int],
    replications: range,
    *,
    like: Sample | None = None,
    same_period: Flags | None = None,
) -> Scores:
    """One column for group arrows and, if their (N, N) truth is given, one for same-period links.

    A group predicts a target if any other member has a coefficient in the target's equation.
    """
    scores, series = [], len(names)
    belongs = np.equal.outer(membership, range(max(membership) + 1))
    for replication in replications:
        panel = draw(replication_stream(method.seed, replication))
        sample = replace(like, values=panel.values) if like else Sample.of(panel.values)
        graph = Graph(Steps(), Held(sample), names, method)
        linked = panel.truth.reshape(series, -1, series).any(axis=1) & ~np.eye(series, dtype=bool)
        targets = name_mask(names, method.targets)[:, None]
        tested = [(graph.group_tests(membership).p_values, targets, linked @ belongs)]
        if same_period is not None:
            upper = np.triu(np.ones_like(same_period), 1)
            tested.append((graph.same_period_tests().p_values, upper, same_period))
        for p_values, among, true in tested:
            found = q_values_of(np.where(among, p_values, np.nan)) <= method.q
            scores.append(_scored(found.sum(), found[true].sum(), int(np.sum(true & among))))
    return Scores(*np.reshape(scores, (len(replications), -1, 3)).transpose(2, 0, 1))


@dataclass(frozen=True)
class CalibratedModel:
    coefficients: Floats  # (N, NK) in the data's units
    residuals: Floats  # (T, N), for every period after the first K
    controlled: Floats  # (T, N) the controls' part of each equation

    def simulate(self, random: Generator) -> Simulated:
        """Replay the residuals in time order, each period with a random sign.

        That keeps the real cross-correlation, tails and volatility clusters.
        """
        periods, series = self.residuals.shape
        warm_up = random.integers(periods, size=BURN_IN + self.coefficients.shape[1] // series)
        errors = np.vstack([self.residuals[warm_up], self.residuals])
        errors *= random.choice([-1, 1], (len(errors), 1))
        errors[-periods:] += self.controlled
        return run_forward(self.coefficients, errors)

    def links_among(self, pairs: Flags) -> int:
        """How many of the (N, N) `pairs` of different series are linked, at any lag."""
        linked = self.coefficients.reshape(len(pairs), -1, len(pairs)).any(axis=1)
        return int(np.sum(linked & pairs & ~np.eye(len(pairs), dtype=bool)))


def fitted_model(sample: Sample, lags: int) -> CalibratedModel:
    """Refit the lasso's support by least squares, and pull the largest root in to 0.97."""
    design = lagged_design(sample, lags)
    refitted = refit_support(design, fit_lasso(design, range(design.series)))
    residuals = (design.responses - design.regressors @ refitted.T) * design.response_scale
    coefficients = design.in_data_units(refitted)
    damping = _LARGEST_ROOT / max(spectral_radius(coefficients), _LARGEST_ROOT)
    by_column = np.repeat(damping ** np.arange(1, lags + 1), design.series)

    # A skipped period borrows another's residuals, to keep the calendar.
    replayed = np.resize(residuals, (len(sample.values) - lags, design.series))
    controlled, rows = np.zeros_like(replayed), design.rows
    past = lagged(sample.values, rows, range(1, lags + 1))
    unexplained = sample.values[rows] - past @ coefficients.T
    replayed[rows - lags] = residuals
    controlled[rows - lags] = design.controls @ (design.controls.T @ unexplained)
    return CalibratedModel(coefficients * by_column, replayed, controlled)
