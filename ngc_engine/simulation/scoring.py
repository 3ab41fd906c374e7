"""Realised false discovery proportions and power, against a known network."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.design import Sample
from ngc_engine.inference.evidence import Evidence
from ngc_engine.inference.graph import Graph
from ngc_engine.settings import Method
from ngc_engine.simulation.performance import Performance, Rates, Rule
from ngc_engine.simulation.process import Simulated
from ngc_engine.steps import Held, Steps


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
    arrows, hits = int(np.count_nonzero(drawn)), int(np.count_nonzero(right))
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
