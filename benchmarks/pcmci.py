"""tigramite's PCMCI: a different method for the same question, so errors count beside time."""

from collections.abc import Callable
from functools import partial

import numpy as np
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from benchmarks.measuring import timed
from ngc_engine import discover
from ngc_engine.arrays import Floats
from ngc_engine.data.designs import simulate
from ngc_engine.settings import Procedure
from ngc_engine.settings.analyses import Scenario

_Q, _PANELS = 0.1, 10


def compare() -> list[dict[str, str]]:
    methods: dict[str, Callable[[Floats], Floats]] = {
        "ngcflow, bootstrap with 100 draws": partial(_ngcflow, procedure="bootstrap"),
        "ngcflow, robust": partial(_ngcflow, procedure="robust"),
        "PCMCI, ParCorr with Benjamini-Hochberg": _pcmci,
    }
    panels = [simulate(Scenario(series=50), np.random.default_rng(seed)) for seed in range(_PANELS)]
    cross, rows = ~np.eye(50, dtype=bool), []
    for name, method in methods.items():
        scores = []
        for panel in panels:
            signs, seconds = timed(partial(method, panel.values))
            found, truth = signs[cross], np.sign(panel.truth[cross])
            right, drawn = np.sum(found * truth > 0), int(np.count_nonzero(found))
            scores.append([seconds, (drawn - right) / max(drawn, 1), right / np.abs(truth).sum()])
        means, errors = np.mean(scores, axis=0), np.std(scores, axis=0, ddof=1) / np.sqrt(_PANELS)
        rows.append(
            {
                f"50 x 200, q = 10%, {_PANELS} panels": name,
                "Seconds a panel": f"{np.median(scores, axis=0)[0]:.3f}",
                "FDR, % (s.e.)": f"{100 * means[1]:.1f} ({100 * errors[1]:.1f})",
                "Power, % (s.e.)": f"{100 * means[2]:.1f} ({100 * errors[2]:.1f})",
            }
        )
    return rows


def _ngcflow(values: Floats, procedure: Procedure) -> Floats:
    """The sign of each link found, at [target, source]."""
    edges = discover(values, q=_Q, procedure=procedure, draws=100).edges
    targets, sources = (
        edges[end].str.removeprefix("y").astype(int) for end in ("target", "source")
    )
    signs = np.zeros((values.shape[1],) * 2)
    signs[targets, sources] = np.sign(edges["t"])
    return signs


def _pcmci(values: Floats) -> Floats:
    search = PCMCI(DataFrame(values), ParCorr(), verbosity=0)
    result = search.run_pcmci(tau_min=1, tau_max=1, alpha_level=_Q, fdr_method="fdr_bh")
    return np.asarray((np.sign(result["val_matrix"]) * (result["p_matrix"] <= _Q))[:, :, 1].T)
