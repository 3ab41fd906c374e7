"""The paper's first experiment: how often each coefficient of one VAR is selected."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.lasso import fit_lasso
from ngc_engine.settings import Method
from ngc_engine.simulation.paper_designs import draw_coefficients, simulate
from ngc_engine.simulation.results import Row, Table, percent
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.simulation.scoring import replication_stream
from ngc_engine.steps import Held, Steps

_SCENARIO = Scenario(series=20, periods=100)
_LEVELS = (0.2, 0.1)
# The paper prints no numbers for this experiment, so its findings stand here in words.
_PAPER_FINDS = {
    "lasso": "many false selections, some of them very often",
    "adaptive lasso": "fewer, but the frequent ones remain",
    "Procedure 1, q = 0.2": "false selections few and evenly spread",
    "Procedure 1, q = 0.1": "fewer still",
}


@dataclass(frozen=True)
class Selections:
    counts: Integers  # (selectors, N, N)
    replications: int


def true_coefficients(seed: int) -> Floats:
    return draw_coefficients(_SCENARIO, np.random.default_rng(seed))


def count_selections(replications: range, seed: int) -> Selections:
    truth = true_coefficients(seed)
    counts = np.zeros((len(_PAPER_FINDS), *truth.shape), dtype=np.int64)
    names, method = tuple(map(str, range(len(truth)))), Method(preset="paper")
    for replication in replications:
        panel = simulate(_SCENARIO, replication_stream(seed, replication), truth)
        evidence = Graph(Steps(), Held(Sample.of(panel.values)), names, method).evidence(
            ["asymptotic"]
        )
        design, lasso = evidence.design, evidence.lasso.coefficients
        adaptive = fit_lasso(design, range(design.series), np.abs(lasso)).coefficients
        tested = (evidence.discoveries("asymptotic", q, "power") for q in _LEVELS)
        counts += np.array([lasso != 0, adaptive != 0, *tested])
    return Selections(counts, len(replications))


def frequencies(parts: Sequence[Selections]) -> dict[str, Floats]:
    shares = np.sum([part.counts for part in parts], axis=0) / sum(p.replications for p in parts)
    return dict(zip(_PAPER_FINDS, shares, strict=True))


def stability_table(truth: Floats, by_selector: dict[str, Floats]) -> Table:
    rows: list[Row] = [
        {
            "selector": name,
            "false_mean": percent(float(shares[truth == 0].mean())),
            "false_most": percent(float(shares[truth == 0].max())),
            "true_mean": percent(float(shares[truth != 0].mean())),
            "true_least": percent(float(shares[truth != 0].min())),
            "paper": _PAPER_FINDS[name],
        }
        for name, shares in by_selector.items()
    ]
    return Table("stability", "How often zero and non-zero coefficients are selected, in %", rows)
