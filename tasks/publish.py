"""The last stage: a run's folder, its diff and the index pages."""

from ngc_engine.publishing import analysing, diffs
from ngc_engine.publishing.folders import Draw, draw_now
from ngc_engine.runs.comparison import Analysis
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngcflow.tasks.execution import uncached_task
from ngcflow.tasks.progress import report_progress

record_change = uncached_task(diffs.record_change)


@uncached_task
def publish(analysis: Analysis, workspace: Workspace, draw: Draw = draw_now) -> Run:
    report_progress("tables and report", 0, 1)
    run = analysing.publish(analysis, workspace, draw=draw)
    report_progress("tables and report", 1, 1)
    return run
