"""From stored raw files to a published run."""

from ngc_engine.network.estimation import estimate
from ngc_engine.publishing.folders import Draw, draw_now, write_run
from ngc_engine.runs.comparison import Analysis, compare
from ngc_engine.runs.describing import described
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources.preparing import prepare
from ngc_engine.sources.protocol import Inputs
from ngc_engine.steps import Steps


def compute(steps: Steps, workspace: Workspace, inputs: Inputs, settings: Settings) -> Analysis:
    panel = prepare(steps, inputs, settings, workspace.vintages)
    network = estimate(steps, panel, settings)
    return described(network, panel.load(), inputs, settings, workspace.vintages)


def publish(
    analysis: Analysis, workspace: Workspace, with_diff: bool = True, draw: Draw = draw_now
) -> Run:
    """The diff is against the nearest earlier vintage that was analysed alike."""
    manifest, site = analysis.manifest, workspace.site
    workspace.remember_site()
    existing, change = site.published(manifest.source, manifest.run_id), None
    if existing and existing.is_whole():  # another process has just finished the same run
        return existing
    with_diff = with_diff and not (existing and existing.change())
    if with_diff and (previous := site.previous(manifest, workspace.vintages)):
        change = compare(Analysis.of(previous), analysis)
    folder = site.root / manifest.source / manifest.run_id
    return write_run(
        folder, manifest, analysis.network, analysis.panel, change, analysis.levels, draw
    )
