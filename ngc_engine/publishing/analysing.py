"""From stored raw files to a published run, with its manifest."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import Panel
from ngc_engine.data.sources import Inputs
from ngc_engine.data.sources.builtin import true_coefficients
from ngc_engine.data.sources.preparing import prepare
from ngc_engine.data.sources.registry import source_name
from ngc_engine.execution import Steps
from ngc_engine.execution.versions import software_versions
from ngc_engine.network.estimation import estimate
from ngc_engine.network.result import Result, findings_of
from ngc_engine.publishing.folders import Draw, draw_now, write_run
from ngc_engine.runs.comparison import RunInMemory, compare, fingerprints
from ngc_engine.runs.manifest import Manifest, TruthScore, run_id
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.simulation.scoring import score_arrows
from ngc_engine.store.vintages import Vintages


def described(
    network: Result, panel: Panel, inputs: Inputs, settings: Settings, vintages: Vintages
) -> RunInMemory:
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
    return RunInMemory(manifest, network, panel.frame, None if panel.levels.empty else panel.levels)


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


def compute(steps: Steps, workspace: Workspace, inputs: Inputs, settings: Settings) -> RunInMemory:
    panel = prepare(steps, inputs, settings, workspace.vintages)
    network = estimate(steps, panel, settings)
    return described(network, panel.load(), inputs, settings, workspace.vintages)


def publish(
    analysis: RunInMemory, workspace: Workspace, with_diff: bool = True, draw: Draw = draw_now
) -> Run:
    """The diff is against the nearest earlier vintage that was analysed alike."""
    manifest, site = analysis.manifest, workspace.site
    workspace.remember_site()
    existing, change = site.published(manifest.source, manifest.run_id), None
    if existing and existing.is_whole():  # another process has just finished the same run
        return existing
    with_diff = with_diff and not (existing and existing.change())
    if with_diff and (previous := site.previous(manifest, workspace.vintages)):
        change = compare(RunInMemory.of(previous), analysis)
    folder = site.root / manifest.source / manifest.run_id
    return write_run(
        folder, manifest, analysis.network, analysis.panel, change, analysis.levels, draw
    )
