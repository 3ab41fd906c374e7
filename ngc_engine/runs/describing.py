"""The manifest of a network that has just been estimated."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.network.result import Result, findings_of
from ngc_engine.panel.model import Panel
from ngc_engine.runs.comparison import Analysis
from ngc_engine.runs.fingerprints import fingerprints
from ngc_engine.runs.identity import run_id
from ngc_engine.runs.manifest import Manifest, TruthScore
from ngc_engine.settings import Settings
from ngc_engine.simulation.scoring import score_arrows
from ngc_engine.sources.builtin.simulated import true_coefficients
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.registry import source_name
from ngc_engine.store.versions import software_versions
from ngc_engine.store.vintages import Vintages


def described(
    network: Result, panel: Panel, inputs: Inputs, settings: Settings, vintages: Vintages
) -> Analysis:
    against_truth = {}
    if settings.source == "simulated":
        truth = true_coefficients(inputs, settings, vintages)
        if not settings.controls:  # which would take series out of the true model
            against_truth = _score_against_truth(network, truth)
    manifest = Manifest(
        run_id=run_id(settings, inputs),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        source=source_name(settings),
        vintage=inputs[0].vintage,
        inputs=inputs,
        settings=settings,
        versions=software_versions(),
        preparation=panel.preparation,
        findings=findings_of(network),
        against_truth=against_truth,
        outputs={},
        test_columns=tuple(network.tests.columns),
        fingerprints=fingerprints(settings, panel.frame, network, list(network.tests.columns)),
    )
    return Analysis(manifest, network, panel.frame, None if panel.levels.empty else panel.levels)


def _score_against_truth(network: Result, truth: Floats) -> dict[str, TruthScore]:
    tests, names = network.tests, pd.Index(network.nodes["name"])
    # Looking up each row's name would make a Python string of it.
    ends = (tests[end].factorize() for end in ("source", "target"))
    sources, targets = (names.get_indexer(distinct)[codes] for codes, distinct in ends)
    columns = (tests["lag"].to_numpy() - 1) * len(names) + sources
    scores: dict[str, TruthScore] = {}
    for procedure in findings_of(network).thresholds:
        by_pair = procedure == "robust"
        counted = np.zeros((len(names), len(names)), dtype=bool)
        counted[targets, sources] = (sources != targets) if by_pair else True
        signs = np.zeros((len(names), len(names) * network.lags))
        t = tests.get("robust_t" if by_pair else "debiased_t", tests["t"])
        signs[targets, columns] = np.where(tests[procedure], np.sign(t), 0)
        false_share, power, _ = score_arrows(signs, truth, counted, by_pair)
        scores[procedure] = TruthScore(
            false_discovery_proportion=false_share, power=None if np.isnan(power) else power
        )
    return scores
