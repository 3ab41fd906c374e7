"""Score a run on simulated data against the network that generated them."""

import numpy as np
import pandas as pd

from ngc_engine.inference.arrays import Floats
from ngc_engine.network.result import Network, findings_of
from ngc_engine.simulation.scoring import score_arrows
from ngc_engine.store.manifest import TruthScore


def score_against_truth(network: Network, truth: Floats) -> dict[str, TruthScore]:
    tests, names = network.tests, pd.Index(network.nodes["name"])
    sources, targets = names.get_indexer(tests["source"]), names.get_indexer(tests["target"])
    columns = (tests["lag"].to_numpy() - 1) * len(names) + sources
    scores: dict[str, TruthScore] = {}
    for procedure in findings_of(network).thresholds:
        by_pair = procedure == "robust"
        counted = np.zeros((len(names), len(names)), dtype=bool)
        counted[targets, sources] = (sources != targets) if by_pair else True
        signs = np.zeros((len(names), len(names) * network.lags))
        t = tests["robust_t" if by_pair else "debiased_t"]
        signs[targets, columns] = np.where(tests[procedure], np.sign(t), 0)
        false_share, power, _ = score_arrows(signs, truth, counted, by_pair)
        scores[procedure] = TruthScore(
            false_discovery_proportion=false_share, power=None if np.isnan(power) else power
        )
    return scores
