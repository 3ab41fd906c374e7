"""Tasks that turn a network into a published run."""

from ngc_engine.publishing import diffs
from ngc_engine.publishing.folders import write_run
from ngc_engine.runs.comparison import Analysis, compare
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngcflow.tasks.plain import plain_task


@plain_task
def publish(analysis: Analysis, workspace: Workspace) -> Run:
    manifest, site = analysis.manifest, workspace.site
    workspace.remember_site()
    change = calibration = None
    if existing := site.published(manifest.source, manifest.run_id):
        if existing.is_whole():  # another process has just finished the same run
            return existing
        change, calibration = existing.change(), existing.calibration()
    if change is None and (previous := site.previous(manifest, workspace.vintages)):
        change = compare(Analysis.of(previous), analysis)
    folder = site.root / manifest.source / manifest.run_id
    return write_run(folder, manifest, analysis.network, analysis.panel, change, calibration)


record_change = plain_task(diffs.record_change)
