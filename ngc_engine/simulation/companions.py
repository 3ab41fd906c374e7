"""Group arrows and same-period links, scored against a known truth."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ngc_engine.arrays import Flags
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.hypotheses import name_mask
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.settings import Method
from ngc_engine.simulation.process import Simulated
from ngc_engine.simulation.scoring import Scores, replication_stream
from ngc_engine.steps import Held, Steps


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
        tested = [
            (
                graph.group_tests(membership).p_values,
                name_mask(names, method.targets)[:, None],
                linked @ belongs,
            )
        ]
        if same_period is not None:
            upper = np.triu(np.ones_like(same_period), 1)
            tested.append((graph.same_period_tests().p_values, upper, same_period))
        scores.append(
            [
                _score(q_values_of(np.where(among, p, np.nan)) <= method.q, true & among)
                for p, among, true in tested
            ]
        )
    return Scores(*np.array(scores, dtype=float).transpose(2, 0, 1))


def _score(found: Flags, true: Flags) -> tuple[float, float, float]:
    arrows, hits, findable = int(found.sum()), int(found[true].sum()), int(true.sum())
    return (arrows - hits) / max(arrows, 1), hits / findable if findable else np.nan, arrows
