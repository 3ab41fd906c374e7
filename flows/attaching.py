"""Add an analysis to a published run. Like the pipeline, this runs within a flow or by itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from ngc_engine.analyses import Analysis
from ngc_engine.analyses.subject import Subject
from ngc_engine.network.result import node_labels
from ngc_engine.panel.scaling import unscaled
from ngc_engine.publishing.folders import attach
from ngc_engine.publishing.sections import section_files
from ngc_engine.runs.run import PublishedPanel
from ngc_engine.runs.section import Section
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Frozen
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.runners import open_runner


@dataclass(frozen=True)
class Attached:
    section: Section
    files: Mapping[str, bytes]
    folder: Path
    computed: dict[str, int]  # step: tasks that missed the cache


def attach_analysis(
    analysis: Analysis, run: str, options: Frozen, execution: Execution
) -> Attached:
    workspace = Workspace.current(execution.out)
    published = workspace.find_run(run)
    words = node_labels(published.table("nodes"))
    with open_runner(workspace.cache, execution) as steps:
        panel = steps.run(unscaled, PublishedPanel(published))
        subject = Subject(published, panel, words, workspace.vintages)
        section, files = resolve_name(analysis.section)(steps, subject, options)
    after = attach(published, files=section_files(analysis.name, section, files))
    kept = after.manifest.outputs.keys() - published.manifest.outputs.keys()
    notes = [
        f"This replaces an earlier result, which is kept in {name}."
        for name in kept
        if name.startswith(f"earlier-{analysis.name}-")
    ]
    section = section.model_copy(update={"paragraphs": (*notes, *section.paragraphs)})
    return Attached(section, files, published.folder, steps.computed)
