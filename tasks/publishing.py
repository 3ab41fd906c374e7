"""Tasks that turn a network into a published run."""

from datetime import UTC, datetime

from ngc_engine.network.result import Network, findings_of
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Settings
from ngc_engine.sources import simulated
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.registry import source_name
from ngc_engine.store.comparison import Analysis, compare
from ngc_engine.store.fingerprints import fingerprints
from ngc_engine.store.identity import run_id
from ngc_engine.store.manifest import Manifest
from ngc_engine.store.publishing import attach, write_run
from ngc_engine.store.runs import Run
from ngc_engine.store.truth import score_against_truth
from ngc_engine.store.versions import software_versions
from ngc_engine.store.vintages import Vintages
from ngc_engine.store.workspace import Workspace
from ngcflow.tasks.caching import pipeline_version, plain_task


def described(
    network: Network, panel: Panel, inputs: Inputs, settings: Settings, vintages: Vintages
) -> Analysis:
    against_truth = {}
    if settings.source == "simulated":
        truth = simulated.true_coefficients(inputs, settings, vintages)
        against_truth = score_against_truth(network, truth)
    manifest = Manifest(
        run_id=run_id(settings, inputs, pipeline_version()),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        source=source_name(settings),
        vintage=inputs[0].vintage,
        inputs=inputs,
        settings=settings,
        versions=software_versions(pipeline_version()),
        preparation=panel.preparation,
        findings=findings_of(network),
        against_truth=against_truth,
        outputs={},
        fingerprints=fingerprints(settings, panel.frame, network),
    )
    return Analysis(manifest, network, panel.frame)


@plain_task
def publish(analysis: Analysis, workspace: Workspace) -> Run:
    manifest, site = analysis.manifest, workspace.site
    workspace.remember_site()
    change = calibration = None
    if existing := site.published(manifest.source, manifest.run_id):
        if existing.is_whole():  # another process has just finished the same run
            return existing
        change, calibration = existing.change(), existing.calibration()
    if change is None and (previous := site.previous(manifest)):
        change = compare(Analysis.of(previous), analysis)
    folder = site.root / manifest.source / manifest.run_id
    return write_run(folder, manifest, analysis.network, analysis.panel, change, calibration)


@plain_task
def record_change(run: Run, previous: Run) -> Run:
    """Make `previous` the run that this one's report is compared with."""
    known = run.change()
    if not previous.is_whole() or (known and known.before == previous.manifest.run_id):
        return run
    return attach(run, change=compare(Analysis.of(previous), Analysis.of(run)))
