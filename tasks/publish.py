"""The last stage: a run's folder and its diff, and the analyses that are attached to it later."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from ngc_engine.analyses import Analysis
from ngc_engine.analyses.published_levels import Subject
from ngc_engine.data.panel.model import unscaled
from ngc_engine.network.result import node_labels
from ngc_engine.publishing import analysing, folders
from ngc_engine.publishing.folders import Draw, attach, draw_now, section_files
from ngc_engine.report.text import Section
from ngc_engine.runs.comparison import RunInMemory
from ngc_engine.runs.run import WORKBOOK, PublishedPanel, Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Frozen
from ngcflow.tasks.execution import Execution, report_progress, uncached_task
from ngcflow.tasks.runners import open_runner

record_change = uncached_task(folders.record_change)


@uncached_task
def publish(analysis: RunInMemory, workspace: Workspace, draw: Draw = draw_now) -> Run:
    report_progress("tables and report", 0, 1)
    run = analysing.publish(analysis, workspace, draw=draw)
    report_progress("tables and report", 1, 1)
    return run


@dataclass(frozen=True)
class Attached:
    section: Section
    files: Mapping[str, bytes]
    folder: Path
    computed: dict[str, int]  # step: tasks that missed the cache


def attach_analysis(
    analysis: Analysis,
    run: str,
    options: Frozen,
    execution: Execution,
    *,
    by_update: bool = False,
    with_workbook: bool = False,
) -> Attached:
    workspace = Workspace.current(execution.out)
    published = workspace.find_run(run)
    words = node_labels(published.table("nodes"))
    with open_runner(workspace.cache, execution) as steps:
        panel = steps.run(unscaled, PublishedPanel(published))
        subject = Subject(published, panel, words, workspace.vintages)
        section, files = resolve_name(analysis.section)(steps, subject, options)
    [name] = (file.removesuffix(".json") for file in files if file.endswith(".json"))
    stored, notes = folders.stored_section(published, name), []
    is_everyones = bool(stored and stored.by_update and not published.manifest.view_of)
    new = section_files(
        name, section.model_copy(update={"by_update": by_update or is_everyones}), files
    )
    if is_everyones and not by_update and folders.would_replace(published, new):
        published = folders.own_view(published, options.model_dump(mode="json"))
        notes.append(
            f"The monthly update's result stays. This one is in {published.manifest.run_id}."
        )
    after = attach(published, files=new, with_workbook=with_workbook)
    notes += [
        f"This replaces an earlier result, which is kept in {file}."
        for file in after.manifest.outputs.keys() - published.manifest.outputs.keys()
        if file.startswith(f"earlier-{name}-") and not is_everyones
    ]
    section = section.model_copy(update={"paragraphs": (*notes, *section.paragraphs), "name": name})
    return Attached(section, files, published.folder, steps.computed)


@uncached_task
def publish_workbook(run: Run) -> Run:
    """Once a run has it, every analysis keeps it up to date."""
    run = Run.open(run.folder)
    return run if run.holds(WORKBOOK) else attach(run, with_workbook=True)
