"""How long each link lasts, across vintages or windows, and forecasts from each vintage."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import flow

from ngc_engine.analyses.forecast.real_time import real_time_of
from ngc_engine.analyses.forecast.section import real_time_section
from ngc_engine.analyses.published_levels import Origin
from ngc_engine.data.sources import preparing, registry
from ngc_engine.errors import InputError, NotPublishedError
from ngc_engine.execution.versions import software_versions
from ngc_engine.network import KINDS, PLURALS
from ngc_engine.network.result import SUMMARY_COLUMNS, persistence_tables
from ngc_engine.phrases import counted, in_turn
from ngc_engine.publishing import histories
from ngc_engine.publishing.folders import refresh_index
from ngc_engine.publishing.histories import Job, JobResult
from ngc_engine.runs.manifest import run_id
from ngc_engine.runs.run import PublishedPanel, Run, address_of
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.settings.analyses import ForecastOptions
from ngc_engine.store.files import content_key, write_folder
from ngcflow.flows.configuration import Span
from ngcflow.tasks.artifacts import (
    bullets,
    refusals_for_forms,
    show_link,
    show_picture,
    show_section,
    show_table,
    show_text,
)
from ngcflow.tasks.execution import Execution, prefect_task, report_progress
from ngcflow.tasks.fetch import fetch
from ngcflow.tasks.publish import Attached, record_change
from ngcflow.tasks.runners import Caller, mapped, open_runner, task_threads, whole_jobs


@dataclass
class History:
    labels: list[str] = field(default_factory=list)
    reused: list[str] = field(default_factory=list)  # labels that needed no estimation
    skipped: dict[str, str] = field(default_factory=dict)  # label: why
    notices: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # persistence, by kind of link
    folder: Path = field(default_factory=Path)
    title: str = ""
    real_time: Attached | None = None

    @property
    def found(self) -> str:
        counts = [counted(len(table), KINDS[kind].noun) for kind, table in self.tables.items()]
        return in_turn(counts)

    def most_persistent(self, most: int, kind: str) -> list[dict[str, Any]]:
        rows = self.tables[kind][SUMMARY_COLUMNS].head(most).to_dict("records")
        return [dict(zip(SUMMARY_COLUMNS, row.values(), strict=True)) for row in rows]


@flow(name="history", flow_run_name="history of {settings.source}", persist_result=False)
def history_flow(span: Span, settings: Settings, execution: Execution = Execution()) -> History:
    """Publish how persistent each link is across vintages, or across windows of one vintage.

    Args:
        span: The vintages or windows.
        settings: The data and the method.
        execution: Where to compute and where to publish.
    """
    with refusals_for_forms():
        return _history(span, settings, execution)


def _history(span: Span, settings: Settings, execution: Execution) -> History:
    span.check(settings)
    workspace, history = Workspace.current(execution.out), History()
    jobs = (_windows if span.rolling else _vintages)(settings, span, workspace, history)
    found: dict[str, JobResult] = {}
    with (
        task_threads(execution.worker_count) as runner,
        whole_jobs(execution, len(jobs)) as elsewhere,
    ):
        task = prefect_task(_links)
        states = mapped(runner, task, {"job": jobs}, workspace=workspace, elsewhere=elsewhere)
        previous = None
        report_progress("networks", 0, len(jobs))
        for done, (job, state) in enumerate(zip(jobs, states, strict=True), 1):
            try:
                found[job.label] = state.result()
            except InputError as failure:
                history.skipped[job.label] = str(failure)
            else:
                if run := found[job.label].run:
                    previous = record_change(run, previous) if previous else run
            report_progress("networks", done, len(jobs))
    if not found:
        label, reason = min(history.skipped.items())
        raise InputError(f"No network could be estimated. {label}: {reason}")
    _publish(history, {job.label: job for job in jobs if job.label in found}, found, workspace)
    if span.forecast:
        runs = {label: links.run for label, links in found.items() if links.run}
        history.real_time = _forecast_in_real_time(runs, settings, span, history.folder, execution)
    return history


def _vintages(settings: Settings, span: Span, workspace: Workspace, history: History) -> list[Job]:
    assert span.first
    last = span.last or registry.latest_vintage(settings.source)
    labels = registry.vintage_range(settings.source, span.first, last)
    jobs: list[Job] = []
    for done, label in enumerate(labels, 1):  # one at a time, to be kind to the publisher
        chosen = settings.model_copy(update={"vintage": label})
        try:
            fetched = fetch(chosen, workspace.vintages)
        except (NotPublishedError, InputError) as failure:
            history.skipped[label] = str(failure)
        else:
            history.notices += fetched.notices
            jobs.append(Job(label, fetched.inputs, chosen, is_published=True, is_first=not jobs))
        report_progress("vintages", done, len(labels))
    return jobs


def _windows(settings: Settings, span: Span, workspace: Workspace, history: History) -> list[Job]:
    fetched = fetch(settings, workspace.vintages)
    history.notices += fetched.notices
    levels = preparing.levels(fetched.inputs, settings, workspace.vintages)
    return [
        Job(end, fetched.inputs, settings.model_copy(update={"start": start, "end": end}))
        for start, end in histories.rolling_windows(
            levels, span.window, span.step, span.first, span.last
        )
    ]


def _links(job: Job, workspace: Workspace, elsewhere: Caller) -> JobResult:
    found: JobResult = elsewhere(histories.links_found, job, workspace)
    return found


def _publish(
    history: History, jobs: dict[str, Job], found: dict[str, JobResult], workspace: Workspace
) -> None:
    source = registry.source_name(next(iter(jobs.values())).settings)
    runs = [links.run for links in found.values() if links.run]

    history.labels = labels = list(found)
    history.reused = [label for label in labels if found[label].cached]
    history.tables = persistence_tables({label: links.tables for label, links in found.items()})
    kind = "vintages" if runs else "windows ending"
    history.title = f"{source}: {len(labels)} {kind} from {labels[0]} to {labels[-1]}"
    parts = {
        label: {
            "run_id": run_id(job.settings, job.inputs),
            "inputs": [raw.model_dump() for raw in job.inputs],
            "settings": job.settings.model_dump(mode="json"),
        }
        for label, job in jobs.items()
    }
    key = content_key([part["run_id"] for part in parts.values()])[:10]
    history.folder = workspace.site.root / source / f"history-{labels[0]}-{labels[-1]}-{key}"
    record = {"networks": parts, "skipped": history.skipped}
    versions = {"versions": software_versions()}
    histories.write_history(history.folder, history.tables, found, history.title, record | versions)
    if workspace.site.runs(source):
        refresh_index(workspace.site, source)

    skips = [f"Skipped {label}: {reason}" for label, reason in history.skipped.items()]
    show_text(f"{source}-history", history.title, bullets([*skips, str(history.folder)]))
    show_link(
        f"{source}-history-page",
        address_of(history.folder / "index.html"),
        "the history",
        history.title,
    )
    for kind in history.tables:
        key = f"{source}-{KINDS[kind].prefix.replace('_', '-')}persistence"
        rows = history.most_persistent(200, kind)
        show_table(key, rows, f"The most persistent {PLURALS[kind]}.")
    picture = (history.folder / histories.PICTURE).read_bytes()
    show_picture(f"{source}-persistence-picture", picture, "When each link was found.")


def _forecast_in_real_time(
    runs: Mapping[str, Run], settings: Settings, span: Span, folder: Path, execution: Execution
) -> Attached:
    """`runs` are by vintage, oldest first. The files go into the history's `folder`."""
    panels = {label: PublishedPanel(run) for label, run in runs.items()}
    workspace = Workspace.current(execution.out)
    origins = {
        label: Origin(run.manifest.inputs, run.manifest.settings, workspace.vintages)
        for label, run in runs.items()
    }
    options = ForecastOptions(horizon=span.horizon, rules=span.forecast_rules)
    with open_runner(workspace.cache, execution) as steps:
        section, files = real_time_section(real_time_of(steps, panels, settings, options, origins))
    write_folder(folder, files)
    show_section(f"{settings.source}-real-time", section, files)
    return Attached(section, files, folder, steps.computed)
